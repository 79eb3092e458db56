package ingest

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// readTable reads delimited text, Matrix Market, and what a decoder has turned into text.
func readTable(ctx context.Context, src *source, opts Options, to receiver) error {
	in := &chunker{src: src}
	d, err := in.sniff(opts)
	if d == nil {
		return err
	}
	if !d.divisible() {
		opts.share = opts.share.undivided()
	}
	switch {
	case opts.share.empty():
		return nil
	case d.numbered() && opts.part.divided:
		return fmt.Errorf("%s has rows without ids, and the files before it do not; read them with one process", src.name)
	}
	t := newTableReader(in, d, opts)
	if opts.share.partial() {
		if err := t.narrow(opts.share); err != nil {
			return err
		}
	}
	return t.read(ctx, to)
}

// tableReader follows one file from the start of its data.
type tableReader struct {
	*dialect
	in   *chunker
	opts Options
	// offset is where this process's range of the file begins, and line is the first of the next chunk.
	offset, line int64
	found        tally
	notes        []string
}

func newTableReader(in *chunker, d *dialect, opts Options) *tableReader {
	return &tableReader{dialect: d, in: in, opts: opts, line: d.startLine}
}

// begin checks the dialect against what was asked for, and tells the receiver of it.
func (d *dialect) begin(src *source, opts Options, to receiver) error {
	if opts.Time != "" && d.columns.Time == columns.None {
		return errNoTimes(src.name)
	}
	valued := d.shape == wide || d.shape == square || d.valued
	if opts.IgnoreValues && (d.columns.Ignored != columns.None || valued) {
		opts.noteIgnored(src.name)
	}
	if opts.ColumnsChosen != nil && d.matrix == nil && d.shape == triples && d.columns.Direction == columns.None {
		opts.ColumnsChosen(d.chosenNames(opts))
	}
	if to.table != nil {
		to.table(d)
	}
	return nil
}

func (t *tableReader) read(ctx context.Context, to receiver) error {
	if err := t.begin(t.in.src, t.opts, to); err != nil {
		return err
	}
	// The vertices that a header announces are added once.
	if !t.opts.share.leads() {
		to.matrix = nil
	}
	if h := t.matrix; h != nil {
		if err := to.addMatrix(matrix{rows: h.Rows, cols: h.Cols, first: 1, entries: h.Entries}); err != nil {
			return err
		}
		add := matrixRows(h, t.opts.Dataset.Undirected, to.row)
		return t.inParallel(ctx, nil, t.eachRow(func(_ []byte, r parsedRow, line int64) error { return add(r, line) }))
	}
	to, err := t.asGraph(to)
	switch {
	case err != nil:
		return err
	case t.inOrder(t.opts):
		return t.oneByOne(ctx, to)
	case to.rows != nil:
		return t.inParallel(ctx, to.prepare, func(c *chunk) error { return to.rows(c, t.columns.Value == columns.None) })
	}
	pass := func(text []byte, r parsedRow, line int64) error { return to.row(t.finish(text, r, line)) }
	return t.inParallel(ctx, nil, t.eachRow(pass))
}

// asGraph heeds what the file, or one beside it, says of its graph.
func (t *tableReader) asGraph(to receiver) (receiver, error) {
	if !t.opts.graph() {
		return to, nil
	}
	if t.opts.Dataset.Undirected {
		t.columns.Direction = columns.None
	}
	decoded := t.in.src.decoded
	if t.preamble.undirected || t.opts.part.undirected || decoded != nil && decoded.undirected {
		t.notes = append(t.notes, "said to be undirected, so each edge goes both ways")
		to = to.bothWays(t.opts)
	}
	if n := t.preamble.vertices; n > 0 {
		return to, to.addMatrix(matrix{rows: n, cols: n, first: 1, entries: min(t.preamble.edges, 1<<30)})
	}
	return to, nil
}

// rowFunc takes one parsed row, which points into text.
type rowFunc func(text []byte, r parsedRow, line int64) error

func (t *tableReader) eachRow(visit rowFunc) func(*chunk) error {
	return func(c *chunk) error {
		for _, r := range c.rows {
			if err := visit(c.text, r, t.line+int64(r.line)); err != nil {
				return err
			}
		}
		return nil
	}
}

// inParallel parses chunks, and prepares them if that is set. It then visits them in order.
func (t *tableReader) inParallel(ctx context.Context, prepare func(*chunk), visit func(*chunk) error) error {
	// Each parser's two chunks, with their rows and batches, take about two megabytes.
	threads := min(parallel.Threads(t.opts.Dataset.Threads), int(max(budget.Resolve(t.opts.Dataset.Memory)/(32<<20), 1)))
	parse := func(c *chunk) error {
		err := t.parse(c, t.opts.SkipBadRows, nil)
		if err == nil && prepare != nil {
			prepare(c)
		}
		return err
	}
	return t.eachChunk(ctx, threads, parse, func(c *chunk) error {
		t.found.Pairs += int64(c.records)
		return visit(c)
	})
}

