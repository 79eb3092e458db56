package ingest

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
	"github.com/cube3d/cube3d/layout/ingest/internal/mtx"
)

const byteOrderMark = "\xef\xbb\xbf"

// dialect is everything needed to parse any piece of a file.
type dialect struct {
	*splitter
	meaning
	preamble  preamble
	matrix    *mtx.Header
	header    []string
	start     int   // where the data begins
	startLine int64 // and on which line
	titles    int   // rows skipped above the header
	width     int   // fields in a row; 0 if that varies
	// numericIDs is set if rows start with a number, so that one that starts with # is a comment.
	numericIDs bool
	// exact is set if no text stands for null, as in JSON.
	exact bool
	// keys are the cells that the folders above the file give to each row, if any is needed.
	keys []string
	// stated is the count of rows that the first row may be, or -1.
	stated   int64
	warnings []string
}

// meaning is what a table's cells stand for. The later parts of a folder take it from the first.
type meaning struct {
	shape   shape
	columns columns.Choice
	// stored counts the columns in the file. Those of keys follow them.
	stored  int
	decimal byte
	// strict says of the user and the item whether a bare word such as NaN stands for null.
	strict [2]bool
	// zerosAbsent is set if a wide table has 0 where there is no value, and transposed if its rows are items.
	zerosAbsent, transposed bool
	// valued is set if the items of lists are written as item:value.
	valued bool
}

// sniff works out a dialect from the whole lines at the start of a file, which ends there if ended
// is set. It returns nil if they hold no rows.
func sniff(src *source, text []byte, ended bool, opts Options) (*dialect, error) {
	d := &dialect{startLine: 1, stated: -1}
	for bytes.HasPrefix(text[d.start:], []byte(byteOrderMark)) {
		d.start += len(byteOrderMark)
	}
	if src.decoded == nil && mtx.HasBanner(text[d.start:]) {
		return sniffMatrix(src.name, text, d.start, lineEnd(text))
	}
	var err error
	d.preamble, err = readPreamble(text[d.start:], opts.graph())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", src.name, err)
	}
	s := d.takeSample(src, text, ended, opts)
	if len(s.rows) == 0 {
		return nil, nil
	}
	if err := src.refuseNested(s.rows[0].cells, opts); err != nil {
		return nil, err
	}
	first := s.rows[0]
	if s.plausibility(opts) == 0 && len(opts.part.keys) == 0 && opts.shape() == triples {
		if src.decoded != nil {
			return nil, fmt.Errorf("%s has only the column %.40q; give the user, the item and the value a column each",
				src.name, first.cells[len(first.cells)-1])
		}
		return nil, fmt.Errorf("%s:%d: %.40q has one field; separate user, item and value by commas, tabs or spaces",
			src.name, first.line, first.cells[0])
	}
	d.splitter = s.splitter
	if src.decoded != nil && src.decoded.header != nil {
		opts.Header = src.decoded.header
	}
	if err := d.interpret(s, opts); err != nil {
		return nil, fmt.Errorf("%s: %w", src.name, err)
	}
	return d, nil
}

func (d *dialect) takeSample(src *source, text []byte, ended bool, opts Options) *sample {
	if src.decoded == nil {
		return d.chooseSeparator(text, ended, opts)
	}
	d.exact = src.decoded.exact
	d.startLine = src.decoded.firstLine
	d.decimal = src.decoded.decimal
	return newSample(newLiteralSplitter(), text, d.start, d.startLine, ended)
}

func (d *dialect) chooseSeparator(text []byte, ended bool, opts Options) *sample {
	newline, candidates := lineEnd(text), separators
	if at := slices.IndexFunc(separators, func(s separator) bool { return s.format == opts.Format }); at >= 0 {
		candidates = separators[at : at+1]
	}
	// Excel names the separator on a line of its own.
	line, _, _ := bytes.Cut(text[d.start:], []byte{newline})
	for at, sep := range separators {
		if string(bytes.Trim(line, "\"\r")) == "sep="+sep.text {
			candidates = separators[at : at+1]
			d.start = min(d.start+len(line)+1, len(text))
			d.startLine = 2
		}
	}
	var best *sample
	bestRank := -1
	for i, sep := range candidates {
		if !bytes.Contains(text, []byte(sep.text)) && i < len(candidates)-1 {
			continue
		}
		splitter := newSplitter(sep, newline)
		splitter.framed = sep.text == "|" && framed(text[d.start:], newline)
		s := newSample(splitter, text, d.start, d.startLine, ended)
		rank := s.plausibility(opts)
		first := opts.part.first
		if len(s.rows) == 0 && !sep.blank() || splitter.framed ||
			rank > 0 && first != nil && first.splitter != nil && first.separator == sep {
			return s
		}
		if rank > bestRank {
			best, bestRank = s, rank
		}
	}
	return best
}

func (s separator) blank() bool { return strings.TrimSpace(s.text) == "" }

