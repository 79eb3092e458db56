package ingest

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/mtx"
)

// sniffMatrix reads a Matrix Market file as rows of space-separated fields.
func sniffMatrix(name string, text []byte, start int, newline byte) (*dialect, error) {
	h, size, err := mtx.ParseHeader(text[start:], newline)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	spaces := separators[slices.IndexFunc(separators, func(s separator) bool { return s.text == " " })]
	d := &dialect{
		splitter: newSplitter(spaces, newline), meaning: meaning{columns: columns.Nothing, decimal: '.'},
		matrix: &h, width: 2, numericIDs: true, stated: -1,
		start: start + size, startLine: 1 + int64(bytes.Count(text[:start+size], []byte{newline})),
	}
	switch {
	case h.Dense:
		d.width = 0
	case h.Vector:
		d.width = 1
	}
	if !h.Pattern {
		d.columns.Value = d.width
		d.width++
	}
	return d, nil
}

// entry parses one line of a matrix. The row and column, from 0, go in u[0] and v[0].
func (d *dialect) entry(text []byte, fields []field) (parsedRow, error) {
	if len(fields) != d.width {
		return parsedRow{}, fmt.Errorf("the entry has %d fields where the banner calls for %d", len(fields), d.width)
	}
	row, indices := parsedRow{value: 1}, fields
	if d.columns.Value != columns.None {
		indices = fields[:d.columns.Value]
	}
	for k, f := range indices {
		n, err := strconv.Atoi(string(text[f.lo:f.hi]))
		if err != nil || n < 1 || n > [...]int{d.matrix.Rows, d.matrix.Cols}[k] {
			return row, fmt.Errorf("the entry is not within the %d x %d matrix, counting from 1",
				d.matrix.Rows, d.matrix.Cols)
		}
		*[...]*int32{&row.u[0], &row.v[0]}[k] = int32(uint32(n - 1))
	}
	return d.withValue(row, text, fields)
}

// entries returns a function that takes a file's entries in order and calls visit
// with their places, and with those that a symmetric file leaves out.
func entries(h *mtx.Header, visit func(i, j int, value float32, line int64) error) func(parsedRow, int64) error {
	// An array lists its values by column, and a symmetric one only its lower triangle.
	top := func(j int) int {
		if h.Mirror == 0 {
			return 0
		}
		return j + int(1-h.Mirror)/2
	}
	nextI, nextJ := top(0), 0
	return func(r parsedRow, line int64) error {
		i, j := int(uint32(r.u[0])), int(uint32(r.v[0]))
		if h.Dense {
			i, j = nextI, nextJ
			if i >= h.Rows || j >= h.Cols {
				return nil // the count at the end refuses the file
			}
			nextI++
			if nextI == h.Rows {
				nextI, nextJ = top(j+1), j+1
			}
		}
		if err := visit(i, j, r.value, line); err != nil || h.Mirror == 0 || i == j {
			return err
		}
		return visit(j, i, h.Mirror*r.value, line)
	}
}

// matrixRows presents entries as rows whose ids are their numbers, from 1. An
// array's zeros are not edges. An undirected dataset adds a symmetric matrix's other triangle itself.
func matrixRows(h *mtx.Header, undirected bool, visit func(Row) error) func(parsedRow, int64) error {
	var u, v []byte
	return entries(h, func(i, j int, value float32, line int64) error {
		if h.Dense && value == 0 || undirected && h.Mirror == 1 && i < j {
			return nil
		}
		u = strconv.AppendInt(u[:0], int64(i+1), 10)
		v = strconv.AppendInt(v[:0], int64(j+1), 10)
		return visit(Row{U: u, V: v, Value: value, Unweighted: h.Pattern, Line: line})
	})
}

// MatrixReceiver is given the contents of a Matrix Market file.
type MatrixReceiver interface {
	// Size comes first.
	Size(rows, cols int) error
	// Add adds a value to element (i, j), counted from 0. Unless repeats is set,
	// it is the only call for that element.
	Add(i, j int, value float32, repeats bool) error
}

// ScanMatrix reads a Matrix Market file, in array or coordinate form, into m.
func ScanMatrix(ctx context.Context, opts Options, path string, m MatrixReceiver) error {
	if err := opts.Validate(); err != nil {
		return err
	}
	src, err := openSource(ctx, path, opts.Progress)
	if err != nil {
		return err
	}
	defer func() { src.close() }()
	if err := src.asText(opts); err != nil {
		return err
	}
	notMatrix := fmt.Errorf("%s is not a Matrix Market file; give one, or a .npy file", src.name)
	if head, _ := src.peek(); !mtx.HasBanner(bytes.TrimLeft(head, byteOrderMark)) {
		return notMatrix
	}
	in := &chunker{src: src}
	d, err := in.sniff(opts)
	if err != nil || d == nil || d.matrix == nil {
		return cmp.Or(err, notMatrix)
	}
	h := d.matrix
	if err := m.Size(h.Rows, h.Cols); err != nil {
		return err
	}
	add := entries(h, func(i, j int, value float32, _ int64) error { return m.Add(i, j, value, !h.Dense) })
	t := newTableReader(in, d, opts)
	return t.inParallel(ctx, nil, t.eachRow(func(_ []byte, r parsedRow, line int64) error { return add(r, line) }))
}
