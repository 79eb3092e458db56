package ingest

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/parallel"
)

const (
	// chunkBytes is how much text one goroutine parses at a time.
	chunkBytes = 128 << 10
	// maxLine is the longest row, in bytes.
	maxLine = 4 << 20
	// maxParsers is more than enough to keep the one consumer of rows busy.
	maxParsers = 8
)

// chunker cuts a source into runs of whole records.
type chunker struct {
	src   *source
	rest  []byte // read, but not yet in a chunk
	ended bool
}

// more reads further into buf, making room if it is full.
func (c *chunker) more(buf []byte) ([]byte, error) {
	if len(buf) >= maxLine {
		return nil, fmt.Errorf("%s has a line, or a preamble, of more than %d MiB; check that it holds one row a line",
			c.src.name, maxLine>>20)
	}
	if len(buf) == cap(buf) || cap(buf) < chunkBytes {
		buf = slices.Grow(buf, max(chunkBytes, len(buf)))
	}
	var err error
	buf, c.ended, err = c.src.fill(buf)
	return buf, err
}

// sniff reads until it has seen enough rows to choose a dialect.
func (c *chunker) sniff(opts Options) (*dialect, error) {
	for {
		var err error
		if c.rest, err = c.more(c.rest); err != nil {
			return nil, err
		}
		newline, text := lineEnd(c.rest), c.rest
		if !c.ended {
			if text = text[:bytes.LastIndexByte(text, newline)+1]; !hasRows(text, newline) && len(c.rest) < maxLine/2 {
				continue
			}
		}
		if d, err := sniff(c.src.name, text, newline, opts); d != nil || err != nil || c.ended {
			return d, err
		}
	}
}

func lineEnd(text []byte) byte {
	if bytes.Count(text, []byte{'\r'}) > 2*bytes.Count(text, []byte{'\n'}) {
		return '\r'
	}
	return '\n'
}

// hasRows reports whether text has a few lines that are not blank or comments.
func hasRows(text []byte, newline byte) bool {
	rows := 0
	for line := range bytes.SplitSeq(text, []byte{newline}) {
		if line = bytes.Trim(line, " \t\r,;|"); len(line) > 0 && !commentMark(line[0]) {
			if rows++; rows > maxTitleRows {
				return true
			}
		}
	}
	return false
}

// next returns the following chunk in buf, or nothing at the end.
func (c *chunker) next(s *splitter, buf []byte) ([]byte, error) {
	buf = append(buf[:0], c.rest...)
	for !c.ended {
		var err error
		if buf, err = c.more(buf); err != nil {
			return nil, err
		}
		if n := s.whole(buf); n > 0 && !c.ended {
			c.rest = append(c.rest[:0], buf[n:]...)
			return buf[:n], nil
		}
	}
	c.rest = nil
	return buf, nil
}

// tally follows the committed chunks of one file.
type tally struct {
	line, rows, comments, bad int64
	firstBad                  error
}

func (t *tally) add(name string, c *chunk) {
	if c.bad > 0 && t.bad == 0 {
		t.firstBad = fmt.Errorf("%s:%d: %w", name, t.line+int64(c.badLine), c.badCause)
	}
	t.line += int64(c.lines)
	t.rows += int64(len(c.rows))
	t.comments += int64(c.comments)
	t.bad += int64(c.bad)
}

// rowFunc takes one parsed row, which points into text.
type rowFunc func(text []byte, r parsedRow, line int64) error

// scanRows hands each row of a text to the function that begin returns. begin is
// not called for a text without rows.
func scanRows(ctx context.Context, opts Options, src *source, begin func(*dialect) (rowFunc, error)) error {
	in := &chunker{src: src}
	d, err := in.sniff(opts)
	if d == nil {
		return err
	}
	visit, err := begin(d)
	if err != nil {
		return err
	}
	in.rest = in.rest[d.start:]
	// Each parser's two chunks and their rows take about a megabyte.
	threads := min(parallel.Threads(opts.Dataset.Threads), maxParsers, int(max(budget.Resolve(opts.Dataset.Memory)/(16<<20), 1)))
	chunks, seen := make([]chunk, 2*threads), tally{line: d.startLine}
	err = parallel.Pipeline{
		Threads: threads, Window: len(chunks),
		Next: func(i int) (more bool, err error) {
			c := &chunks[i%len(chunks)]
			c.text, err = in.next(d.splitter, c.text)
			return len(c.text) > 0, err
		},
		Work: func(_, i int) error {
			d.parse(&chunks[i%len(chunks)], opts.SkipBadRows)
			return nil
		},
		Commit: func(i int) error {
			c := &chunks[i%len(chunks)]
			for _, r := range c.rows {
				if err := visit(c.text, r, seen.line+int64(r.line)); err != nil {
					return err
				}
			}
			if seen.add(src.name, c); seen.bad > 0 && !opts.SkipBadRows {
				if seen.rows == 0 {
					return fmt.Errorf("%w; fix the row, or choose the columns with --columns and --header", seen.firstBad)
				}
				return fmt.Errorf("%w; fix the row or pass --skip-bad-rows", seen.firstBad)
			}
			return nil
		},
	}.Run(ctx)
	if err != nil {
		return err
	}
	return seen.report(ctx, src, d, opts)
}

// report checks the count of a matrix's entries, and says what was read.
func (t *tally) report(ctx context.Context, src *source, d *dialect, opts Options) error {
	if d.matrix != nil && t.rows+t.bad != d.matrix.Entries {
		return fmt.Errorf("%s lists %d entries where its size line says %d; it may be cut short, so copy it again",
			src.name, t.rows+t.bad, d.matrix.Entries)
	}
	notes := d.describe(opts.Dataset.Graph || opts.Dataset.Undirected)
	if t.comments > 0 && d.matrix == nil {
		notes = append(notes, fmt.Sprint(t.comments, " comment line(s)"))
	}
	err := opts.noteRead(ctx, src, t.rows, nil, notes...)
	if d.doubtful != "" {
		opts.log().WarnContext(ctx, fmt.Sprintf(`warning: %s was read as a fraction; if the point groups thousands, pass --decimal ","`, d.doubtful))
	}
	if d.floatID != "" {
		opts.log().WarnContext(ctx, fmt.Sprintf("warning: ids are text, so %s is not the whole number that it looks like; if it should be, write that column as integers", d.floatID))
	}
	opts.noteSkipped(ctx, t.bad, t.firstBad)
	return err
}
