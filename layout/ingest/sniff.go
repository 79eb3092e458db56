package ingest

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

const (
	// sampleRows is how many rows decide a file's dialect.
	sampleRows = 1000
	// maxTitleRows is how many rows may stand above a header.
	maxTitleRows  = 20
	byteOrderMark = "\xef\xbb\xbf"
)

// dialect is everything needed to parse any part of a file.
type dialect struct {
	*splitter
	columns
	header     []string
	start      int   // where the data begins
	startLine  int64 // and on which line
	titles     int   // rows skipped above the header
	width      int   // fields in a row; 0 if that varies
	numericIDs bool  // rows start with a number, so one that starts with # is a comment
	decimal    byte
	matrix     *matrixHeader
}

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

// sniff works out a dialect from the whole lines at the start of a file. It
// returns nil if they hold no rows.
func sniff(name string, text []byte, newline byte, opts Options) (*dialect, error) {
	d := &dialect{startLine: 1}
	for bytes.HasPrefix(text[d.start:], []byte(byteOrderMark)) {
		d.start += len(byteOrderMark)
	}
	if isMatrixMarket(text[d.start:]) {
		return sniffMatrix(name, text, d.start, newline, opts)
	}
	best := d.chooseSeparator(text, newline, opts)
	if len(best.rows) == 0 {
		return nil, nil
	}
	if first := best.rows[0]; best.plausibility(opts) == 0 {
		return nil, fmt.Errorf("%s:%d: %.40q has one field; separate user, item and value by commas, tabs or spaces",
			name, first.line, first.cells[0])
	} else if strings.HasPrefix(first.cells[0], `{"`) || strings.HasPrefix(first.cells[0], `[{`) {
		return nil, fmt.Errorf("%s is JSON; convert it to CSV", name)
	}
	d.splitter = best.splitter
	if at := best.findHeader(opts); at >= 0 {
		d.takeHeader(best, at)
	}
	if best.even {
		d.width = best.width
		for _, r := range best.rows {
			// An extra column that is mostly empty is fine, if it is not a number
			// that a stray separator has split.
			if extra := len(r.cells) - 1; !d.spaced() && extra >= d.width && d.width > 3 && !numeric(r.cells[extra]) {
				d.width = len(r.cells)
			}
		}
	}
	if d.header != nil && (!d.spaced() || d.width < len(d.header)) {
		d.width = len(d.header)
	}
	d.numericIDs = numericColumn(best.rows, 0)
	var err error
	if d.columns, err = chooseColumns(d.header, best, opts); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if opts.Decimal != "" {
		d.decimal = opts.Decimal[0]
	} else if d.value >= 0 {
		d.decimal = decimalMark(column(best.rows, d.value))
	}
	return d, nil
}

func (d *dialect) chooseSeparator(text []byte, newline byte, opts Options) *sample {
	format := opts.Format
	// Excel names the separator on a line of its own.
	line, _, _ := bytes.Cut(text[d.start:], []byte{newline})
	for _, sep := range separators {
		if string(bytes.Trim(line, "\"\r")) == "sep="+sep.text {
			format, d.start, d.startLine = sep.format, min(d.start+len(line)+1, len(text)), 2
		}
	}
	var best *sample
	for _, sep := range separators {
		if format == "" || format == sep.format {
			s := newSample(newSplitter(sep, newline), text, d.start, d.startLine)
			if len(s.rows) == 0 && !sep.blank() {
				return s // nothing but separators
			}
			if best == nil || s.plausibility(opts) > best.plausibility(opts) {
				best = s
			}
		}
	}
	return best
}

func (s separator) blank() bool { return strings.TrimSpace(s.text) == "" }

// takeHeader moves the start of the data, and the sample, below s.all[at].
func (d *dialect) takeHeader(s *sample, at int) {
	row := s.all[at]
	d.header, d.start, d.startLine = s.names(row), row.next, row.nextLine
	for len(s.rows) > 0 && s.rows[0].line <= row.line {
		if s.rows[0].line < row.line {
			d.titles++
		}
		s.rows = s.rows[1:]
	}
	// R writes row numbers without giving their column a name.
	if len(d.header) == s.width-1 && countsRows(s.rows) {
		d.header = append([]string{""}, d.header...)
	}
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

// describe says what was detected.
func (d *dialect) describe() []string {
	if d.matrix != nil {
		return []string{"Matrix Market"}
	}
	notes := []string{"separated by " + d.name}
	if d.titles > 0 {
		notes = append(notes, fmt.Sprintf("%d line(s) above the header skipped", d.titles))
	}
	if d.decimal == ',' {
		notes = append(notes, "decimal commas")
	}
	return append(notes, d.columns.describe(d.header))
}
