package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/dataset"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// maxID is the longest id, in bytes.
const maxID = 1 << 16

var errEmptyID = errors.New("the row has an empty id")

// parsedRow points into a chunk's text.
type parsedRow struct {
	u, v  [2]int32
	time  float64
	value float32
	line  int32 // from the chunk's first line
}

// chunk is a run of whole records and what they were parsed into.
type chunk struct {
	text []byte
	rows []parsedRow
	// batch is for a receiver that prepares rows.
	batch dataset.Batch
	// keys point to the dialect's keys, which are put after the records.
	keys     []field
	lines    int
	records  int // those that were good
	comments int
	bad      int
	badLine  int // of the first bad row
	badCause error
	// stated adds up the counts of its footers.
	footers int
	stated  footer
	// oddID is one that was kept, though it may stand for none.
	oddID string
	// strayQuotes counts the records that had one.
	strayQuotes int
}

// recordFunc takes a record of a chunk. It returns a badLine for one that can be skipped.
type recordFunc func(c *chunk, fields []field) error

// parse gives take each record of a chunk that should hold data. Unless skipBad is set it stops at a bad one.
// Without a take, it appends rows to the chunk.
func (d *dialect) parse(c *chunk, skipBad bool, take recordFunc) error {
	plain := take == nil && d.hasPlainRows()
	if take == nil {
		take = d.appendRow
	}
	text := c.text
	*c = chunk{text: text, rows: c.rows[:0], keys: c.keys[:0], batch: c.batch}
	for _, key := range d.keys {
		c.keys = append(c.keys, field{lo: int32(len(c.text)), hi: int32(len(c.text) + len(key))})
		c.text = append(c.text, key...)
	}
	text = c.text[:len(text)]
	r := record{fields: make([]field, 0, 16)}
	for at := 0; at < len(text); at, c.lines = r.next, c.lines+r.lines {
		if plain {
			at = d.appendPlainRows(c, text, at)
		}
		if at == len(text) {
			break
		}
		// Files joined end to end keep their marks.
		if text[at] == byteOrderMark[0] && bytes.HasPrefix(text[at:], []byte(byteOrderMark)) {
			at += len(byteOrderMark)
		}
		d.split(&r, text, at, true)
		if len(r.fields) == 0 {
			continue
		}
		if r.stray {
			c.strayQuotes++
		}
		first := r.fields[0]
		if first.hi > first.lo && mayNotBeData[text[first.lo]] &&
			d.passOver(c, first, text[at:r.next]) {
			continue
		}
		// Files joined end to end also repeat their header.
		if d.header != nil && d.repeatsHeader(text, r.fields) {
			continue
		}
		err := d.spoiled(text[at:r.next])
		if err == nil {
			err = take(c, r.fields)
		}
		if err == nil {
			c.records++
			continue
		}
		bad, isBad := errors.AsType[badLine](err)
		if !isBad {
			return err
		}
		if d.excuse(c, r.fields, text[at:r.next]) {
			continue
		}
		c.bad++
		if c.bad == 1 {
			c.badLine = c.lines
			c.badCause = bad.error
		}
		if !skipBad {
			break
		}
	}
	return nil
}

var mayNotBeData = [256]bool{'#': true, '%': true, '(': true, '-': true, '+': true, 0x1a: true}

// passOver reports a line that is no row, even if it could be read as one.
func (d *dialect) passOver(c *chunk, first field, line []byte) bool {
	id := c.text[first.lo:first.hi]
	switch {
	case d.literal || first.quoted:
		return false
	case commentMark(id[0]) && (d.numericIDs || plainComment(id)):
		c.comments++
		return true
	}
	// DOS ends a file with Ctrl-Z.
	return string(id) == "\x1a" || c.decoration(line)
}

// excuse reports that a line that could not be read was no row.
func (d *dialect) excuse(c *chunk, fields []field, line []byte) bool {
	if d.literal {
		return false
	}
	first := fields[0]
	if !first.quoted && first.hi > first.lo && commentMark(c.text[first.lo]) &&
		len(fields) != d.width {
		c.comments++
		return true
	}
	return c.decoration(line)
}

func (c *chunk) decoration(line []byte) bool {
	f := footerOf(line)
	if f != nil {
		c.footers++
		c.stated = footer{c.stated.rows + f.rows, c.stated.partial || f.partial}
	}
	return f != nil || isRule(line)
}

// spoiled returns the fault of a row that its decoder could not read.
func (d *dialect) spoiled(line []byte) error {
	if !d.literal || line[0] != literal.Bad {
		return nil
	}
	cause, _ := strconv.Unquote(string(line[1 : len(line)-1])) // The writer quoted it.
	return badLine{errors.New(cause)}
}

