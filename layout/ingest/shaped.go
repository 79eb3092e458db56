package ingest

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// shapedReader reads, one after another, rows that may each hold many pairs or that keep their cells.
type shapedReader struct {
	*dialect
	opts Options
	to   receiver
	// count is that of the rows so far.
	count      int64
	user, item []byte
	cells      [][]byte
	values     []float32
	record     Record
	// margins holds the label of the last row, and of the column, that was left out.
	margins map[string]string
}

// inOrder reports that the rows need a shapedReader.
func (d *dialect) inOrder(opts Options) bool {
	return d.matrix == nil && (d.shape != triples || d.columns.Lists || opts.KeepColumns)
}

func newShapedReader(d *dialect, opts Options, to receiver) *shapedReader {
	r := &shapedReader{dialect: d, opts: opts, to: to, margins: map[string]string{}}
	c := d.columns
	r.record = Record{Names: d.columnNames(opts)}
	if d.header == nil {
		names := map[int]string{}
		for at := range d.stored {
			names[at] = fmt.Sprint("column", at+1)
		}
		names[c.User] = "user"
		names[c.Item] = "item"
		names[c.Value] = "value"
		names[c.Time] = "time"
		for at, name := range names {
			if at >= 0 && at < d.stored {
				r.record.Names[at] = name
			}
		}
	}
	return r
}

// read returns a badLine for a row that is bad, and then has passed none of it on.
func (r *shapedReader) read(c *chunk, fields []field, line int64) error {
	if r.shape == triples {
		return r.readTriple(c, fields, line)
	}
	r.takeCells(c.text, fields)
	r.count++
	switch r.shape {
	case lists:
		return r.readList(bytes.TrimSuffix(r.cells[0], []byte{':'}), r.cells[1:], line)
	case baskets:
		return r.readList(r.rowNumber(), r.cells, line)
	case wide:
		return r.readWide(line)
	}
	user := r.rowNumber()
	if r.opts.graph() && int(r.count) <= len(r.header) {
		user = append(user[:0], r.header[r.count-1]...) // A graph's rows are named as its columns are.
	}
	return r.readValues(user, r.cells, r.stored, line)
}

func (r *shapedReader) takeCells(text []byte, fields []field) {
	r.cells = r.cells[:0]
	for _, f := range fields {
		f = f.unescape(text)
		r.cells = append(r.cells, text[f.lo:f.hi])
	}
}

// rowNumber is the id of a row that has none. It goes on through the parts of a folder.
func (r *shapedReader) rowNumber() []byte {
	r.user = strconv.AppendInt(r.user[:0], r.opts.part.numbered()+r.count-1, 10)
	return r.user
}

func (r *shapedReader) readTriple(c *chunk, fields []field, line int64) error {
	for i, f := range fields {
		fields[i] = f.unescape(c.text)
	}
	fields, err := r.withKeys(c, fields)
	var parsed parsedRow
	if err == nil {
		parsed, err = r.row(c, fields)
	}
	if err != nil {
		return badLine{err}
	}
	row := r.finish(c.text, parsed, line)
	if r.opts.KeepColumns {
		r.takeCells(c.text, fields)
		r.record.Cells, row.Record = r.cells, &r.record
	}
	if !r.columns.Lists {
		return r.to.row(row)
	}
	for item, rest := cell.NextElement(row.V); item != nil && err == nil; item, rest = cell.NextElement(rest) {
		if len(item) == 0 || len(item) > maxID {
			continue
		}
		row.V = item
		if row.Record != nil {
			r.cells[r.columns.Item] = item
		}
		err = r.to.row(row)
	}
	return err
}

func checkID(id []byte) error {
	switch {
	case len(id) == 0:
		return errEmptyID
	case len(id) > maxID:
		return errLongWord
	case cell.NullID(id) == cell.SurelyNull:
		return nullID(id)
	}
	return nil
}

