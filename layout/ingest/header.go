package ingest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// maxTitleRows is how many rows may stand above a header.
const maxTitleRows = 20

// namedHeader finds, among s.all, a row that names both id columns, or -1.
func (s *sample) namedHeader(opts Options) int {
	for i, r := range s.all[:min(len(s.all), sampleRows)] {
		names := s.names(r)
		fits := (len(names) >= s.width-1 || s.spaced() && !r.comment) && (!r.comment || len(names) == s.width) &&
			(!s.spaced() || len(names) <= s.width || len(s.rows) < 3)
		if fits && columns.NamesIDs(names, opts.Columns) && (r.comment || !recurs(names, s.all[i+1:])) {
			return i
		}
		if !r.comment && (i >= maxTitleRows || len(r.cells) == s.width && dataLike(r.cells)) {
			break
		}
	}
	return -1
}

// recurs reports that one of a row's first two cells is also in a different later row, as ids are.
func recurs(cells []string, later []sampleRow) bool {
	ids := cells[:min(len(cells), 2)]
	return !slices.ContainsFunc(ids, columns.Known) && slices.ContainsFunc(later, func(r sampleRow) bool {
		shared := slices.ContainsFunc(r.cells[:min(len(r.cells), 2)], func(c string) bool {
			return c != "" && slices.Contains(ids, c)
		})
		return shared && !slices.Equal(r.cells, cells)
	})
}

// names are a row's cells as a header, which may be written as a comment.
func (s *sample) names(r sampleRow) []string {
	if !r.comment {
		return r.cells
	}
	names := slices.Clone(r.cells)
	names[0] = strings.TrimLeft(names[0], "#% ")
	if names[0] == "" && len(names) > s.width {
		return names[1:]
	}
	return names
}

func dataLike(cells []string) bool { return slices.ContainsFunc(cells, cell.Numeric) }

// firstFullRow passes over a title. It returns a place in s.rows, or -1.
func (s *sample) firstFullRow() int {
	at := slices.IndexFunc(s.rows, func(r sampleRow) bool { return len(r.cells) >= max(min(2, s.widest), s.width-1) })
	if at > maxTitleRows {
		return -1
	}
	return at
}

// placeOf finds one of s.rows among s.all.
func (s *sample) placeOf(row int) int {
	return slices.IndexFunc(s.all, func(r sampleRow) bool { return r.line == s.rows[row].line })
}

// findHeader returns the header's place in s.all, or -1.
func (s *sample) findHeader(opts Options) int {
	if opts.Header != nil && !*opts.Header {
		return -1
	}
	if at := s.namedHeader(opts); at >= 0 {
		return at
	}
	first := s.firstFullRow()
	if first < 0 {
		return -1
	}
	at := s.placeOf(first)
	if opts.Header != nil || s.all[at].ruled && !dataLike(s.all[at].cells) ||
		unlike(s.rows[first].cells, s.rows[first+1:]) {
		return at
	}
	return -1
}

// unlike reports that cells are names, going by how they differ from the rows below them.
func unlike(cells []string, rest []sampleRow) bool {
	if dataLike(cells) {
		// These are pandas' own names, above its row numbers.
		return slices.Equal(cells[:min(3, len(cells))], []string{"", "0", "1"})
	}
	known, plain := 0, 0
	for i, name := range cells {
		if !cell.Missing(name) && (numericColumn(rest, i) || datesBelow(name, rest, i)) {
			return true
		}
		if columns.Known(name) {
			known++
		}
		if i < 2 && wordAboveCodes(name, rest, i) {
			plain++
		}
	}
	if known >= 2 || known == 1 && len(cells) <= 2 {
		return true
	}
	sameForm := len(rest) > 0 && columns.Form(cells[0]) == columns.Form(rest[0].cells[0])
	return !recurs(cells, rest) && (plain == 2 || columns.NamesEnds(cells) && len(rest) > 0 && !sameForm)
}

func datesBelow(name string, rest []sampleRow, i int) bool {
	return !cell.HasDigit(name) && nearlyAll(rest, func(cells []string) bool {
		return i < len(cells) && cell.WrittenDate(cells[i])
	})
}

func wordAboveCodes(name string, rest []sampleRow, i int) bool {
	wordy := func(text string) bool { return !cell.HasDigit(text) }
	return wordy(name) && len(rest) >= 3 && !slices.ContainsFunc(column(rest, i), wordy)
}

// takeHeader moves the start of the data, and the sample, below s.all[at].
func (d *dialect) takeHeader(s *sample, at int) {
	row := s.all[at]
	d.header = s.names(row)
	d.start = row.next
	d.startLine = row.nextLine
	for len(s.rows) > 0 && s.rows[0].line <= row.line {
		if s.rows[0].line < row.line {
			d.titles++
		}
		s.rows = s.rows[1:]
	}
	// R writes row names without giving their column one.
	if len(d.header) == s.width-1 && (columns.Study(column(s.rows, 0)).Counts() || namedRows(s.rows, row)) {
		d.header = append([]string{""}, d.header...)
	}
}

// namedRows recognises R's names of rows by their quotes, and by their being all different.
func namedRows(rows []sampleRow, header sampleRow) bool {
	bare := func(r sampleRow) bool { return r.quoted&1 == 0 || len(r.cells) != len(header.cells)+1 }
	return header.quoted&1 != 0 && !slices.ContainsFunc(rows, bare) && columns.Study(column(rows, 0)).Distinct()
}

// doubtFirstRow warns of a first row that was read as data, though its ids are the only ones that never come again.
func doubtFirstRow(rows []sampleRow) string {
	first := rows[0].cells
	if len(rows) >= 20 && len(first) > 2 && first[0] == "0" && columns.Study(first).Counts() &&
		rows[1].cells[0] != "0" {
		return "the first row, 0, 1, 2, was read as data; " +
			"if it only numbers the columns, as pandas does, pass Options.Header"
	}
	if len(rows) < 20 || dataLike(rows[0].cells) || recurs(rows[0].cells, rows[1:]) {
		return ""
	}
	seen := map[string]int{}
	for _, id := range slices.Concat(column(rows, 0), column(rows, 1)) {
		seen[id]++
	}
	lonely := func(r sampleRow) bool { return len(r.cells) > 1 && seen[r.cells[0]] == 1 && seen[r.cells[1]] == 1 }
	if !lonely(rows[0]) || slices.ContainsFunc(rows[1:], lonely) {
		return ""
	}
	return fmt.Sprintf("the first row, %.40q and %.40q, was read as data; if it holds names, pass Options.Header",
		rows[0].cells[0], rows[0].cells[1])
}

// statedRows is the last number of a first row that could be "vertices edges", or else -1.
func statedRows(rows []sampleRow) int64 {
	if len(rows) < 4 || len(rows[0].cells) < 2 || len(rows[0].cells) > 3 {
		return -1
	}
	sizes := rows[0].cells
	count, err := strconv.ParseInt(sizes[len(sizes)-1], 10, 64)
	if err != nil || columns.Study(sizes[:1]).Max() < columns.Study(column(rows[1:], 0)).Max() {
		return -1
	}
	return count
}
