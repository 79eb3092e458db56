// Package dense reads and writes dense matrices as NumPy and Matrix Market files,
// a piece at a time.
package dense

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/linalg"
)

// File is a matrix in a file, for reading. It is safe for concurrent use.
type File struct {
	name       string
	file       *os.File
	rows, cols int
	// Vector is set for a NumPy array of one dimension, which counts as a column.
	Vector   bool
	byColumn bool
	base     int64
	element  element
	buffers  sync.Pool
}

// element is how numbers are stored.
type element struct {
	size int
	// decode is nil for float32 in the machine's order.
	decode func(out []float32, stride int, raw []byte)
}

// IsNumPy reports whether path's extension asks for a NumPy file.
func IsNumPy(path string) bool { return strings.HasSuffix(strings.ToLower(path), ".npy") }

// Open opens a NumPy file, or converts a Matrix Market file into a scratch file.
func Open(ctx context.Context, path string, opts ingest.Options) (*File, error) {
	if f, ok, err := openNumPy(path); ok || err != nil {
		return f, err
	}
	c := &converter{tempDir: opts.Dataset.TempDir}
	err := ingest.ScanMatrix(ctx, opts, path, c)
	if err == nil && c.file == nil {
		err = fmt.Errorf("%s is empty; give a .npy or Matrix Market file", path)
	}
	if err == nil {
		err = c.flush()
	}
	if err != nil {
		c.file.Close()
		return nil, err
	}
	return &File{
		name: path, file: c.file.File, rows: c.rows, cols: c.cols, byColumn: true, element: element{size: 4},
	}, nil
}

// Dims returns the matrix's size.
func (f *File) Dims() (rows, cols int) { return f.rows, f.cols }

// ByColumn reports whether the file lists its values column by column.
func (f *File) ByColumn() bool { return f.byColumn }

// ReadBlock fills dst with the elements from (row, col) on.
func (f *File) ReadBlock(dst linalg.Matrix, row, col int) error {
	if !f.byColumn && dst.Cols == f.cols && dst.Stride == f.cols {
		return f.read(dst.Data[:dst.Rows*dst.Cols], row*f.cols, 1, dst.Rows*dst.Cols)
	}
	if !f.byColumn && dst.Rows > 1 && f.cols*f.element.size <= shortRowBytes {
		return f.readColumns(dst, row, col)
	}
	var err error
	for i := 0; i < dst.Rows && !f.byColumn && err == nil; i++ {
		err = f.read(dst.Row(i), (row+i)*f.cols+col, 1, dst.Cols)
	}
	for j := 0; j < dst.Cols && f.byColumn && err == nil; j++ {
		err = f.read(dst.Data[j:], (col+j)*f.rows+row, dst.Stride, dst.Rows)
	}
	return err
}

// shortRowBytes is the longest row that is read whole for some of its columns, which spares a system call for each.
const shortRowBytes = 4 << 10

func (f *File) readColumns(dst linalg.Matrix, row, col int) error {
	buf := f.buffer()
	defer f.buffers.Put(buf)
	size := f.element.size
	rowBytes, room := f.cols*size, cast.Bytes(buf[:])
	for lo := 0; lo < dst.Rows; lo += len(room) / rowBytes {
		rows := min(len(room)/rowBytes, dst.Rows-lo)
		offset := f.base + int64(row+lo)*int64(rowBytes)
		hint.ReadAhead(f.file, offset+4*int64(len(room)), int64(len(room)))
		if err := f.readAt(room[:rows*rowBytes], offset); err != nil {
			return err
		}
		for i := range rows {
			f.element.convert(dst.Row(lo+i), 1, room[i*rowBytes+col*size:][:dst.Cols*size])
		}
	}
	return nil
}

func (f *File) buffer() *[readStep]uint64 {
	if buf, pooled := f.buffers.Get().(*[readStep]uint64); pooled {
		return buf
	}
	return new([readStep]uint64)
}

// convert puts the elements of raw into every stride-th place of out.
func (e element) convert(out []float32, stride int, raw []byte) {
	if e.decode != nil {
		e.decode(out, stride, raw)
		return
	}
	for k, v := range cast.Slice[float32](raw) {
		out[k*stride] = v
	}
}

// readStep is how many elements are converted at a time.
const readStep = 16 << 10

// read puts n elements, from element at on, into every stride-th place of out.
func (f *File) read(out []float32, at, stride, n int) error {
	size := f.element.size
	offset := f.base + int64(at)*int64(size)
	// Other threads are on the next few pieces of the same run.
	hint.ReadAhead(f.file, offset+int64(4*n*size), int64(n*size))
	if f.element.decode == nil && stride == 1 {
		return f.readAt(cast.Bytes(out[:n]), offset)
	}
	buf := f.buffer()
	defer f.buffers.Put(buf)
	for done := 0; done < n; done += readStep {
		raw := cast.Bytes(buf[:])[:min(n-done, readStep)*size]
		if err := f.readAt(raw, offset+int64(done*size)); err != nil {
			return err
		}
		f.element.convert(out[done*stride:], stride, raw)
	}
	return nil
}

func (f *File) readAt(p []byte, offset int64) error {
	_, err := f.file.ReadAt(p, offset)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return fmt.Errorf("cannot read %s: %w; it was cut short while in use, or its disk failed", f.name, err)
	}
	return nil
}

// Close closes the file.
func (f *File) Close() { _ = f.file.Close() }
