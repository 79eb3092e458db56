package ingest

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/layout"
)

// receiver takes what an input holds.
type receiver struct {
	row func(Row) error
	// vertex, if set, is told of vertices that may have no edge.
	vertex func(side layout.Side, id []byte) error
	// matrix, if set, is told that the ids are the numbers from 1 of so many rows and columns.
	matrix func(rows, cols int, entries int64) error
}

func (r receiver) addVertex(side layout.Side, id []byte) error {
	if r.vertex == nil {
		return nil
	}
	return r.vertex(side, id)
}

func (r receiver) addMatrix(rows, cols int, entries int64) error {
	if r.matrix == nil {
		return nil
	}
	return r.matrix(rows, cols, entries)
}

// format is a kind of file that is not one row a line.
type format struct {
	name string
	// extension, if set, tells the format when no other is asked for.
	extension string
	// binary is set if the bytes are to be taken as they are.
	binary bool
	// matches, if set, recognises the start of a file.
	matches func(head []byte) bool
	read    func(ctx context.Context, src *source, opts Options, to receiver) error
}

func otherFormats() []format {
	return []format{
		{name: "adj", extension: ".adj", matches: looksAdjacent, read: readAdjacency},
		{name: "bintsv4", extension: ".bintsv4", binary: true, read: readBinaryPairs},
		{name: "dimacs", matches: looksDIMACS, read: readDIMACS},
	}
}

// formatNames lists what Options.Format takes.
func formatNames() []string {
	return slices.Concat(mapped(separators, func(s separator) string { return s.format }), []string{"snap", "mtx"},
		mapped(otherFormats(), func(f format) string { return f.name }))
}

// namedFormat is the format that the options or the file's name ask for, if any.
func namedFormat(opts Options, path string) (format, bool) {
	name := strings.TrimSuffix(strings.ToLower(path), ".gz")
	for _, f := range otherFormats() {
		if opts.Format == f.name || opts.Format == "" && f.extension != "" && filepath.Ext(name) == f.extension {
			return f, true
		}
	}
	return format{}, false
}

// scanText reads a file of any format but a stored dataset.
func scanText(ctx context.Context, opts Options, path string, to receiver) error {
	f, named := namedFormat(opts, path)
	src, err := openSource(ctx, path, opts.Progress, f.binary)
	if err != nil {
		return err
	}
	defer src.close()
	if named {
		return f.read(ctx, src, opts, to)
	}
	head, _ := src.text.Peek(headBytes) // An error comes again when that far is read.
	for _, f := range otherFormats() {
		if opts.Format == "" && opts.Columns == nil && f.matches != nil && f.matches(head) {
			return f.read(ctx, src, opts, to)
		}
	}
	return scanRows(ctx, opts, src, func(d *dialect) (rowFunc, error) {
		if h := d.matrix; h != nil {
			add := matrixRows(h, to.row)
			return func(_ []byte, r parsedRow, line int64) error { return add(r, line) }, to.addMatrix(h.Rows, h.Cols, h.Entries)
		}
		return func(text []byte, r parsedRow, line int64) error {
			return to.row(Row{text[r.u[0]:r.u[1]], text[r.v[0]:r.v[1]], r.value, d.value < 0, line})
		}, nil
	})
}