// interpret finds the header, the shape and the columns.
func (d *dialect) interpret(s *sample, opts Options) error {
	first := opts.part.first
	if first != nil && first.splitter != nil && d.continues(first, s, opts) {
		d.meaning = first.meaning
	} else if err := d.findMeaning(s, opts); err != nil {
		return err
	}
	d.skipOpeningComments(s)
	d.findWidth(s)
	d.numericIDs = numericColumn(s.rows, 0)
	c := d.columns
	if opts.KeepColumns || max(c.User, c.Item, c.Value, c.Time) >= d.stored {
		d.keys = opts.part.values
	}
	if err := d.chooseDecimal(s.rows, opts); err != nil {
		return err
	}
	if first != nil && first.splitter == nil && len(s.rows) > 0 {
		*first = *d
	}
	return nil
}

// skipOpeningComments passes over a line such as "#script.py", which could be an id, if plain comments follow it.
func (d *dialect) skipOpeningComments(s *sample) {
	doubtful := false
	for _, r := range s.all {
		if !r.comment || d.header != nil {
			return
		}
		if !plainComment([]byte(r.cells[0])) {
			doubtful = true
		} else if doubtful {
			d.start = r.next
			d.startLine = r.nextLine
		}
	}
}

// continues reports that a part has the header of the first one, which it then takes, or none.
func (d *dialect) continues(first *dialect, s *sample, opts Options) bool {
	if first.separator != s.separator {
		return false
	}
	top := s.all[:min(len(s.all), maxTitleRows)]
	if at := slices.IndexFunc(top, func(r sampleRow) bool { return slices.Equal(s.names(r), first.header) }); at >= 0 {
		d.takeHeader(s, at)
		return true
	}
	if first.shape == wide {
		return false
	}
	if first.header == nil && opts.Header == nil {
		return s.namedHeader(opts) < 0 && (first.shape != triples || !first.numericIDs || s.findHeader(opts) < 0)
	}
	return s.findHeader(opts) < 0
}

func (d *dialect) findMeaning(s *sample, opts Options) error {
	var err error
	d.shape, err = findShape(s, opts)
	if err != nil {
		return err
	}
	if d.shape != triples {
		d.takeShape(s, opts)
		return nil
	}
	if at := s.findHeader(opts); at >= 0 {
		d.takeHeader(s, at)
	} else if opts.Header == nil {
		d.stated = statedRows(s.rows)
		d.warn(doubtFirstRow(s.rows))
	}
	return d.chooseColumns(s, opts)
}

func (d *dialect) findWidth(s *sample) {
	if s.even {
		d.width = s.width
		for _, r := range s.rows {
			// An extra column that is mostly empty is fine, if it is not a number
			// that a stray separator has split.
			if extra := len(r.cells) - 1; !d.spaced() && extra >= d.width && d.width > 3 && !cell.Numeric(r.cells[extra]) {
				d.width = len(r.cells)
			}
		}
	}
	switch {
	case d.literal:
		d.width = 0 // No cell can have slipped.
	case d.header != nil && (!d.spaced() || d.width < len(d.header)):
		d.width = len(d.header)
	}
}

var floatLike = regexp.MustCompile(`^\d+\.(0|\d+[eE]\+\d+)$`)

func (d *dialect) chooseColumns(s *sample, opts Options) error {
	d.stored = max(s.width, len(d.header))
	table := columns.Table{Header: d.header, Keys: opts.part.keys}
	for i := range d.stored {
		table.Cells = append(table.Cells, column(s.rows, i))
	}
	var err error
	d.columns, err = columns.Choose(table, columns.Request{
		Given: opts.Columns, Time: opts.Time, Graph: opts.graph(), IgnoreValues: opts.IgnoreValues,
	})
	if err != nil {
		return err
	}
	d.warnings = append(d.warnings, d.columns.Doubts...)
	floatID := ""
	for side, at := range []int{d.columns.User, d.columns.Item} {
		d.strict[side] = numericColumn(s.rows, at) || quotedColumn(s.rows, at)
		for _, id := range column(s.rows, at) {
			if floatID == "" && strings.Contains(id, ".") && floatLike.MatchString(id) {
				floatID = id
			}
		}
	}
	if floatID != "" && !d.exact {
		d.warn("ids are text, so " + floatID + " is not the whole number that it looks like; " +
			"if it should be, write that column as integers")
	}
	return nil
}

func (d *dialect) warn(text string) {
	if text != "" {
		d.warnings = append(d.warnings, text)
	}
}

func (d *dialect) chooseDecimal(rows []sampleRow, opts Options) error {
	var values []string
	switch {
	case d.shape == wide || d.shape == square:
		values = cellsFrom(rows, 1)
	case d.columns.Value != columns.None:
		values = column(rows, d.columns.Value)
	}
	if opts.Decimal != "" {
		d.decimal = opts.Decimal[0]
	} else if mark := cell.DecimalMark(values); mark != 0 && (d.decimal == 0 || d.literal) {
		d.decimal = mark
	}
	if d.decimal != 0 {
		return nil
	}
	doubtful, likely := cell.DoubtfulPoint(values)
	if likely {
		return fmt.Errorf("the value %q %w", doubtful, cell.ErrAmbiguous)
	}
	if doubtful != "" {
		d.warn(doubtful + ` was read as a fraction; if the point groups thousands, pass Options.Decimal ","`)
	}
	return nil
}

func newLiteralSplitter() *splitter {
	s := &splitter{separator: separator{text: string([]byte{literal.Separator})}, newline: literal.Newline, literal: true}
	s.stops[literal.Separator] = true
	s.stops[literal.Newline] = true
	return s
}
