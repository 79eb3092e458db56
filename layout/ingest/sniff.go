package ingest

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/mtx"
)

const (
	// sampleRows is how many rows decide a file's dialect.
	sampleRows = 1000
	// maxTitleRows is how many rows may stand above a header.
	maxTitleRows  = 20
	byteOrderMark = "\xef\xbb\xbf"
)

var floatLike = regexp.MustCompile(`^\d+\.(0|\d+[eE]\+\d+)$`)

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
	doubtful   string // a value whose point could group thousands
	floatID    string // an id that a spreadsheet or pandas has written as a float
	matrix     *mtx.Header
	time       int // its column, or -1
}

// sniff works out a dialect from the whole lines at the start of a file. It
// returns nil if they hold no rows.
func sniff(name string, text []byte, newline byte, opts Options) (*dialect, error) {
	d := &dialect{startLine: 1, time: -1}
	for bytes.HasPrefix(text[d.start:], []byte(byteOrderMark)) {
		d.start += len(byteOrderMark)
	}
	if mtx.HasBanner(text[d.start:]) {
		return sniffMatrix(name, text, d.start, newline)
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
	if first := opts.first; first != nil && first.splitter != nil && first.separator == d.separator && d.header == nil {
		// A part without a header goes on from the first one.
		d.columns, d.time, d.decimal = first.columns, first.time, first.decimal
	} else if err := d.choose(best, opts); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if err := d.chooseDecimal(best.rows, opts); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, id := range slices.Concat(column(best.rows, d.user), column(best.rows, d.item)) {
		if d.floatID == "" && strings.Contains(id, ".") && floatLike.MatchString(id) {
			d.floatID = id
		}
	}
	if opts.first != nil && opts.first.splitter == nil {
		*opts.first = *d
	}
	return d, nil
}

func (d *dialect) choose(s *sample, opts Options) (err error) {
	if d.columns, err = chooseColumns(d.header, s, opts); err == nil && opts.Time != "" {
		d.time, err = timeColumn(d.header, s, d.columns, opts.Time)
	}
	return err
}

func (d *dialect) chooseDecimal(rows []sampleRow, opts Options) error {
	if opts.Decimal != "" {
		d.decimal = opts.Decimal[0]
	}
	if d.decimal != 0 || d.value < 0 {
		return nil
	}
	values := column(rows, d.value)
	if d.decimal = decimalMark(values); d.decimal != 0 {
		return nil
	}
	var likely bool
	if d.doubtful, likely = doubtfulPoint(values); likely {
		return fmt.Errorf("the value %q %w", d.doubtful, errAmbiguous)
	}
	return nil
}

func (d *dialect) chooseSeparator(text []byte, newline byte, opts Options) *sample {
	format := opts.Format
	if format == "snap" || format == "mtx" {
		format = "" // both are recognised
	}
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

// describe says what was detected.
func (d *dialect) describe(graph bool) []string {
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
	return append(notes, d.columns.describe(d.header, graph))
}
