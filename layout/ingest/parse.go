package ingest

import (
	"bytes"
	"errors"
	"fmt"
)

// maxID is the longest id, in bytes.
const maxID = 1 << 16

// parsedRow points into a chunk's text.
type parsedRow struct {
	u, v  [2]int32
	time  float64
	value float32
	line  int32 // from the chunk's first line
}

// chunk is a run of whole records and what they were parsed into.
type chunk struct {
	text     []byte
	rows     []parsedRow
	lines    int
	comments int
	bad      int
	badLine  int // of the first bad row
	badCause error
}

// parse fills c from its text. Unless skipBad is set it stops at a bad row.
func (d *dialect) parse(c *chunk, skipBad bool) {
	*c = chunk{text: c.text, rows: c.rows[:0]}
	r := record{fields: make([]field, 0, 16)}
	for at := 0; at < len(c.text); at, c.lines = r.next, c.lines+r.lines {
		// Files joined end to end keep their marks.
		if c.text[at] == byteOrderMark[0] && bytes.HasPrefix(c.text[at:], []byte(byteOrderMark)) {
			at += len(byteOrderMark)
		}
		d.split(&r, c.text, at, true)
		if len(r.fields) == 0 {
			continue
		}
		first := r.fields[0]
		marked := !first.quoted && first.hi > first.lo && commentMark(c.text[first.lo])
		if marked && (d.numericIDs || plainComment(c.text[first.lo:first.hi])) {
			c.comments++
			continue
		}
		row, err := d.row(c.text, r.fields)
		switch {
		case err == nil && (d.header == nil || !d.repeatsHeader(c.text, r.fields)):
			row.line = int32(c.lines)
			c.rows = append(c.rows, row)
		case d.repeatsHeader(c.text, r.fields) || string(c.text[first.lo:first.hi]) == "\x1a":
			// Joined files repeat their header, and DOS ends a file with Ctrl-Z.
		case marked && len(r.fields) != d.width:
			c.comments++
		default:
			if c.bad++; c.bad == 1 {
				c.badLine, c.badCause = c.lines, err
			}
			if !skipBad {
				return
			}
		}
	}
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

func (d *dialect) row(text []byte, fields []field) (parsedRow, error) {
	if d.matrix != nil {
		return d.entry(text, fields)
	}
	n := len(fields)
	switch {
	case n <= max(d.user, d.item):
		return parsedRow{}, fmt.Errorf("the row has %d field(s) separated by %s, and an id is missing", n, d.name)
	case d.width > 0 && (n > d.width || n < d.width && d.spaced() && n > d.value):
		return parsedRow{}, fmt.Errorf("the row has %d fields separated by %s where %d are expected", n, d.name, d.width)
	}
	u, v := fields[d.user].unescape(text), fields[d.item].unescape(text)
	row := parsedRow{u: [2]int32{u.lo, u.hi}, v: [2]int32{v.lo, v.hi}, value: 1}
	switch {
	case u.lo == u.hi || v.lo == v.hi:
		return row, errors.New("the row has an empty id")
	case max(u.hi-u.lo, v.hi-v.lo) > maxID:
		return row, fmt.Errorf("an id is longer than %d bytes", maxID)
	}
	if d.time >= 0 {
		var cell []byte
		if d.time < n {
			cell = text[fields[d.time].lo:fields[d.time].hi]
		}
		var err error
		if row.time, err = parseTime(cell); err != nil {
			return row, err
		}
	}
	return d.withValue(row, text, fields)
}

func (d *dialect) withValue(row parsedRow, text []byte, fields []field) (parsedRow, error) {
	switch {
	case d.value < 0:
		return row, nil
	case len(fields) <= d.value || fields[d.value].lo == fields[d.value].hi:
		return row, fmt.Errorf("the value in column %d is missing", d.value+1)
	}
	number := text[fields[d.value].lo:fields[d.value].hi]
	var err error
	if row.value, err = parseValue(number, d.decimal); err != nil {
		return row, fmt.Errorf("the value %.40q in column %d %w", number, d.value+1, err)
	}
	return row, nil
}
