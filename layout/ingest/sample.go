package ingest

import (
	"fmt"
	"slices"
	"strings"
)

// sampleRow is a record from the start of a file.
type sampleRow struct {
	cells    []string
	comment  bool
	line     int64
	next     int
	nextLine int64
}

// sample is the start of a file as one separator divides it.
type sample struct {
	*splitter
	all   []sampleRow // every row that is not blank
	rows  []sampleRow // those that are not comments
	width int         // the commonest number of fields
	even  bool        // nearly all rows have that many
}

func commentMark(c byte) bool { return c == '#' || c == '%' }

func newSample(s *splitter, text []byte, at int, line int64) *sample {
	out, text := &sample{splitter: s}, slices.Clone(text)
	var r record
	for at < len(text) && len(out.rows) < sampleRows {
		s.split(&r, text, at, true)
		row := sampleRow{line: line, next: r.next, nextLine: line + int64(r.lines)}
		for _, f := range r.fields {
			f = f.unescape(text)
			row.cells = append(row.cells, string(text[f.lo:f.hi]))
		}
		if at, line = row.next, row.nextLine; row.cells != nil {
			row.comment = !r.fields[0].quoted && row.cells[0] != "" && commentMark(row.cells[0][0])
			if out.all = append(out.all, row); !row.comment {
				out.rows = append(out.rows, row)
			}
		}
	}
	if out.rows == nil {
		// Perhaps every id is a hashtag.
		out.rows = slices.DeleteFunc(slices.Clone(out.all), func(r sampleRow) bool { return plainComment([]byte(r.cells[0])) })
	}
	count := map[int]int{}
	for _, r := range out.rows {
		n := len(r.cells)
		if count[n]++; count[n] > count[out.width] || count[n] == count[out.width] && n > out.width {
			out.width = n
		}
	}
	out.even = nearlyAll(out.rows, func(cells []string) bool { return len(cells) == out.width })
	return out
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
	return nearlyAll(rows, func(cells []string) bool { return i < len(cells) && numeric(cells[i]) })
}

// plausibility ranks the ways of dividing a file. It is 0 for one that fails.
func (s *sample) plausibility(opts Options) int {
	switch {
	case s.namedHeader(opts) >= 0:
		return 5
	case s.width < 2:
		return 0
	case numericColumn(s.rows, 2) && s.even:
		return 4
	case numericColumn(s.rows, 2) && (!s.spaced() || numericColumn(s.rows, 0)):
		return 3
	case s.even:
		return 2
	}
	return 1
}

// namedHeader finds, among s.all, a row that names both id columns, or -1.
func (s *sample) namedHeader(opts Options) int {
	for i, r := range s.all[:min(len(s.all), sampleRows)] {
		names := s.names(r)
		if namesIDs(names, opts.Columns) && (len(names) >= s.width-1 || s.spaced() && !r.comment) &&
			(!r.comment || len(names) == s.width) && (!s.spaced() || len(names) <= s.width || len(s.rows) < 3) {
			return i
		}
		if !r.comment && (i >= maxTitleRows || len(r.cells) == s.width && dataLike(r.cells)) {
			break
		}
	}
	return -1
}

// names are a row's cells as a header, which may be written as a comment.
func (s *sample) names(r sampleRow) []string {
	if !r.comment {
		return r.cells
	}
	names := slices.Clone(r.cells)
	if names[0] = strings.TrimLeft(names[0], "#% "); names[0] == "" && len(names) > s.width {
		return names[1:]
	}
	return names
}

func dataLike(cells []string) bool { return slices.ContainsFunc(cells, numeric) }

// findHeader returns the header's place in s.all, or -1.
func (s *sample) findHeader(opts Options) int {
	if opts.Header != nil && !*opts.Header {
		return -1
	}
	if at := s.namedHeader(opts); at >= 0 {
		return at
	}
	first := slices.IndexFunc(s.rows, func(r sampleRow) bool { return len(r.cells) >= max(2, s.width-1) })
	if first < 0 || first > maxTitleRows {
		return -1
	}
	cells, rest := s.rows[first].cells, s.rows[first+1:]
	header := opts.Header != nil || slices.Equal(cells[:min(3, len(cells))], []string{"", "0", "1"})
	if !dataLike(cells) {
		for i, name := range cells {
			header = header || known(name) && len(cells) == 2 || !missing(name) && numericColumn(rest, i)
		}
	}
	if !header {
		return -1
	}
	return slices.IndexFunc(s.all, func(r sampleRow) bool { return r.line == s.rows[first].line })
}

// countsRows reports whether the first column is 0, 1, 2, ... or 1, 2, 3, ...
func countsRows(rows []sampleRow) bool {
	from := 1
	if len(rows) > 0 && rows[0].cells[0] == "0" {
		from = 0
	}
	for i, r := range rows {
		if r.cells[0] != fmt.Sprint(from+i) {
			return false
		}
	}
	return len(rows) > 1
}

func column(rows []sampleRow, i int) []string {
	var cells []string
	for _, r := range rows {
		if i < len(r.cells) {
			cells = append(cells, r.cells[i])
		}
	}
	return cells
}
