package ingest

// Nearly all lines of nearly all files are plain: a few fields with no quotes or spaces in them, and one
// separator between each two. Those are parsed here in one pass. Any other line is left to the splitter.

import (
	"encoding/binary"
	"math/bits"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// plainFields is the most that a plain line has.
const plainFields = 16

// hasPlainRows reports whether appendRow needs nothing of a plain line but its ids and its value.
func (d *dialect) hasPlainRows() bool {
	return len(d.text) == 1 && d.newline == '\n' && !d.literal && !d.framed && d.matrix == nil && len(d.keys) == 0 &&
		d.columns.Time == columns.None && d.columns.Direction == columns.None
}

// appendPlainRows takes lines from at on for as long as they are plain, good rows. It returns where it stopped.
func (d *dialect) appendPlainRows(c *chunk, text []byte, at int) int {
	user, item, value := d.columns.User, d.columns.Item, d.columns.Value
	least := max(user, item, value) + 1
	var starts [plainFields + 1]int32
	for {
		fields, next := d.splitPlain(text, at, &starts)
		if fields < least || d.width > 0 && fields != d.width || next-at > maxID {
			return at
		}
		if mayNotBeData[text[at]] || text[at] == byteOrderMark[0] ||
			len(d.header) > 0 && string(text[at:starts[1]-1]) == d.header[0] {
			return at
		}
		u, v := text[starts[user]:starts[user+1]-1], text[starts[item]:starts[item+1]-1]
		if cell.NullID(u) != cell.NotNull || cell.NullID(v) != cell.NotNull {
			return at
		}
		number := 1.0
		if value != columns.None {
			var err error
			number, err = cell.Number(text[starts[value]:starts[value+1]-1], d.decimal)
			if err != nil {
				return at
			}
		}
		c.rows = append(c.rows, parsedRow{})
		row := &c.rows[len(c.rows)-1]
		row.u = [2]int32{starts[user], starts[user+1] - 1}
		row.v = [2]int32{starts[item], starts[item+1] - 1}
		row.value = float32(number)
		row.line = int32(c.lines)
		c.lines++
		c.records++
		at = next
	}
}

// splitPlain finds where each field of a line starts, and where one more would. It returns no fields
// if the line is not plain, or lies within a word of the text's end.
func (s *splitter) splitPlain(text []byte, at int, starts *[plainFields + 1]int32) (fields, next int) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	separators := uint64(s.text[0]) * ones
	starts[0] = int32(at)
	for ; at+8 < len(text); at += 8 {
		// Bytes that need a look are the separator, and those up to the quote. A few others are flagged with them.
		word := binary.LittleEndian.Uint64(text[at:])
		flagged := ((word-('"'+1)*ones)&^word | ((word^separators)-ones)&^(word^separators)) & highs
		for ; flagged != 0; flagged &= flagged - 1 {
			end := at + bits.TrailingZeros64(flagged)/8
			next = end + 1
			c := text[end]
			if c == '\r' && text[next] == '\n' {
				c = '\n'
				next++
			}
			switch {
			case !s.stops[c] && (s.blanks[c] || c == '"'):
				return 0, 0
			case !s.stops[c]:
				continue
			case int32(end) == starts[fields] || fields == plainFields:
				return 0, 0
			}
			fields++
			starts[fields] = int32(end + 1)
			if c == '\n' {
				return fields, next
			}
		}
	}
	return 0, 0
}
