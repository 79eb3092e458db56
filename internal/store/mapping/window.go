package mapping

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/hint"
)

// aheadSteps is how many buffers ahead a sequential Window asks for.
const aheadSteps = 8

// Window reads an array that lies in a mapped file through a small buffer, so
// that none of the mapping becomes resident. One touch of a mapping can bring in
// 2 MiB, which is too coarse for a hard budget.
//
// A failed read panics with a ReadError, as a fault on the mapping would;
// parallel.Guard turns both into errors. A Window is not safe for concurrent use.
type Window[T cast.Number] struct {
	region *Region
	all    []T
	step   int
	buf    []T
	lo     int // of buf
	// Read-ahead has got to asked, and stops at limit.
	asked, limit int
}

// NewWindow returns a window on values that reads at least step bytes at a time.
// If r is nil or is not a file, it gives out values directly.
func NewWindow[T cast.Number](r *Region, values []T, step int) *Window[T] {
	if r == nil || r.File == nil {
		return &Window[T]{all: values, buf: values}
	}
	return &Window[T]{region: r, all: values, step: step / cast.Size[T](), limit: len(values)}
}

// Limit keeps the window from reading, unasked, beyond element end.
func (w *Window[T]) Limit(end int) { w.limit = end }

// At returns element i.
func (w *Window[T]) At(i int) T {
	if at := i - w.lo; uint(at) < uint(len(w.buf)) {
		return w.buf[at]
	}
	return w.Slice(i, i+1)[0]
}

// Slice returns elements lo up to hi. They are valid until the next call.
func (w *Window[T]) Slice(lo, hi int) []T {
	if lo == hi {
		return nil
	}
	if lo < w.lo || hi > w.lo+len(w.buf) {
		w.load(lo, hi)
	}
	return w.buf[lo-w.lo : hi-w.lo]
}

func (w *Window[T]) load(lo, hi int) {
	part := w.all[lo:max(hi, min(lo+w.step, w.limit)):len(w.all)]
	size := int64(cast.Size[T]())
	at, end := w.region.Offset(cast.Bytes(part)), lo+len(part)
	if onward := len(w.buf) > 0 && lo >= w.lo && lo <= w.lo+len(w.buf)+w.step; !onward {
		w.asked = 0
	} else if w.asked < end+aheadSteps/2*w.step {
		from := max(w.asked, end)
		w.asked = max(min(end+aheadSteps*w.step, w.limit), from)
		hint.ReadAhead(w.region.File, at+int64(from-lo)*size, int64(w.asked-from)*size)
	}
	if cap(w.buf) < len(part) {
		w.buf = make([]T, len(part))
	}
	w.lo = lo
	w.buf = w.buf[:len(part)]
	if _, err := w.region.File.ReadAt(cast.Bytes(w.buf), at); err != nil {
		w.buf = w.buf[:0]
		panic(ReadError{w.region.Name, err})
	}
}

// Strings is a Window on strings that are stored as offsets into one text.
type Strings struct {
	offsets *Window[uint64]
	text    *Window[byte]
}

// NewStrings is NewWindow for strings.
func NewStrings(r *Region, offsets []uint64, text []byte, step int) Strings {
	return Strings{NewWindow(r, offsets, step), NewWindow(r, text, step)}
}

// At returns string i, which is valid until the next call.
func (s Strings) At(i int) []byte {
	span := s.offsets.Slice(i, i+2)
	return s.text.Slice(int(span[0]), int(span[1]))
}

// ReadError is a failure to read a file that was whole when it was opened.
type ReadError struct {
	Name string
	Err  error
}

func (e ReadError) Error() string {
	return fmt.Sprintf("cannot read %s: %v; it was cut short while in use, or its disk failed; check it and start again",
		e.Name, cmp.Or(errors.Unwrap(e.Err), e.Err))
}

func (e ReadError) Unwrap() error { return e.Err }
