package ingest

import (
	"errors"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// shape is how a table's rows hold the pairs. Its text is what Options.Format calls it.
type shape string

const (
	// triples has a pair on each row.
	triples shape = ""
	// lists has a user and then all of that user's items.
	lists shape = "lists"
	// baskets has only the items.
	baskets shape = "baskets"
	// wide has a row for each user, and a named column for each item.
	wide shape = "wide"
	// square has only the values of a wide table. It need not be as high as it is wide.
	square shape = "matrix"
)

var shapes = []shape{lists, baskets, wide, square}

// findShape fails where two shapes are likely. A judge returns triples for a table that is not of its shape.
func findShape(s *sample, opts Options) (shape, error) {
	if opts.shape() != triples || opts.Columns != nil {
		return opts.shape(), nil
	}
	if at := s.namedHeader(opts); at >= 0 && s.widest <= len(s.all[at].cells)+1 {
		return triples, nil
	}
	if err := refuseLayout(s); err != nil {
		return triples, err
	}
	for _, judge := range []func(*sample, Options) (shape, error){judgeWide, judgeMatrix, judgeLists} {
		if found, err := judge(s, opts); found != triples || err != nil {
			return found, err
		}
	}
	return triples, nil
}

// refuseLayout recognises tables whose rows would pass for pairs, and are none.
func refuseLayout(s *sample) error {
	inBrackets := func(cells []string) bool {
		first, last := cells[0], cells[len(cells)-1]
		return strings.Count(first, "(") > strings.Count(first, ")") && strings.Count(last, ")") > strings.Count(last, "(")
	}
	attributes := func(r sampleRow) bool { return len(r.cells) > 1 && strings.HasPrefix(r.cells[1], "{") }
	switch {
	case nearlyAll(s.rows, inBrackets):
		return errors.New("its rows are tuples in brackets, as Spark's saveAsTextFile writes; " +
			"take out the brackets, or write CSV")
	case s.spaced() && slices.ContainsFunc(s.rows, attributes) && !attributes(s.rows[0]):
		return errors.New("it is a multiline adjacency list; write it with NetworkX's write_edgelist")
	case s.complete && len(s.rows) == 2 && len(s.rows[0].cells) >= manyColumns &&
		len(s.rows[1].cells) == len(s.rows[0].cells) &&
		columns.Study(cellsFrom(s.rows, 0)).Whole() && !columns.Study(cellsFrom(s.rows, 0)).Distinct():
		return option.Errorf("it may be a row of sources above a row of targets; " +
			"transpose it, or pass Options.Format lists or Options.Columns 1,2,3")
	}
	return nil
}

// manyColumns is more than a row with one pair usually has.
const manyColumns = 5

// labelRow reports a first row that names or numbers the columns, above rows that have no ids.
func (s *sample) labelRow(found shape) bool {
	cells := s.rows[0].cells
	first := columns.Study(cells)
	switch {
	case len(s.rows) < 2 || len(cells) < s.widest || !first.Distinct() || slices.Contains(cells, ""):
		return false
	case cells[0] == "0" && first.Counts() && len(cells) > 2 && !s.spaced():
		return true // as pandas numbers them
	case found != square:
		return false
	}
	beyondValues := first.Whole() && first.Max() > 10*max(summarize(s.rows[1:], 0, s.widest).numbers.Max(), 1)
	return beyondValues || !dataLike(cells)
}

// takeShape settles the rest of the meaning of a table that does not hold triples.
func (d *dialect) takeShape(s *sample, opts Options) {
	d.columns = columns.Nothing
	d.stored = s.widest
	switch first := s.wideHeader(); {
	case d.shape == wide && first >= 0:
		d.takeHeader(s, s.placeOf(first))
		if len(d.header) == s.widest-1 {
			d.header = append([]string{""}, d.header...)
		}
		d.transposed = !opts.graph() && columns.NamesItems(d.header[0])
		d.zerosAbsent = summarize(s.rows, 1, len(d.header)).blanks == 0
		d.warn(doubtFiller(cellsFrom(s.rows, 1)))
	case d.shape == square:
		if opts.Header != nil && *opts.Header || opts.Header == nil && s.labelRow(square) {
			d.takeHeader(s, s.placeOf(0))
		}
		d.zerosAbsent = opts.graph() || summarize(s.rows, 0, s.widest).blanks == 0
	case opts.Header != nil && *opts.Header ||
		opts.Header == nil && (s.listHeader() || d.shape == baskets && s.labelRow(baskets)):
		d.takeHeader(s, s.placeOf(0))
	}
	switch d.shape {
	case lists:
		d.valued = allValued(cellsFrom(s.rows, 1))
	case baskets:
		d.valued = allValued(cellsFrom(s.rows, 0))
	}
}

// doubtFiller warns of a number that fills many cells of a wide table, as Jester's 99 does where there is no rating.
func doubtFiller(cells []string) string {
	counts := map[string]int{}
	for _, text := range cells {
		counts[strings.TrimSuffix(text, ".0")]++
	}
	for _, filler := range []string{"99", "999", "9999", "-1", "-99", "-999"} {
		if counts[filler] > 20+len(cells)/4 {
			return filler + " fills many cells, and was read as a value; if it stands for none, empty those cells"
		}
	}
	return ""
}

// allValued reports items that are all written as item:value.
func allValued(items []string) bool {
	return len(items) > 0 && !slices.ContainsFunc(items, func(text string) bool {
		id, value, _ := strings.Cut(text, ":")
		return !cell.HasDigit(id) || !cell.Numeric(value)
	})
}

func cellsFrom(rows []sampleRow, from int) (cells []string) {
	for _, r := range rows {
		cells = append(cells, r.cells[min(from, len(r.cells)):]...)
	}
	return cells
}

// block sums up some columns of the sample.
type block struct {
	cells, blanks, zeros, words int
	numbers                     columns.Contents
}

func summarize(rows []sampleRow, from, to int) block {
	b := block{cells: len(rows) * max(to-from, 0)}
	var numbers []string
	for _, r := range rows {
		for _, text := range r.cells[min(from, len(r.cells)):max(min(to, len(r.cells)), min(from, len(r.cells)))] {
			switch n, err := cell.Number([]byte(text), 0); {
			case cell.Missing(text):
			case errors.Is(err, cell.ErrNotNumber):
				b.words++
			case err == nil && n == 0:
				b.zeros++
			default:
				numbers = append(numbers, text)
			}
		}
	}
	b.blanks = b.cells - b.words - b.zeros - len(numbers)
	b.numbers = columns.Study(numbers)
	return b
}

// absent is the share of cells that are blank or 0.
func (b block) absent() float64 { return float64(b.blanks+b.zeros) / float64(max(b.cells, 1)) }

// values reports cells that are unlike ids.
func (b block) values() bool {
	return b.words <= b.cells/100 &&
		(b.numbers.Small() || b.numbers.Fractions() || b.absent() >= 0.3 && b.numbers.Max() != 0)
}

// wideHeader passes over a title, and returns a place in s.rows or -1.
func (s *sample) wideHeader() int {
	return slices.IndexFunc(s.rows[:min(len(s.rows), maxTitleRows)], func(r sampleRow) bool {
		return len(r.cells) >= max(s.widest-1, 2)
	})
}

// judgeWide wants different names above columns that all hold values, and a different id on each row.
func judgeWide(s *sample, opts Options) (shape, error) {
	first := s.wideHeader()
	if first < 0 || s.widest < 3 || opts.Header != nil && !*opts.Header {
		return triples, nil
	}
	header, rows := s.rows[first].cells, s.rows[first+1:]
	names := header[len(header)-(s.widest-1):]
	different := len(slices.Compact(slices.Sorted(slices.Values(names))))
	if different == 1 && len(names) >= 8 && header[0] == "" && names[0] != "" && !cell.Numeric(names[0]) {
		return triples, errors.New("its header has several rows, as pandas writes for columns of several levels; " +
			"keep only the row that names the items")
	}
	labelled := len(header) < s.widest || header[0] == "" || columns.Known(header[0]) || !dataLike(names) ||
		unlike(header[:1], rows)
	ids := columns.Study(column(rows, 0))
	known := len(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !columns.Known(name) }))
	if !labelled || len(rows) != 1 && !ids.Distinct() || slices.Contains(names, "") || known > len(names)/8 ||
		different < len(names) {
		return triples, nil
	}
	all, second := summarize(rows, 1, s.widest), summarize(rows, 1, 2)
	sameLabels := slices.Equal(names, column(rows, 0))
	namesIDs := columns.NamesUsers(header[0]) || columns.NamesItems(header[0])
	// With three names or fewer, a table with row numbers has triples. With two, so has one without gaps.
	numbered := ids.Counts() && len(names) <= 3 && all.blanks == 0 && !namesIDs
	narrow := len(names) < 3 && (!namesIDs || all.blanks == 0)
	switch {
	case all.words > all.cells/100:
		return triples, nil
	case sameLabels, namesIDs && dataLike(names):
		return wide, nil
	case numbered, narrow, len(rows) == 1 && !namesIDs:
		return triples, nil
	case all.values() && (second.values() || second.absent() == 1):
		return wide, nil
	case len(names) >= 8 && (s.even || !ragged(s.rows)):
		return triples, option.Errorf("it may have a column for each item, or one pair on each row; " +
			"pass Options.Format wide or Options.Columns 1,2,3")
	}
	return triples, nil
}