func (d *dialect) repeatsHeader(text []byte, fields []field) bool {
	if len(fields) != len(d.header) {
		return false
	}
	for i, f := range fields {
		if string(text[f.lo:f.hi]) != d.header[i] {
			return false
		}
	}
	return true
}

// appendRow is the recordFunc for a pair on each row. It runs in parallel.
func (d *dialect) appendRow(c *chunk, fields []field) (err error) {
	var row parsedRow
	if d.matrix != nil {
		row, err = d.entry(c.text, fields)
	} else if fields, err = d.withKeys(c, fields); err == nil {
		row, err = d.row(c, fields)
	}
	if err != nil {
		return badLine{err}
	}
	row.line = int32(c.lines)
	c.rows = append(c.rows, row)
	if at := d.columns.Direction; at != columns.None && d.bothWays(c.text, row, cellAt(c.text, fields, at)) {
		row.u, row.v = row.v, row.u
		c.rows = append(c.rows, row)
	}
	return nil
}

func (d *dialect) bothWays(text []byte, row parsedRow, direction []byte) bool {
	return bytes.EqualFold(direction, []byte("undirected")) &&
		!bytes.Equal(text[row.u[0]:row.u[1]], text[row.v[0]:row.v[1]])
}

func cellAt(text []byte, fields []field, at int) []byte {
	if at >= len(fields) {
		return nil
	}
	return text[fields[at].lo:fields[at].hi]
}

// withKeys checks the number of a row's fields, and adds those that its folders give.
func (d *dialect) withKeys(c *chunk, fields []field) ([]field, error) {
	n, last := len(fields), max(d.columns.User, d.columns.Item)
	switch {
	case n <= last && len(c.keys) == 0 && d.literal:
		return nil, errEmptyID
	case n <= last && len(c.keys) == 0:
		return nil, fmt.Errorf("the row has %s separated by %s, and an id is missing", plural.Count(n, "field"), d.name)
	case d.width > 0 && (n > d.width || n < d.width && d.spaced() && n > d.columns.Value):
		return nil, fmt.Errorf("the row has %d fields separated by %s where %d are expected", n, d.name, d.width)
	case len(c.keys) == 0:
		return fields, nil
	}
	for len(fields) < d.stored {
		fields = append(fields, field{})
	}
	return append(fields[:d.stored], c.keys...), nil
}

func (d *dialect) row(c *chunk, fields []field) (parsedRow, error) {
	if len(fields) <= max(d.columns.User, d.columns.Item) {
		return parsedRow{}, errEmptyID
	}
	text := c.text
	u := fields[d.columns.User].unescape(text)
	v := fields[d.columns.Item].unescape(text)
	row := parsedRow{u: [2]int32{u.lo, u.hi}, v: [2]int32{v.lo, v.hi}, value: 1}
	switch {
	case u.lo == u.hi || v.lo == v.hi:
		return row, errEmptyID
	case u.hi-u.lo > maxID || v.hi-v.lo > maxID && !d.columns.Lists:
		return row, errLongWord
	case cell.NullID(text[u.lo:u.hi]) != cell.NotNull || cell.NullID(text[v.lo:v.hi]) != cell.NotNull:
		if err := d.refuseNull(c, [2]field{u, v}); err != nil {
			return row, err
		}
	}
	if d.columns.Time != columns.None {
		var err error
		row.time, err = cell.Time(cellAt(text, fields, d.columns.Time))
		if err != nil {
			return row, err
		}
	}
	return d.withValue(row, text, fields)
}

func (d *dialect) refuseNull(c *chunk, ids [2]field) error {
	for side, f := range ids {
		id := c.text[f.lo:f.hi]
		switch null := cell.NullID(id); {
		case d.exact || f.quoted || null == cell.NotNull:
		case null == cell.SurelyNull || d.strict[side]:
			return nullID(id)
		case c.oddID == "":
			c.oddID = string(id)
		}
	}
	return nil
}

func (d *dialect) withValue(row parsedRow, text []byte, fields []field) (parsedRow, error) {
	at := d.columns.Value
	if at == columns.None {
		return row, nil
	}
	number := cellAt(text, fields, at)
	if len(number) == 0 {
		return row, fmt.Errorf("the value in column %d is missing", at+1)
	}
	var err error
	row.value, err = cell.Value(number, d.decimal)
	if err == nil {
		return row, nil
	}
	if truth, ok := cell.Truth(number); ok && d.columns.Truth {
		row.value = truth
		return row, nil
	}
	return row, fmt.Errorf("the value %.40q in column %d %w", number, at+1, err)
}
