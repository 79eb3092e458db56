package ingest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
)

// receiver takes what an input holds.
type receiver struct {
	row func(Row) error
	// rows, if set, does what row would for each of a chunk's. Whoever wraps row must wrap or clear it.
	// Before that, prepare is called for several chunks at once.
	rows    func(c *chunk, unweighted bool) error
	prepare func(c *chunk)
	// vertex, if set, is told of vertices that may have no edge.
	vertex func(side layout.Side, id []byte) error
	// matrix, if set, is told that the ids number a matrix's rows and columns.
	matrix func(matrix) error
	// table, if set, is told how a table is going to be read.
	table func(*dialect)
}

type matrix struct {
	rows, cols int
	// first is the number of the first row and column.
	first   int
	entries int64
	// sums is set if entries at one place mean their sum.
	sums bool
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

// bothWays also passes on the reverse of each edge, unless the dataset is going to add it.
func (r receiver) bothWays(opts Options) receiver {
	if opts.Dataset.Undirected {
		return r
	}
	next := r.row
	r.rows = nil
	r.row = func(row Row) error {
		if err := next(row); err != nil || bytes.Equal(row.U, row.V) {
			return err
		}
		row.U, row.V = row.V, row.U
		return next(row)
	}
	return r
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
	// divisible is set if its reader can take a share of a plain file.
	divisible bool
}

type reader func(ctx context.Context, src *source, opts Options, to receiver) error

func otherFormats() []format {
	return []format{
		{name: "adj", extension: ".adj", matches: looksAdjacent, read: readAdjacency},
		{name: "bintsv4", extension: ".bintsv4", binary: true, read: readBinaryPairs},
		{name: "dimacs", matches: looksDIMACS, read: readDIMACS},
		{name: "metis", extension: ".metis", matches: looksMETIS, read: readMETIS},
		{name: "netflix", matches: looksNetflix, read: readNetflix, timed: true},
	}
}

// recognised lists the formats that are known by their contents, so that naming one changes nothing.
var recognised = []string{"snap", "mtx", "parquet", "npz", "json", "jsonl", "xlsx"}

// formatNames lists what Options.Format takes.
func formatNames() []string {
	return slices.Concat(
		mapped(separators, func(s separator) string { return s.format }),
		recognised,
		mapped(shapes, func(s shape) string { return string(s) }),
		mapped(otherFormats(), func(f format) string { return f.name }))
}

// extension is that of a file's name, less the one for its compression.
func extension(name string) string {
	return filepath.Ext(packedEnd.ReplaceAllString(strings.ToLower(name), "$3"))
}

// namedFormat is the format that the options or the file's name ask for, if any.
func namedFormat(opts Options, name string) (format, bool) {
	for _, f := range otherFormats() {
		if opts.Format == f.name || opts.Format == "" && f.extension != "" && extension(name) == f.extension {
			return f, true
		}
	}
	return format{}, false
}

// scanSource reads anything but a stored dataset, and closes it.
func scanSource(ctx context.Context, opts Options, src *source, to receiver) error {
	defer func() { src.close() }()
	var found contents
	// A binary file may start with any bytes, so only its name can say that it is packed.
	if f, _ := namedFormat(opts, src.name); !f.binary || packedEnd.MatchString(src.name) {
		var err error
		found, err = src.unpack(opts)
		if errors.Is(err, errOthersShare) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	switch {
	case found.several != nil:
		if src.file == nil {
			opts.share = opts.share.undivided()
		}
		return found.several.scan(ctx, opts, to)
	case opts.member != "":
		return fmt.Errorf("%s is not a folder, an archive or a workbook, so it holds no %q; name the file alone",
			src.name, opts.member)
	case found.table == nil:
		f, err := src.identify(&opts)
		if err != nil {
			return err
		}
		found.table = &f
	}
	if opts.Time != "" && !found.table.timed {
		return errNoTimes(src.name)
	}
	if src.file == nil || !found.table.divisible {
		opts.share = opts.share.undivided()
	}
	if opts.share.empty() {
		return nil
	}
	return found.table.read(ctx, src, opts, to)
}

func errNoTimes(name string) error {
	return option.Errorf("%s has no column of times; "+
		"name one with Options.Time, or do without them (a split keeps its times with Options.KeepColumns)", name)
}

// identify decodes a source that is unpacked, as far as its format calls for. The file's name may settle opts.Format.
func (s *source) identify(opts *Options) (format, error) {
	table := format{read: readTable, timed: true, divisible: true}
	name := s.name + "/" + s.inside
	name = strings.TrimSuffix(name, "/")
	f, named := namedFormat(*opts, name)
	switch {
	case s.decoded != nil:
		return table, nil
	case f.binary:
		return f, nil
	case opts.Format == "parquet" || opts.Format == "npz" || opts.Format == "xlsx":
		return f, option.Errorf("%s is not a %s file; leave out Options.Format", s.name, opts.Format)
	case opts.Format == "" && opts.Columns == nil && extension(name) == ".adjlist":
		opts.Format = string(lists)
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
	if slices.ContainsFunc(separators, func(sep separator) bool { return sep.format == opts.Format }) {
		return table, nil
	}
	if err := s.refuseText(head); err != nil {
		return f, err
	}
	return table, s.decodeRecords()
}