// judgeMatrix wants numbers only, of which those in the first two columns are no more like ids than the rest.
func judgeMatrix(s *sample, opts Options) (shape, error) {
	if len(s.rows) < 3 || s.widest < 3 || !s.even && s.spaced() || s.findHeader(opts) >= 0 {
		return triples, nil
	}
	isSquare := s.complete && len(s.rows) == s.widest
	if !isSquare && s.widest < manyColumns {
		return triples, nil
	}
	all := summarize(s.rows, 0, s.widest)
	if all.words > 0 {
		return triples, nil
	}
	binary := all.numbers.Max() == 1 && all.numbers.Whole()
	alike := summarize(s.rows, 0, 1).likeRest(all) && summarize(s.rows, 1, 2).likeRest(all)
	switch {
	case isSquare &&
		(binary || all.zeros >= s.widest && s.symmetric() || alike && s.widest >= manyColumns && all.absent() >= 0.2):
		return square, nil
	case !s.even && all.zeros == 0 && !slices.Contains(cellsFrom(s.rows, 0), ""):
		return triples, nil // They may be lists.
	case alike && s.widest >= manyColumns || s.widest >= 12 && summarize(s.rows, 1, s.widest).values() && !ragged(s.rows):
		return triples, option.Errorf("it may be a matrix of values, or have one pair on each row; " +
			"pass Options.Format matrix or Options.Columns 1,2,3")
	}
	return triples, nil
}

