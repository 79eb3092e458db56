package ingest

import (
	"cmp"
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// maxParsers is more than enough to keep the one consumer of rows busy.
const maxParsers = 8

// readTable reads delimited text, Matrix Market, and what a decoder has turned into text.
func readTable(ctx context.Context, src *source, opts Options, to receiver) error {
	in := &chunker{src: src}
	d, err := in.sniff(opts)
	if d == nil {
		return err
	}
	return newTableReader(in, d, opts).read(ctx, to)
}

// tableReader follows one file from the start of its data.
type tableReader struct {
	*dialect
	in   *chunker
	opts Options
	// line is the first of the next chunk.
	line                          int64
	pairs, records, comments, bad int64
	firstBad                      error
	footers                       int
	footer                        footer
	oddID                         string
	notes                         []string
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
	if to.table != nil {
		to.table(d)
	}
	return nil
}

func (t *tableReader) read(ctx context.Context, to receiver) error {
	if err := t.begin(t.in.src, t.opts, to); err != nil {
		return err
	}
	if h := t.matrix; h != nil {
		if err := to.addMatrix(matrix{rows: h.Rows, cols: h.Cols, first: 1, entries: h.Entries}); err != nil {
			return err
		}
		add := matrixRows(h, t.opts.Dataset.Undirected, to.row)
		return t.inParallel(ctx, func(_ []byte, r parsedRow, line int64) error { return add(r, line) })
	}
	to, err := t.asGraph(to)
	switch {
	case err != nil:
		return err
	case t.inOrder(t.opts):
		return t.oneByOne(ctx, to)
	}
	return t.inParallel(ctx, func(text []byte, r parsedRow, line int64) error { return to.row(t.finish(text, r, line)) })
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

func (t *tableReader) inParallel(ctx context.Context, visit rowFunc) error {
	// Each parser's two chunks and their rows take about a megabyte.
	threads := min(parallel.Threads(t.opts.Dataset.Threads), maxParsers,
		int(max(budget.Resolve(t.opts.Dataset.Memory)/(16<<20), 1)))
	parse := func(c *chunk) error { return t.parse(c, t.opts.SkipBadRows, t.appendRow) }
	return t.eachChunk(ctx, threads, parse, func(c *chunk) error {
		for _, r := range c.rows {
			if err := visit(c.text, r, t.line+int64(r.line)); err != nil {
				return err
			}
		}
		t.pairs += int64(c.records)
		return nil
	})
}

func (t *tableReader) oneByOne(ctx context.Context, to receiver) error {
	next := to.row
	to.row = func(r Row) error {
		t.pairs++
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
	return t.report(ctx)
}

// count adds up a chunk that was committed, and fails if it had a bad row that may not be skipped.
func (t *tableReader) count(c *chunk) error {
	if c.bad > 0 && t.bad == 0 {
		t.firstBad = fmt.Errorf("%s: %w", t.in.src.place(t.line+int64(c.badLine)), c.badCause)
	}
	t.line += int64(c.lines)
	t.records += int64(c.records)
	t.comments += int64(c.comments)
	t.bad += int64(c.bad)
	t.footers += c.footers
	t.footer = footer{t.footer.rows + c.stated.rows, t.footer.partial || c.stated.partial}
	t.oddID = cmp.Or(t.oddID, c.oddID)
	switch {
	case t.bad == 0 || t.opts.SkipBadRows:
		return nil
	case t.records == 0:
		return option.Errorf("%w; fix the row, or choose the columns with Options.Columns and Options.Header", t.firstBad)
	}
	return option.Errorf("%w; fix the row or pass Options.SkipBadRows", t.firstBad)
}

// report checks any count that the file states, and says what was read.
func (t *tableReader) report(ctx context.Context) error {
	src, rows := t.in.src, t.records+t.bad
	switch {
	case t.matrix != nil && rows != t.matrix.Entries:
		return fmt.Errorf("%s lists %d entries where its size line says %d; it may be cut short, so copy it again",
			src.name, rows, t.matrix.Entries)
	case t.footers > 0 && t.records > t.footer.rows || t.footers > 0 && rows < t.footer.rows:
		return fmt.Errorf("%s has %d rows where its last line says %d; export it again, as CSV",
			src.name, rows, t.footer.rows)
	case t.footer.partial:
		t.warn(fmt.Sprintf("it shows only the top %d rows of a table; write out the whole table", t.footer.rows))
	case t.stated == rows-1:
		t.warn("the first row was read as an edge, but may count the vertices and edges; if it does, pass Options.Header")
	}
	if t.oddID != "" {
		t.warn(fmt.Sprintf("%q was read as an id; if it stands for none, take out those rows", t.oddID))
	}
	if src.decoded != nil {
		t.warnings = append(t.warnings, src.decoded.warnings()...)
	}
	notes := append(t.describe(t.opts), t.notes...)
	if t.comments > 0 && t.matrix == nil {
		notes = append(notes, fmt.Sprint(t.comments, " comment line(s)"))
	}
	err := t.opts.noteRead(ctx, src, t.pairs, nil, notes...)
	t.opts.warn(ctx, src.name, t.warnings...)
	t.opts.noteSkipped(ctx, t.bad, t.firstBad)
	return err
}