// readList also takes items that are written as item:value.
func (r *shapedReader) readList(user []byte, items [][]byte, line int64) error {
	if err := checkID(user); err != nil {
		return badLine{err}
	}
	r.values = r.values[:0]
	for i, item := range items {
		value := float32(1)
		at := bytes.LastIndexByte(item, ':')
		if r.valued {
			var err error
			value, err = cell.Value(item[at+1:], '.')
			if at < 0 || err != nil {
				return badLinef("%.40q is not an item and a value, as the first ones are", item)
			}
			items[i] = item[:at]
		}
		if err := checkID(items[i]); len(item) > 0 && err != nil {
			return badLine{err}
		}
		r.values = append(r.values, value)
	}
	var err error
	if len(items) == 0 && r.opts.graph() {
		err = r.to.addVertex(layout.U, user)
	}
	for i := 0; i < len(items) && err == nil; i++ {
		if len(items[i]) > 0 {
			err = r.pass(Row{U: user, V: items[i], Value: r.values[i], Unweighted: !r.valued, Line: line})
		}
	}
	return err
}

func (r *shapedReader) pass(row Row) error {
	if r.opts.IgnoreValues {
		row.Value = 1
		row.Unweighted = true
	}
	if r.transposed {
		row.U, row.V = row.V, row.U
	}
	return r.to.row(row)
}

// isMargin recognises what spreadsheets and pandas call the totals of a pivot table.
func isMargin(label string) bool {
	return slices.Contains([]string{"Grand Total", "Total", "TOTAL", "Totals", "Sum", "All"}, label)
}

// readWide leaves out a row of totals, and a last column of them.
func (r *shapedReader) readWide(line int64) error {
	user, cells := r.cells[0], r.cells[1:]
	items := len(r.header) - 1
	if isMargin(string(user)) {
		r.warnOfMargin("row", string(user))
		return nil
	}
	if items > 0 && isMargin(r.header[items]) && len(cells) <= items {
		r.warnOfMargin("column", r.header[items])
		items--
		cells = cells[:min(len(cells), items)]
	}
	return r.readValues(user, cells, items, line)
}

func (r *shapedReader) warnOfMargin(kind, label string) {
	if r.margins[kind] != label && len(r.warnings) < 10 {
		r.margins[kind] = label
		r.warn(fmt.Sprintf("the %s %q was left out, as one of totals; if it is not, rename it", kind, label))
	}
}

// readValues reads a row of a table with a column for each of so many items.
func (r *shapedReader) readValues(user []byte, cells [][]byte, items int, line int64) error {
	if err := checkID(user); err != nil {
		return badLine{err}
	}
	if len(cells) > items || r.spaced() && len(cells) < items {
		return badLinef("the row has %d values where %d are expected", len(cells), items)
	}
	r.values = r.values[:0]
	for at, text := range cells {
		value, err := cell.Value(text, r.decimal)
		if truth, isTruth := cell.Truth(text); err != nil && isTruth {
			value, err = truth, nil
		}
		switch {
		case err != nil && cell.Missing(string(text)) || err == nil && value == 0 && r.zerosAbsent:
			cells[at] = nil
		case err != nil:
			return badLinef("the value %.40q of %.40q %w", text, r.itemAt(at), err)
		}
		r.values = append(r.values, value)
	}
	var err error
	if r.opts.graph() || r.shape == square {
		err = r.addVertices(user, items)
	}
	for at := 0; at < len(cells) && err == nil; at++ {
		if cells[at] != nil {
			err = r.pass(Row{U: user, V: r.itemAt(at), Value: r.values[at], Line: line})
		}
	}
	return err
}

// addVertices keeps a matrix's empty rows and columns.
func (r *shapedReader) addVertices(user []byte, items int) error {
	err := r.to.addVertex(layout.U, user)
	for at := 0; at < items && r.count == 1 && err == nil; at++ {
		err = r.to.addVertex(layout.V, r.itemAt(at))
	}
	return err
}

func (r *shapedReader) itemAt(at int) []byte {
	switch {
	case r.shape == wide:
		r.item = append(r.item[:0], r.header[at+1]...)
	case at < len(r.header):
		r.item = append(r.item[:0], r.header[at]...)
	default:
		r.item = strconv.AppendInt(r.item[:0], int64(at), 10)
	}
	return r.item
}

// finish makes a row of one that was parsed.
func (d *dialect) finish(text []byte, r parsedRow, line int64) Row {
	return Row{
		U: text[r.u[0]:r.u[1]], V: text[r.v[0]:r.v[1]], Value: r.value, Unweighted: d.columns.Value == columns.None,
		Time: r.time, Line: line,
	}
}

func nullID(id []byte) error {
	return fmt.Errorf("the id %s stands for none (in quotes it would be a name)", id)
}
