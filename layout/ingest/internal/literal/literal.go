// Package literal turns the rows of any table into delimited text, so that one reader serves them all.
// Its marks are bytes that UTF-8 never has, so no cell needs quotes.
package literal

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// The marks.
const (
	Separator = 0xff
	Newline   = 0xfe
	// Bad starts a row that could not be decoded. The rest of it says why.
	Bad = 0xfd
)

// Refusal is an error that names its own remedy. It is worded to follow the file's name.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Refusef formats a Refusal.
func Refusef(format string, args ...any) error { return Refusal(fmt.Sprintf(format, args...)) }

// Writer collects rows.
type Writer struct {
	text []byte
	// start is where the current row begins.
	start int
	fault error
}

var errNotText = errors.New("a cell holds bytes that are not UTF-8")

// Cell adds one to the current row.
func (w *Writer) Cell(text []byte) {
	if slices.ContainsFunc(text, func(c byte) bool { return c >= Bad }) {
		w.fault = errNotText
	}
	w.text = append(w.text, text...)
	w.text = append(w.text, Separator)
}

// Blank reports that the current row has only empty cells.
func (w *Writer) Blank() bool {
	return !slices.ContainsFunc(w.text[w.start:], func(c byte) bool { return c != Separator })
}

// Spoil makes the current row a bad one.
func (w *Writer) Spoil(cause error) { w.fault = cause }

// End ends the row.
func (w *Writer) End() {
	if w.fault != nil {
		w.text = fmt.Appendf(append(w.text[:w.start], Bad), "%+q", w.fault.Error())
		w.fault = nil
	}
	w.text = append(w.text, Newline)
	w.start = len(w.text)
}

// Row writes a whole one.
func (w *Writer) Row(cells []string) {
	for _, text := range cells {
		w.Cell([]byte(text))
	}
	w.End()
}

// Bytes is what was written.
func (w *Writer) Bytes() []byte { return w.text }

// NewReader calls next whenever it needs more rows. next returns io.EOF when there are none.
func NewReader(next func(*Writer) error) io.Reader { return &reader{next: next} }

type reader struct {
	next func(*Writer) error
	rows Writer
	rest []byte
	err  error
}

func (r *reader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		r.rows = Writer{text: r.rows.text[:0]}
		for r.err == nil && r.rows.start < len(p) {
			r.err = r.next(&r.rows)
		}
		r.rest = r.rows.text[:r.rows.start]
	}
	if len(r.rest) == 0 {
		return 0, r.err
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
