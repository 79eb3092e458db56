package container

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
)

// Place says where a new container goes. Its zero value is the Go heap.
type Place struct {
	// Path, if set, is replaced atomically.
	Path string
	// Scratch asks for a nameless file in TempDir when there is no Path.
	Scratch bool
	TempDir string
	// Discard keeps nothing: Create only calls fill, and returns no file.
	Discard bool
	// Size, if known, spares a container in memory from being copied as it grows.
	Size int
}

// Create has fill write a container, ending with Finish, and opens the result.
func Create(ctx context.Context, format Format, at Place, fill func(*Writer) error) (*File, error) {
	write := func(out io.Writer) error {
		w := &Writer{ctx: ctx, out: out, format: format}
		w.emit(format.header())
		return fill(w)
	}
	var region mapping.Region
	var err error
	switch {
	case at.Discard:
		return nil, write(io.Discard)
	case at.Path != "":
		region, err = createAt(at.Path, format, write)
	case at.Scratch:
		region, err = createScratch(at.TempDir, write)
	default:
		buf := bytes.NewBuffer(make([]byte, 0, at.Size))
		err = write(buf)
		region.Bytes = buf.Bytes()
	}
	if err != nil {
		return nil, err
	}
	return parse(at.Path, region, format)
}

func createAt(path string, format Format, write func(io.Writer) error) (none mapping.Region, _ error) {
	if err := CheckTarget(path, format); err != nil {
		return none, err
	}
	pending, err := safefile.Create(path)
	if err != nil {
		return none, err
	}
	defer pending.Close()
	if err := write(pending); err != nil {
		return none, err
	}
	f, err := pending.PublishAndOpen()
	if err != nil {
		return none, err
	}
	return mapping.File(f, path)
}

// SaveAs writes a copy of the file at path, atomically, and opens that.
func (f *File) SaveAs(ctx context.Context, path string) (*File, error) {
	region, err := createAt(path, f.Format, func(w io.Writer) error { return f.CopyTo(ctx, w) })
	if err != nil {
		return nil, err
	}
	return parse(path, region, f.Format)
}

// CopyTo writes all the file's bytes.
func (f *File) CopyTo(ctx context.Context, w io.Writer) error {
	return Walk(ctx, f, f.region.Bytes, func(part []byte) error {
		_, err := w.Write(part)
		return err
	})
}

// Receive keeps what CopyTo wrote elsewhere in a nameless file, and opens that.
func Receive(format Format, tempDir string, write func(io.Writer) error) (*File, error) {
	region, err := createScratch(tempDir, write)
	if err != nil {
		return nil, err
	}
	return parse("", region, format)
}

// Detach returns a verified copy in a nameless file. Its errors name the original.
func (f *File) Detach(ctx context.Context, tempDir string) (*File, error) {
	region, err := createScratch(tempDir, func(w io.Writer) error { return f.CopyTo(ctx, w) })
	if err != nil {
		return nil, err
	}
	detached, err := parse(f.name, region, f.Format)
	if err != nil {
		return nil, err
	}
	if err := detached.verify(ctx); err != nil {
		detached.Close()
		return nil, err
	}
	return detached, nil
}

// Save is SaveAs for a copy that is not needed now.
func (f *File) Save(ctx context.Context, path string) error {
	saved, err := f.SaveAs(ctx, path)
	if err == nil {
		saved.Close()
	}
	return err
}

// SaveWith is Save with one more section, which takes the place of any of that name.
func (f *File) SaveWith(ctx context.Context, path, name string, contents []byte) error {
	saved, err := Create(ctx, f.Format, Place{Path: path}, func(w *Writer) error {
		for _, s := range f.table.Sections {
			if s.Name != name {
				Copy(w, s.Name, f, f.Text(s.Name))
			}
		}
		Put(w, name, contents)
		return Finish(w, f.table.Meta)
	})
	if err == nil {
		saved.Close()
	}
	return err
}

func createScratch(dir string, write func(io.Writer) error) (mapping.Region, error) {
	s, err := safefile.NewScratch(dir)
	if err != nil {
		return mapping.Region{}, err
	}
	out := spill.NewWriter(s, 0, spill.BufferSize(1))
	if err := cmp.Or(write(out), out.Close()); err != nil {
		s.Close()
		return mapping.Region{}, err
	}
	return s.Map()
}

// CheckTarget reports whether a container may be written at path. Only an empty
// file or one of the same kind is ever replaced, so that a slip in a command
// cannot destroy its input.
func CheckTarget(path string, format Format) error {
	kind, err := KindOf(path)
	info, statErr := os.Stat(path)
	switch {
	case err != nil:
		return err
	case statErr != nil && !errors.Is(statErr, fs.ErrNotExist):
		return OpenError(path, statErr)
	case statErr == nil && !info.IsDir() && (!info.Mode().IsRegular() || info.Size() > 0 && kind != format.Kind):
		return fmt.Errorf("%s exists and is not a %s, so it will not be replaced; choose another name or remove it",
			path, format.Kind)
	}
	return safefile.Check(path)
}
