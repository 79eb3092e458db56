package ingest

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/cube3d/cube3d/internal/text/plural"
)

// scanMember reads one of the files that opts.part describes.
func scanMember(ctx context.Context, opts Options, m member, to receiver) error {
	keys, values := partition(m.name)
	opts.part.values = make([]string, len(opts.part.keys))
	for i, key := range opts.part.keys {
		if at := slices.Index(keys, key.Name); at >= 0 {
			opts.part.values[i] = values[at]
		}
	}
	src, err := m.open(opts.Progress)
	if err != nil {
		return err
	}
	return scanSource(ctx, opts, src, to)
}

func (c *collection) scanParts(ctx context.Context, opts Options, to receiver) error {
	each := opts
	each.part = part{first: &dialect{}, keys: partitionKeys(c.members), rows: new(int64)}
	// A process that does not read the first part with rows must still know it.
	first, firstAt := each.part.first, len(c.members)
	if opts.share.partial() {
		first, firstAt = c.findFirst(ctx, each)
	}
	if first.numbered() {
		opts.share = opts.share.undivided()
	}
	each.part.divided = opts.share.partial()

	shares := opts.share.among(mapped(c.members, func(m member) int64 { return m.size }))
	var done, total, rows int64
	for i, m := range c.members {
		total += shares[i].bytes(m.size)
	}
	row, chunkRows := to.row, to.rows
	if chunkRows != nil {
		to.rows = func(c *chunk, unweighted bool) error {
			rows += int64(len(c.rows))
			return chunkRows(c, unweighted)
		}
	}
	to.row = func(r Row) error {
		rows++
		return row(r)
	}
	for i, m := range c.members {
		each.share = shares[i]
		if each.share.empty() {
			continue
		}
		size := each.share.bytes(m.size)
		if opts.Progress != nil {
			each.Progress = func(n, _ int64) { opts.Progress(done+min(n, size), total) }
		}
		if i > firstAt {
			each.part.first = first
		}
		if rows > 0 || i > firstAt {
			each.Log = slog.New(warningsOnly{opts.log().Handler()})
		}
		if err := scanMember(ctx, each, m, to); err != nil {
			return err
		}
		done += size
	}
	return opts.share.whenRead(tally{Pairs: rows}, func(all tally) error {
		if len(c.members) > 1 {
			opts.log().InfoContext(ctx,
				fmt.Sprintf("%s: %d rows in %s", c.name, all.Pairs, plural.Count(len(c.members), "file")))
		}
		return nil
	})
}

// findFirst reads as far as the first row, and returns that part's dialect and place.
func (c *collection) findFirst(ctx context.Context, opts Options) (*dialect, int) {
	opts.part.first = &dialect{}
	opts.part.rows = nil
	opts = opts.forProbing()
	stop := receiver{row: func(Row) error { return errProbed }}
	for i, m := range c.members {
		// Any fault is met again by the process that has the part.
		if err := scanMember(ctx, opts, m, stop); err != nil || opts.part.first.splitter != nil {
			return opts.part.first, i
		}
	}
	return opts.part.first, len(c.members)
}

// warningsOnly keeps a thousand parts from each saying what the first has said.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}
