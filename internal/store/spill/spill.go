// Package spill streams data through ranges of a scratch file, with pooled
// buffers, read-ahead and write-behind.
package spill

import (
	"fmt"
	"io"

	"github.com/valyala/bytebufferpool"

	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

const (
	// Buffers is what the streams of one step share among them, where it can.
	Buffers = 2 << 20
	// MinBuffer is the least that a stream takes.
	MinBuffer = 4 << 10
	maxBuffer = 256 << 10
)

// BufferSize shares Buffers among so many streams, in whole pages.
func BufferSize(streams int) int {
	return min(max(Buffers/max(streams, 1), MinBuffer), maxBuffer) &^ (MinBuffer - 1)
}

// pool is apart from the library's default one, whose sizes follow its users'.
var pool bytebufferpool.Pool

func take(size int) *bytebufferpool.ByteBuffer {
	b := pool.Get()
	// A larger buffer from an earlier step would overrun this step's share.
	if cap(b.B) != size {
		b.B = make([]byte, 0, size)
	}
	return b
}

// Writer appends to a file from some offset. Its first error sticks.
type Writer struct {
	out io.WriterAt
	buf *bytebufferpool.ByteBuffer
	off int64 // of buf
	err error
}

// NewWriter returns a writer with a buffer of the given size. Close it.
func NewWriter(out io.WriterAt, off int64, size int) *Writer {
	return &Writer{out: out, off: off, buf: take(size)}
}

// Offset is where the next byte will go.
func (w *Writer) Offset() int64 { return w.off + int64(len(w.buf.B)) }

// Put appends p.
func (w *Writer) Put(p []byte) {
	for len(p) > 0 {
		b := w.buf.B
		n := copy(b[len(b):cap(b)], p)
		w.buf.B, p = b[:len(b)+n], p[n:]
		if len(w.buf.B) == cap(b) {
			w.flush()
		}
	}
}

// Write is Put for an io.Writer.
func (w *Writer) Write(p []byte) (int, error) {
	w.Put(p)
	return len(p), w.err
}

func (w *Writer) flush() {
	if w.err == nil && len(w.buf.B) > 0 {
		_, w.err = w.out.WriteAt(w.buf.B, w.off)
	}
	w.off = w.Offset()
	w.buf.B = w.buf.B[:0]
}

// Close writes what is buffered and returns the first error. It may be repeated.
func (w *Writer) Close() error {
	if w.buf != nil {
		w.flush()
		pool.Put(w.buf)
		w.buf = nil
	}
	return w.err
}

// Reader reads a range of a scratch file in order. Its first error sticks, and
// it then yields zeros.
type Reader struct {
	in       *safefile.Scratch
	buf      *bytebufferpool.ByteBuffer
	rest     []byte // unread, in buf
	off, end int64  // of what is not yet in buf
	asked    int64
	err      error
}

// NewReader returns a reader of the bytes from off up to end. Close it.
func NewReader(in *safefile.Scratch, off, end int64, size int) *Reader {
	return &Reader{in: in, off: off, end: end, asked: off, buf: take(size)}
}

// Done reports whether everything was read, or reading failed.
func (r *Reader) Done() bool { return len(r.rest) == 0 && r.off == r.end || r.err != nil }

// Next returns the following n bytes, which are valid until the next call.
func (r *Reader) Next(n int) []byte {
	if n > len(r.rest) {
		r.fill(n)
	}
	p := r.rest[:n]
	r.rest = r.rest[n:]
	return p
}

func (r *Reader) fill(n int) {
	if n > cap(r.buf.B) {
		r.buf.B = make([]byte, 0, n)
	}
	b := r.buf.B[:cap(r.buf.B)]
	kept := copy(b, r.rest)
	more := int(min(int64(len(b)-kept), r.end-r.off))
	if ahead := min(r.off+3*int64(len(b)), r.end); r.asked < ahead {
		hint.ReadAhead(r.in.File, r.asked, ahead-r.asked)
		r.asked = ahead
	}
	if r.err == nil {
		_, r.err = r.in.ReadAt(b[kept:kept+more], r.off)
	}
	r.off += int64(more)
	r.rest = b[:kept+more]
	if r.err == nil && len(r.rest) < n {
		r.err = fmt.Errorf("a scratch file ended early: %w", io.ErrUnexpectedEOF)
	}
	if r.err != nil {
		clear(b)
		r.rest = b[:n]
	}
}

// WriteTo copies the rest of the range to w.
func (r *Reader) WriteTo(w io.Writer) (total int64, err error) {
	for !r.Done() && err == nil {
		var n int
		n, err = w.Write(r.Next(int(min(int64(cap(r.buf.B)), r.end-r.off+int64(len(r.rest))))))
		total += int64(n)
	}
	if r.err != nil {
		err = r.err
	}
	return total, err
}

// Close returns the first error. It may be repeated.
func (r *Reader) Close() error {
	if r.buf != nil {
		pool.Put(r.buf)
		r.buf, r.rest = nil, nil
	}
	return r.err
}

// ReadAll fills p from off on, reading ahead as it goes.
func ReadAll(in *safefile.Scratch, p []byte, off int64) error {
	const step = 1 << 20
	hint.ReadAhead(in.File, off, int64(min(2*step, len(p))))
	for at := 0; at < len(p); at += step {
		hint.ReadAhead(in.File, off+int64(at+2*step), int64(min(step, len(p)-at-2*step)))
		if _, err := in.ReadAt(p[at:min(at+step, len(p))], off+int64(at)); err != nil {
			return err
		}
	}
	return nil
}
