// Package records reads files in which each row names its own fields: JSON, Python's dictionaries and
// NetworkX's edge lists. It presents them as a table, whose columns are the names of the first rows.
package records

import (
	"bufio"
	"errors"
	"io"
	"slices"

	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

const (
	// The first records, up to so many or so many bytes, decide the columns.
	firstRecords = 1000
	firstBytes   = 1 << 20
	maxColumns   = 10_000
	maxName      = 200
	maxRecord    = 3 << 20
)

// record is a row. Its fields are parts of text.
type record struct {
	text   []byte
	fields []field
	// fault is why the row could not be read.
	fault error
}

// field is text[name:value] for the name, and text[value:end] for the value.
type field struct{ name, value, end int }

func (r *record) reset() { *r = record{text: r.text[:0], fields: r.fields[:0]} }

func (r *record) add(name, value []byte) {
	f := field{name: len(r.text), value: len(r.text) + len(name)}
	r.text = append(append(r.text, name...), value...)
	f.end = len(r.text)
	r.fields = append(r.fields, f)
}

// Table is a file's records as rows.
type Table struct {
	// Format names the kind of file.
	Format string
	// Header is nil if the records are lists without names.
	Header []string
	// Undirected is set if the file says that of its graph.
	Undirected bool
	// Late has some names that only later records had, and Skipped the lists that were passed over.
	// They are complete at the end of the rows.
	Late, Skipped []string
	// Nested names some fields that hold lists of objects or of lists, and so are left empty.
	Nested []string

	next   func(*record) error
	listed bool
	// defaults stand in for fields that a record lacks.
	defaults map[string][]byte
	column   map[string]int
	first    []record
	current  record
	cells    [][]byte
}

// Open returns nil for a text that does not hold records.
func Open(text *bufio.Reader) (*Table, error) {
	head, _ := text.Peek(text.Size()) // An error comes again when that far is read.
	t := &Table{column: map[string]int{}}
	if !t.openJSON(text, head) && !t.openPython(text, head) {
		return nil, nil
	}
	return t, t.readFirst()
}

func (t *Table) noteNested(name string) {
	if len(t.Nested) < 20 && !slices.Contains(t.Nested, name) {
		t.Nested = append(t.Nested, name)
	}
}

func (t *Table) readFirst() error {
	for size := 0; len(t.first) < firstRecords && size < firstBytes; {
		var r record
		err := t.next(&r)
		if errors.Is(err, io.EOF) {
			t.next = func(*record) error { return io.EOF }
			return nil
		}
		if err != nil {
			return err
		}
		t.first = append(t.first, r)
		size += len(r.text) + 24*len(r.fields)
		if err := t.addColumns(r); err != nil {
			return err
		}
	}
	return nil
}

func (t *Table) addColumns(r record) error {
	for _, f := range r.fields {
		name := string(r.text[f.name:f.value])
		if _, known := t.column[name]; !known && !t.listed {
			t.column[name] = len(t.Header)
			t.Header = append(t.Header, name)
		}
	}
	if len(t.Header) > maxColumns {
		return literal.Refusef("has more than %d different keys; write one record for each pair of user and item",
			maxColumns)
	}
	return nil
}

// Next writes a row, or returns io.EOF.
func (t *Table) Next(w *literal.Writer) error {
	r := &t.current
	if len(t.first) > 0 {
		r = &t.first[0]
		t.first = t.first[1:]
	} else {
		r.reset()
		if err := t.next(r); err != nil {
			return err
		}
	}
	for _, text := range t.arrange(r) {
		w.Cell(text)
	}
	if r.fault != nil {
		w.Spoil(r.fault)
	}
	w.End()
	return nil
}

var errNoFields = errors.New("the record has none of the fields of the first ones")

// arrange puts a record's values in the order of the columns.
func (t *Table) arrange(r *record) [][]byte {
	t.cells = t.cells[:0]
	if t.listed || len(r.fields) == 0 {
		for _, f := range r.fields {
			t.cells = append(t.cells, r.text[f.value:f.end])
		}
		return t.cells
	}
	for _, name := range t.Header {
		t.cells = append(t.cells, t.defaults[name])
	}
	placed := false
	for _, f := range r.fields {
		name := r.text[f.name:f.value]
		if at, known := t.column[string(name)]; known {
			t.cells[at] = r.text[f.value:f.end]
			placed = true
		} else if len(t.Late) < 20 && !slices.Contains(t.Late, string(name)) {
			t.Late = append(t.Late, string(name))
		}
	}
	if !placed {
		r.fault = errNoFields
	}
	return t.cells
}

var errLong = literal.Refusef("has a record of more than %d MiB; write one record for each pair of user and item",
	maxRecord>>20)

// byLine makes a record of each line, so that a bad one spoils no other.
func byLine(text io.Reader, parse func(r *record, line []byte) error) func(*record) error {
	in := bufio.NewReader(text)
	var line []byte
	return func(r *record) error {
		var err error
		line, err = readLine(in, line[:0])
		if err != nil {
			return err
		}
		if trimmed := trim(line); len(trimmed) > 0 {
			r.fault = parse(r, trimmed)
		}
		if r.fault != nil {
			r.fields = r.fields[:0]
		}
		return nil
	}
}

func readLine(in *bufio.Reader, line []byte) ([]byte, error) {
	for len(line) <= maxRecord {
		part, err := in.ReadSlice('\n')
		line = append(line, part...)
		switch {
		case errors.Is(err, io.EOF) && len(line) > 0:
			return line, nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return line, err
		}
	}
	return nil, errLong
}
