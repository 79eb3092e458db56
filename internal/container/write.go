package container

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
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
		if err = CheckTarget(at.Path, format); err == nil {
			region, err = createAt(at.Path, write)
		}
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

func createAt(path string, write func(io.Writer) error) (mapping.Region, error) {
	if err := safefile.Write(path, write); err != nil {
		return mapping.Region{}, err
	}
	return mapPath(path)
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
	return mapping.File(s.File)
}

// CheckTarget reports whether a container may be written at path. Only an empty
// file or one of the same kind is ever replaced, so that a slip in a command
// cannot destroy its input.
func CheckTarget(path string, format Format) error {
	info, err := os.Stat(path)
	if err == nil && !info.IsDir() && (!info.Mode().IsRegular() || info.Size() > 0 && KindOf(path) != format.Kind) {
		return fmt.Errorf("%s exists and is not a %s, so it will not be replaced; choose another name or remove it",
			path, format.Kind)
	}
	return safefile.Check(path)
}