func (t *tableReader) oneByOne(ctx context.Context, to receiver) error {
	next := to.row
	to.row = func(r Row) error {
		t.found.Pairs++
		return next(r)
	}
	r := newShapedReader(t.dialect, t.opts, to)
	take := func(c *chunk, fields []field) error { return r.read(c, fields, t.line+int64(c.lines)) }
	nothing := func(*chunk) error { return nil }
	err := t.eachChunk(ctx, 1, nothing, func(c *chunk) error { return t.parse(c, t.opts.SkipBadRows, take) })
	t.opts.part.addNumbered(r.count)
	return err
}

// eachChunk calls work for each on so many threads, and then commit in order.
func (t *tableReader) eachChunk(ctx context.Context, threads int, work, commit func(*chunk) error) error {
	t.in.rest = t.in.rest[t.start:]
	chunks := make([]chunk, 2*threads)
	err := parallel.Pipeline{
		Threads: threads, Window: len(chunks),
		Next: func(i int) (more bool, err error) {
			c := &chunks[i%len(chunks)]
			c.text, err = t.in.next(t.splitter, c.text)
			return len(c.text) > 0, err
		},
		Work: func(_, i int) error { return work(&chunks[i%len(chunks)]) },
		Commit: func(i int) error {
			c := &chunks[i%len(chunks)]
			if err := commit(c); err != nil {
				return err
			}
			return t.count(c)
		},
	}.Run(ctx)
	if err != nil {
		return err
	}
	t.found.StrayQuotes += int64(t.in.unseenStrays)
	t.found.Legacy = t.in.src.legacy != nil && t.in.src.legacy.used
	return t.opts.share.whenRead(t.found, func(total tally) error { return t.report(ctx, total) })
}

// count adds up a chunk that was committed, and fails if it had a bad row that may not be skipped.
func (t *tableReader) count(c *chunk) error {
	if c.bad > 0 && t.found.Bad == 0 {
		t.found.FirstBad = fmt.Sprintf("%s: %v", t.place(t.line+int64(c.badLine)), c.badCause)
	}
	t.line += int64(c.lines)
	t.found.add(tally{
		Records: int64(c.records), Comments: int64(c.comments), Bad: int64(c.bad),
		Footers: int64(c.footers), Stated: c.stated.rows, Partial: c.stated.partial, OddID: c.oddID,
		StrayQuotes: int64(c.strayQuotes),
	})
	switch first := t.found.firstBad; {
	case t.found.Bad == 0 || t.opts.SkipBadRows:
		return nil
	case t.found.Records == 0 && t.offset == 0:
		return option.Errorf("%w; fix the row, or choose the columns with Options.Columns and Options.Header", first())
	default:
		return option.Errorf("%w; fix the row or pass Options.SkipBadRows", first())
	}
}

// report checks any count that the file states, and says what was read.
func (t *tableReader) report(ctx context.Context, found tally) error {
	src, rows := t.in.src, found.Records+found.Bad
	switch {
	case t.matrix != nil && rows > t.matrix.Entries:
		return fmt.Errorf("%s lists %d entries where its size line says %d; correct that line, or write the file again",
			src.name, rows, t.matrix.Entries)
	case t.matrix != nil && rows < t.matrix.Entries:
		return fmt.Errorf("%s lists %d entries where its size line says %d; it may be cut short, so copy it again",
			src.name, rows, t.matrix.Entries)
	case found.Footers > 0 && found.Records > found.Stated || found.Footers > 0 && rows < found.Stated:
		return fmt.Errorf("%s has %d rows where its last line says %d; export it again, as CSV",
			src.name, rows, found.Stated)
	case found.Partial:
		t.warn(fmt.Sprintf("it shows only the top %d rows of a table; write out the whole table", found.Stated))
	case rows > 0 && t.stated == rows-1:
		t.warn("the first row was read as an edge, but may count the vertices and edges; if it does, pass Options.Header")
	}
	if found.StrayQuotes > 0 {
		t.warn(fmt.Sprintf("read %s as text, since the lines up to the next quote look like rows; "+
			"if those lines are one field, write the table as Parquet or without that column",
			plural.Count(found.StrayQuotes, "opening quote")))
	}
	if found.OddID != "" {
		t.warn(fmt.Sprintf("%q was read as an id; if it stands for none, take out those rows", found.OddID))
	}
	if src.decoded != nil {
		t.warnings = append(t.warnings, src.decoded.warnings()...)
	}
	notes := append(t.describe(t.opts), t.notes...)
	if found.Comments > 0 && t.matrix == nil {
		notes = append(notes, plural.Count(found.Comments, "comment line"))
	}
	if found.Legacy {
		src.legacy.used = true
	}
	err := t.opts.noteRead(ctx, src, found.Pairs, nil, notes...)
	t.opts.warn(ctx, src.name, t.warnings...)
	t.opts.noteSkipped(ctx, found.Bad, found.firstBad())
	return err
}