func (b block) likeRest(all block) bool {
	return all.values() && (b.absent() == 1 || b.numbers.Small() || b.numbers.Fractions() || b.absent() >= 0.3)
}

func (s *sample) symmetric() bool {
	for i, r := range s.rows {
		if !slices.Equal(r.cells, column(s.rows, i)) {
			return false
		}
	}
	return true
}

// ragged reports rows of many lengths, whose cells after the first are all of one kind.
func ragged(rows []sampleRow) bool {
	lengths := map[int]int{}
	for _, r := range rows {
		lengths[len(r.cells)]++
	}
	long := len(rows) - lengths[1] - lengths[2] - lengths[3]
	if len(lengths) < 2 || len(lengths) == 2 && long == 0 && lengths[1] == 0 || lengths[1] > len(rows)*9/10 {
		return false
	}
	return oneKind(rows)
}

// oneKind reports that the cells after each row's first are all whole numbers, all codes or all
// words, and that rows seldom have one twice.
func oneKind(rows []sampleRow) bool {
	var numbers, codes, words, twice int
	for _, r := range rows {
		seen := map[string]bool{}
		for _, text := range r.cells[1:] {
			if id, value, paired := strings.Cut(text, ":"); paired && cell.Numeric(value) {
				text = id
			}
			switch {
			case cell.Digits(text):
				numbers++
			case text == "" || cell.Numeric(text) || cell.WrittenDate(text):
				return false
			case cell.HasDigit(text):
				codes++
			default:
				words++
			}
			if seen[text] {
				twice++
			}
			seen[text] = true
		}
	}
	all := numbers + codes + words
	return max(numbers, codes, codes+words) >= all*9/10 && twice <= all/4 ||
		min(numbers, codes) > 0 && words == 0 && sameLength(rows)
}

// sameLength recognises ids such as ISBNs, of which some have letters.
func sameLength(rows []sampleRow) bool {
	cells := cellsFrom(rows, 1)
	return !slices.ContainsFunc(cells, func(text string) bool { return len(text) != len(cells[0]) })
}

// listHeader reports a first row of names above lists.
func (s *sample) listHeader() bool {
	cells := s.rows[0].cells
	return len(s.rows) > 1 && !slices.ContainsFunc(cells, cell.HasDigit) && slices.ContainsFunc(cells, columns.Known) &&
		len(cells) <= 3
}

// judgeLists tells lists from rows that leave out some of their columns.
func judgeLists(s *sample, opts Options) (shape, error) {
	rows := s.rows
	if s.listHeader() {
		rows = rows[1:]
	} else if at := s.findHeader(opts); at >= 0 && len(s.all[at].cells) >= s.widest-1 {
		return triples, nil
	}
	if s.widest < 3 && s.even {
		return triples, nil
	}
	distinct := columns.Study(column(rows, 0)).Distinct()
	// A rating or a time in one place of every row is a column.
	for at := 2; at < min(s.widest, 5); at++ {
		contents := columns.Study(column(rows, at))
		if contents.Times() ||
			contents.Small() && !columns.Study(column(rows, 1)).Small() {
			return triples, nil
		}
	}
	uneven := ragged(rows) && (!s.even || len(rows) < 20 && s.widest > 3 || strings.HasSuffix(rows[0].cells[0], ":"))
	switch {
	case uneven && distinct:
		return lists, nil
	case uneven && s.widest > 4:
		return triples, option.Errorf("its rows are lists, which may or may not start with their user; " +
			"pass Options.Format lists or Options.Format baskets")
	case distinct && s.width >= 4 && len(rows) >= 10 && oneKind(rows) &&
		overlap(column(rows, 1), column(rows, s.width-1)):
		return triples, option.Errorf("each row may be a user and a list of items, or one pair; " +
			"pass Options.Format lists or Options.Columns 1,2,3")
	}
	return triples, nil
}

// overlap reports two columns that have a cell in common.
func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(text string) bool { return slices.Contains(b, text) })
}
