package ingest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/mtx"
)

// matrixHeader is what a Matrix Market file says of itself.
type matrixHeader = mtx.Header

func isMatrixMarket(text []byte) bool { return mtx.HasBanner(text) }

// sniffMatrix reads a coordinate file as rows of space-separated fields. Its
// ids are the row and column numbers as written, from 1.
func sniffMatrix(name string, text []byte, start int, newline byte, opts Options) (*dialect, error) {
	h, size, err := mtx.ParseHeader(text[start:], newline)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if h.Dense {
		return nil, fmt.Errorf("%s is a dense Matrix Market array; give a coordinate file", name)
	}
	spaces := separators[slices.IndexFunc(separators, func(s separator) bool { return s.text == " " })]
	d := &dialect{
		splitter: newSplitter(spaces, newline), columns: columns{0, 1, 2}, matrix: &h,
		start: start + size, startLine: 1 + int64(bytes.Count(text[:start+size], []byte{newline})),
		width: 3, numericIDs: true, decimal: '.',
	}
	if h.Pattern {
		d.width = 2
	}
	if h.Pattern || opts.IgnoreValues {
		d.value = -1
	}
	return d, nil
}

// mirrored adds the entries that a symmetric file leaves out.
func mirrored(h *matrixHeader, visit func(Row) error) func(Row) error {
	return func(r Row) error {
		if err := visit(r); err != nil || bytes.Equal(r.U, r.V) {
			return err
		}
		r.U, r.V, r.Value = r.V, r.U, h.Mirror*r.Value
		return visit(r)
	}
}
