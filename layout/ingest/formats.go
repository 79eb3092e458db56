package ingest

import (
	"context"
	"fmt"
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
	// matrix, if set, is told that the ids number a matrix's rows and columns.
	matrix func(matrix) error
}

type matrix struct {
	rows, cols int
	// first is the number of the first row and column.
	first   int
	entries int64
}

func (r receiver) addVertex(side layout.Side, id []byte) error {
	if r.vertex == nil {
		return nil
	}
	return r.vertex(side, id)
}

func (r receiver) addMatrix(m matrix) error {
	if r.matrix == nil {
		return nil
	}
	return r.matrix(m)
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
	read    reader
	// timed is set if its rows have times.
	timed bool
}

type reader func(ctx context.Context, src *source, opts Options, to receiver) error

func otherFormats() []format {
	return []format{
		{name: "adj", extension: ".adj", matches: looksAdjacent, read: readAdjacency},
		{name: "bintsv4", extension: ".bintsv4", binary: true, read: readBinaryPairs},
		{name: "dimacs", matches: looksDIMACS, read: readDIMACS},
		{name: "netflix", matches: looksNetflix, read: readNetflix, timed: true},
	}
}

// formatNames lists what Options.Format takes.
func formatNames() []string {
	return slices.Concat(mapped(separators, func(s separator) string { return s.format }), []string{"snap", "mtx", "parquet", "npz"},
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

// scanFile reads a file of any format but a stored dataset.
func scanFile(ctx context.Context, opts Options, path string, to receiver) error {
	src, err := openSource(ctx, path, opts.Progress)
	if err != nil {
		return err
	}
	defer func() { src.close() }()
	f, err := src.identify(opts, path)
	switch {
	case err != nil:
		return err
	case opts.Time != "" && !f.timed:
		return errNoTimes(src.name)
	}
	return f.read(ctx, src, opts, to)
}

func errNoTimes(name string) error {
	return fmt.Errorf("%s has no column of times; name one with --time-column, or split another way", name)
}

// identify unpacks and decodes the source, as far as its format calls for.
func (s *source) identify(opts Options, path string) (format, error) {
	f, named := namedFormat(opts, path)
	// A binary file may start with any bytes, so only its name can say that it is packed.
	if f.binary && !strings.HasSuffix(strings.ToLower(path), ".gz") {
		return f, nil
	}
	switch table, err := s.unpack(opts); {
	case err != nil || f.binary:
		return f, err
	case table != nil:
		return *table, nil
	case opts.Format == "parquet" || opts.Format == "npz":
		return f, fmt.Errorf("%s is not a %s file; leave out --format", s.name, opts.Format)
	}
	if err := s.decode(opts.Encoding); err != nil || named {
		return f, err
	}
	head, _ := s.text.Peek(headBytes) // An error comes again when that far is read.
	for _, f := range otherFormats() {
		if opts.Format == "" && opts.Columns == nil && f.matches != nil && f.matches(head) {
			return f, nil
		}
	}
	return format{read: readRows, timed: true}, nil
}

// readRows reads delimited text and Matrix Market.
func readRows(ctx context.Context, src *source, opts Options, to receiver) error {
	return scanRows(ctx, opts, src, func(d *dialect) (rowFunc, error) {
		if opts.Time != "" && d.time < 0 {
			return nil, errNoTimes(src.name)
		}
		if h := d.matrix; h != nil {
			add := matrixRows(h, to.row)
			return func(_ []byte, r parsedRow, line int64) error { return add(r, line) }, to.addMatrix(matrix{h.Rows, h.Cols, 1, h.Entries})
		}
		return func(text []byte, r parsedRow, line int64) error {
			return to.row(Row{U: text[r.u[0]:r.u[1]], V: text[r.v[0]:r.v[1]], Value: r.value, Unweighted: d.value < 0, Time: r.time, Line: line})
		}, nil
	})
}
