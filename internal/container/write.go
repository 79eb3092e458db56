package container

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/internal/spill"
)

// writeStep is how much is written between checks for cancellation.
const writeStep = 1 << 20

// Writer appends sections. Its first error sticks and is returned by Finish.
type Writer struct {
	ctx      context.Context
	out      io.Writer
	format   Format
	offset   int64
	sections []section
	err      error
}

// Section starts a new section, which receives the following writes.
func (w *Writer) Section(name string) {
	w.pad()
	w.sections = append(w.sections, section{Name: name})
}

// Write appends p to the current section.
func (w *Writer) Write(p []byte) (int, error) {
	s := &w.sections[len(w.sections)-1]
	for rest := p; len(rest) > 0 && w.err == nil; {
		part := rest[:min(len(rest), writeStep)]
		s.Size += int64(len(part))
		s.CRC = crc32.Update(s.CRC, castagnoli, part)
		w.emit(part)
		rest = rest[len(part):]
	}
	if w.err != nil {
		return 0, w.err
	}
	return len(p), nil
}

// Put writes a whole section.
func Put[T cast.Number](w *Writer, name string, values []T) {
	w.Section(name)
	_, _ = w.Write(cast.Bytes(values)) // Finish reports the error.
}

// Copy is Put for values that lie in another container. It does not keep them
// resident.
func Copy[T cast.Number](w *Writer, name string, from *File, values []T) {
	if w.Section(name); w.out == io.Discard {
		return
	}
	err := Walk(w.ctx, from, values, func(part []T) error {
		_, err := w.Write(cast.Bytes(part))
		return err
	})
	w.err = cmp.Or(w.err, err)
}

func (w *Writer) pad() {
	if len(w.sections) > 0 {
		s := &w.sections[len(w.sections)-1]
		zeros := make([]byte, padded(w.offset)-w.offset)
		s.CRC = crc32.Update(s.CRC, castagnoli, zeros)
		w.emit(zeros)
	}
}

func (w *Writer) emit(p []byte) {
	if w.err == nil {
		w.err = context.Cause(w.ctx)
	}
	if w.err == nil {
		_, w.err = w.out.Write(p)
		w.offset += int64(len(p))
	}
}

// Finish ends the file with meta, encoded as JSON.
func Finish[M any](w *Writer, meta M) error {
	w.pad()
	encoded, err := json.Marshal(meta)
	if err != nil {
		return err
	}
	tail, err := json.Marshal(table{Meta: encoded, Sections: w.sections})
	if err != nil {
		return err
	}
	tail = order.AppendUint64(tail, uint64(w.offset))
	tail = order.AppendUint32(tail, tableCRC(w.format.header(), tail))
	w.emit(append(tail, magic...))
	return w.err
}

func tableCRC(header, tail []byte) uint32 {
	return crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, tail)
}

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
	region, err := createAt(path, f.Format, func(w io.Writer) error {
		return Walk(ctx, f, f.region.Bytes, func(part []byte) error {
			_, err := w.Write(part)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return parse(path, region, f.Format)
}

// Save is SaveAs for a copy that is not needed now.
func (f *File) Save(ctx context.Context, path string) error {
	saved, err := f.SaveAs(ctx, path)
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
