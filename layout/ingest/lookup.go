package ingest

// Tables that have a row for each user or item, such as a catalogue.

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
	"github.com/cube3d/cube3d/layout/ingest/internal/literal"
)

// ScanTable shows visit each row of a table about the users, for layout.U, or the items. The id is in the
// column that is named so, or else the first. The record has the other columns, and is valid during the call.
// Of the options, it uses only Encoding, Log and those of the Dataset.
func ScanTable(
	ctx context.Context, opts Options, path string, side layout.Side, visit func(id []byte, r Record) error,
) error {
	src, err := openSource(ctx, path, nil)
	if err != nil {
		return err
	}
	defer func() { src.close() }()
	if err := src.asTable(opts); err != nil {
		return err
	}
	in := &chunker{src: src}
	in.rest, err = in.more(nil)
	if err != nil {
		return err
	}
	var titles int
	in.rest, titles = cutTitles(src, in.rest)
	t := &lookupTable{src: src, line: 1}
	start, err := t.sniff(in.rest, side)
	t.line += int64(titles)
	in.rest = in.rest[start:]
	for text := []byte(nil); err == nil; {
		text, err = in.next(t.splitter, text)
		if err != nil || len(text) == 0 {
			break
		}
		err = cmp.Or(t.each(text, visit), context.Cause(ctx))
	}
	return opts.noteRead(ctx, src, t.rows, err, t.note)
}

// asTable makes text of any one table.
func (s *source) asTable(opts Options) error {
	found, err := s.unpack(opts)
	switch {
	case err != nil || s.decoded != nil:
		return err
	case found == contents{}:
		if err := s.decode(opts.Encoding); err != nil {
			return err
		}
		return s.decodeRecords()
	}
	if head, _ := s.peek(); bytes.HasPrefix(head, []byte("PAR1")) { // Unpacking has seen any error.
		return s.decodeParquet(opts)
	}
	return fmt.Errorf("%s is not one table, as it must be here; unpack or convert it", s.name)
}

// decodeParquet gives all the columns as text.
func (s *source) decodeParquet(opts Options) error {
	data, err := s.seekable(opts)
	if err != nil {
		return err
	}
	r := &parquetReader{src: s, opts: opts}
	return r.guard(func() error {
		r.file, err = parquet.OpenFile(data, data.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		if err != nil {
			return s.readError(err)
		}
		fields, left := r.file.Root().Columns(), r.file.NumRows()
		from := mapped(fields, newParquetColumn)
		for _, column := range from {
			s.also(column.close)
		}
		next := func(w *literal.Writer) error {
			if left == 0 {
				return io.EOF
			}
			left--
			return r.guard(func() error { return writeParquetRow(w, from) })
		}
		s.decodeWith(next, mapped(fields, (*parquet.Column).Name), decoded{unit: "row", exact: true}, "Parquet")
		return nil
	})
}

type lookupTable struct {
	src *source
	*splitter
	// id is the column of the ids, and others are the rest, which record names.
	id         int
	others     []int
	width      int
	record     Record
	line, rows int64
	note       string
}

// sniff returns where the rows begin.
func (t *lookupTable) sniff(text []byte, side layout.Side) (start int, _ error) {
	s := t.chooseSeparator(text)
	if s == nil {
		return 0, fmt.Errorf("%s has no columns beside the ids; separate them by commas or tabs", t.src.name)
	}
	t.splitter = s.splitter
	t.width = s.widest
	first := s.rows[0]
	named := columns.FindListed(first.cells, false)
	if side == layout.U {
		named = columns.FindUsers(first.cells)
	}
	var header []string
	if t.hasHeader(s, named >= 0) {
		header = first.cells
		start = first.next
		t.line = first.nextLine
		t.width = len(header)
		t.id = max(named, 0)
		if side == layout.U && columns.NamesOnlyItems(header[t.id]) {
			return 0, fmt.Errorf("%s is about items, by its column %.40q, and this needs a table of users; "+
				"give one, or name that column user", t.src.name, header[t.id])
		}
	}
	if t.src.decoded != nil {
		t.line += t.src.decoded.firstLine - 1
	}
	t.nameColumns(header)
	return start, nil
}

func (t *lookupTable) hasHeader(s *sample, namesIDs bool) bool {
	if d := t.src.decoded; d != nil && d.header != nil {
		return *d.header
	}
	first, rest := s.rows[0].cells, s.rows[1:]
	return !dataLike(first[:1]) && (namesIDs && !recurs(first, rest) && !cell.HasDigit(first[0]) ||
		wordAboveCodes(first[0], slices.Repeat(rest, 3), 0) || unlike(first, rest))
}

func (t *lookupTable) nameColumns(header []string) {
	t.note = "no header; the ids are column 1"
	if header != nil {
		t.note = "the ids are " + columns.Title(header[t.id], t.id)
	}
	for at := range t.width {
		name := fmt.Sprint("column", at+1)
		if header != nil {
			name = header[at]
		}
		// A first column without a name holds pandas' or R's row numbers.
		if at != t.id && (at > 0 || name != "") {
			t.others = append(t.others, at)
			t.record.Names = append(t.record.Names, name)
		}
	}
}

// chooseSeparator takes tabs if the first row has them, and otherwise what ends its first cell. Later
// cells may hold any other, as in lists.
func (t *lookupTable) chooseSeparator(text []byte) (best *sample) {
	splitters := []*splitter{newLiteralSplitter()}
	if t.src.decoded == nil {
		splitters = mapped(separators, func(sep separator) *splitter { return newSplitter(sep, lineEnd(text)) })
	}
	for _, splitter := range splitters {
		s := newSample(splitter, text, 0, 1, false)
		switch {
		case len(s.rows) == 0 || len(s.rows[0].cells) < 2:
		case best == nil:
			best = s
		case best.text != "\t" && !s.spaced() && len(s.rows[0].cells[0]) < len(best.rows[0].cells[0]):
			best = s
		}
	}
	return best
}

func (t *lookupTable) each(text []byte, visit func(id []byte, r Record) error) error {
	for r := (record{}); r.next < len(text); t.line += int64(r.lines) {
		spoiled := t.literal && text[r.next] == literal.Bad
		t.split(&r, text, r.next, true)
		if len(r.fields) == 0 || t.isComment(text, r.fields[0]) {
			continue
		}
		for i, f := range r.fields {
			r.fields[i] = f.unescape(text)
		}
		id := cellAt(text, r.fields, t.id)
		if err := t.checkRow(id, len(r.fields), spoiled); err != nil {
			return fmt.Errorf("%s: %w", t.src.place(t.line), err)
		}
		t.record.Cells = t.record.Cells[:0]
		for _, at := range t.others {
			t.record.Cells = append(t.record.Cells, cellAt(text, r.fields, at))
		}
		t.rows++
		if err := visit(id, t.record); err != nil {
			return err
		}
	}
	return nil
}

func (t *lookupTable) isComment(text []byte, first field) bool {
	start := text[first.lo:first.hi]
	return !t.literal && !first.quoted && len(start) > 0 &&
		(commentMark(start[0]) && plainComment(start) || string(start) == "\x1a")
}

func (t *lookupTable) checkRow(id []byte, cells int, spoiled bool) error {
	switch {
	case spoiled:
		return errors.New("the record cannot be read; fix it")
	case cells > t.width:
		return fmt.Errorf("the row has %d fields where %d are expected; put quotes round a cell that holds %s",
			cells, t.width, t.name)
	}
	if err := checkID(id); err != nil {
		return fmt.Errorf("%w; fix or remove it", err)
	}
	return nil
}
