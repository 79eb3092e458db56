package container

import (
	"cmp"
	"context"
	"encoding/json"
	"hash/crc32"
	"io"

	"github.com/cube3d/cube3d/internal/store/cast"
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
	w.Section(name)
	if w.out == io.Discard {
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
