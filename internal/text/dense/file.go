// Package dense reads and writes dense matrices as NumPy and Matrix Market files,
// a piece at a time.
package dense

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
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
	decode func(b []byte) float32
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
	var err error
	for i := 0; i < dst.Rows && !f.byColumn && err == nil; i++ {
		err = f.read(dst.Row(i), (row+i)*f.cols+col, 1, dst.Cols)
	}
	for j := 0; j < dst.Cols && f.byColumn && err == nil; j++ {
		err = f.read(dst.Data[j:], (col+j)*f.rows+row, dst.Stride, dst.Rows)
	}
	return err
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
	buf, _ := f.buffers.Get().(*[readStep]uint64)
	if buf == nil {
		buf = new([readStep]uint64)
	}
	defer f.buffers.Put(buf)
	for done := 0; done < n; done += readStep {
		raw := cast.Bytes(buf[:])[:min(n-done, readStep)*size]
		if err := f.readAt(raw, offset+int64(done*size)); err != nil {
			return err
		}
		for k := range len(raw) / size {
			if f.element.decode != nil {
				out[(done+k)*stride] = f.element.decode(raw[k*size:])
			} else {
				out[(done+k)*stride] = math.Float32frombits(binary.NativeEndian.Uint32(raw[4*k:]))
			}
		}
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
