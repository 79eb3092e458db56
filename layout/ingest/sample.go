package ingest

import (
	"bytes"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// The first rows decide a file's dialect: so many, or as many as hold so many cells.
const (
	sampleRows  = 1000
	sampleCells = 100_000
)

// sampleRow is a record from the start of a file.
type sampleRow struct {
	cells []string
	// quoted says which of its first 64 cells are.
	quoted  uint64
	comment bool
	// ruled is set if a line of dashes follows it.
	ruled    bool
	line     int64
	next     int
	nextLine int64
}

// sample is the start of a file as one separator divides it.
type sample struct {
	*splitter
	all    []sampleRow // every row that is not blank or a decoration
	rows   []sampleRow // those that are not comments
	width  int         // the commonest number of fields
	widest int
	even   bool // nearly all rows have that many
	// complete is set if the file has no other rows.
	complete bool
}

func commentMark(c byte) bool { return c == '#' || c == '%' }

// newSample reads text from at, which is on that line. ended says that the file has no more.
func newSample(s *splitter, text []byte, at int, line int64, ended bool) *sample {
	out := &sample{splitter: s}
	var r record
	for cells := 0; at < len(text) && len(out.rows) < sampleRows && (cells < sampleCells || len(out.rows) < 3); {
		s.split(&r, text, at, true)
		row := newSampleRow(&r, text, line)
		switch line := text[at:r.next]; {
		case len(r.fields) == 0 || s.literal && line[0] == literal.Bad:
		case !s.literal && isRule(line) && len(out.all) > 0:
			above := &out.all[len(out.all)-1]
			above.ruled = r.next < len(text)
			above.next = row.next
			above.nextLine = row.nextLine
		case !s.literal && (isRule(line) || footerOf(line) != nil):
		default:
			row.comment = !s.literal && !r.fields[0].quoted && row.cells[0] != "" && commentMark(row.cells[0][0])
			out.add(row)
		}
		at = row.next
		line = row.nextLine
		cells += len(row.cells)
	}
	if out.rows == nil {
		// Perhaps every id is a hashtag.
		out.rows = slices.DeleteFunc(slices.Clone(out.all), func(r sampleRow) bool {
			return plainComment([]byte(r.cells[0]))
		})
	}
	out.complete = ended && at >= len(text)
	out.measure()
	return out
}

func newSampleRow(r *record, text []byte, line int64) sampleRow {
	row := sampleRow{cells: make([]string, len(r.fields)), line: line, next: r.next, nextLine: line + int64(r.lines)}
	for i, f := range r.fields {
		row.cells[i] = f.text(text)
		if f.quoted {
			row.quoted |= 1 << i
		}
	}
	return row
}

// text is the field without its escapes. It leaves buf as it is.
func (f field) text(buf []byte) string {
	if !f.escapes {
		return string(buf[f.lo:f.hi])
	}
	own := bytes.Clone(buf[f.lo:f.hi])
	return string(own[:field{hi: f.hi - f.lo, escapes: true}.unescape(own).hi])
}

func (s *sample) add(row sampleRow) {
	s.all = append(s.all, row)
	if !row.comment {
		s.rows = append(s.rows, row)
	}
}

func (s *sample) measure() {
	count := map[int]int{}
	for _, r := range s.rows {
		n := len(r.cells)
		count[n]++
		if count[n] > count[s.width] || count[n] == count[s.width] && n > s.width {
			s.width = n
		}
		s.widest = max(s.widest, n)
	}
	s.even = nearlyAll(s.rows, func(cells []string) bool { return len(cells) == s.width })
}

// plainComment recognises, by its first field, a comment that no id resembles.
func plainComment(first []byte) bool {
	return len(first) == 1 || first[1] == ' ' || first[1] == '\t' || commentMark(first[1])
}

// nearlyAll lets a header, a title and a few bad rows differ from the rest.
func nearlyAll(rows []sampleRow, holds func(cells []string) bool) bool {
	yes := 0
	for _, r := range rows {
		if holds(r.cells) {
			yes++
		}
	}
	return 2*yes >= len(rows) && yes > 0 && len(rows)-yes <= 2+len(rows)/10
}

func numericColumn(rows []sampleRow, i int) bool {
	return nearlyAll(rows, func(cells []string) bool { return i < len(cells) && cell.Numeric(cells[i]) })
}

// quotedColumn reports that most of its cells are, as R and many databases write text.
func quotedColumn(rows []sampleRow, i int) bool {
	bare := func(r sampleRow) bool { return r.quoted>>i&1 == 0 }
	return 2*len(slices.DeleteFunc(slices.Clone(rows), bare)) > len(rows)
}

// plausibility ranks the ways of dividing a file. It is 0 for one that fails.
func (s *sample) plausibility(opts Options) int {
	switch {
	case s.widest < 2:
		return 0
	case s.namedHeader(opts) >= 0:
		return 5
	case s.width < 2 && !ragged(s.rows):
		return 0
	case s.width < 2, s.spaced() && nearlyAll(s.rows, punctuated):
		return 1
	case numericColumn(s.rows, 2) && s.even:
		return 4
	case numericColumn(s.rows, 2) && (!s.spaced() || numericColumn(s.rows, 0)):
		return 3
	case s.even:
		return 2
	}
	return 1
}

// punctuated reports cells that were divided at spaces which only follow the real separator.
func punctuated(cells []string) bool {
	return strings.HasSuffix(cells[0], ",") || strings.HasSuffix(cells[0], ";")
}

// column has a cell for each row, which is empty where the row is short.
func column(rows []sampleRow, i int) []string {
	cells := make([]string, len(rows))
	for at, r := range rows {
		if i < len(r.cells) {
			cells[at] = r.cells[i]
		}
	}
	return cells
}
