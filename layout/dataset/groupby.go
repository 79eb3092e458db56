package dataset

// A counting sort that sent each edge straight to its row would miss the cache for every one. So edges
// first go to buckets of consecutive rows, which are few, and each bucket is then sorted within the cache.

import (
	"cmp"
	"context"
	"math"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

const (
	// A bucket has at most so many rows, and one row or else about cachedEdges. Those
	// are more where that would make far over usualBuckets.
	bucketRows, cachedEdges, usualBuckets = 1 << 16, 24 << 10, 512
)

type grouping struct {
	source         edgeSource
	out            *sortedEdges
	threads, parts int
	scratch        mapping.Arena
	// counts has each part's edges in each row.
	counts []uint32
	// firstRows has each bucket's, and then the number of rows.
	firstRows []int
	bucketOf  []uint32
	// tags has, for each edge in a bucket, its row within that.
	tags        []uint16
	bucketEdges int
}

// groupBy is a parallel, stable counting sort of edges by their end on one side.
func groupBy(ctx context.Context, source edgeSource, side layout.Side, rows, threads int) (*sortedEdges, error) {
	out := &sortedEdges{side: side, valued: source.valued}
	out.Offsets = mapping.Make[uint64](&out.mem, rows+1)
	out.Neighbors = mapping.Make[uint32](&out.mem, source.edges)
	out.Values = mapping.Make[float32](&out.mem, source.edges)
	// Each part needs a count for each row. Those must stay small beside the edges, and fit in 32 bits.
	parts := max(min(threads, source.edges/(4*rows+1)), source.edges/math.MaxInt32+1)
	g := &grouping{
		source: source, out: out, threads: threads, parts: parts, bucketEdges: max(cachedEdges, source.edges/usualBuckets),
	}
	defer g.scratch.Close()
	g.counts = mapping.Make[uint32](&g.scratch, parts*rows)
	g.bucketOf = mapping.Make[uint32](&g.scratch, rows)
	g.tags = mapping.Make[uint16](&g.scratch, source.edges)
	err := cmp.Or(out.mem.Err(), g.scratch.Err())
	for _, step := range []func(context.Context) error{g.count, g.distribute, g.sortBuckets} {
		if err == nil {
			err = step(ctx)
		}
	}
	if err != nil {
		out.mem.Close()
		return nil, err
	}
	return out, nil
}

func (g *grouping) countsOf(part int) []uint32 {
	rows := len(g.bucketOf)
	return g.counts[part*rows:][:rows]
}

// count finds the rows' offsets, and cuts the buckets.
func (g *grouping) count(ctx context.Context) error {
	err := parallel.For(ctx, g.threads, g.parts, func(_, part int) error {
		counts := g.countsOf(part)
		g.source.visitPart(part, g.parts, func(t triples) {
			for _, row := range t.ends[g.out.side] {
				counts[row]++
			}
		})
		return nil
	})
	offsets, rows, first := g.out.Offsets, len(g.bucketOf), 0
	for row := range rows {
		offsets[row+1] = offsets[row]
		for at := row; at < len(g.counts); at += rows {
			offsets[row+1] += uint64(g.counts[at])
		}
		if row == 0 || row-first == bucketRows || offsets[row+1]-offsets[first] > uint64(g.bucketEdges) {
			first = row
			g.firstRows = append(g.firstRows, row)
		}
		g.bucketOf[row] = uint32(len(g.firstRows) - 1)
	}
	g.firstRows = append(g.firstRows, rows)
	return err
}

// cursors returns where each part's edges start in each bucket.
func (g *grouping) cursors() [][]int {
	all := make([][]int, g.parts)
	for bucket, first := range g.firstRows[:len(g.firstRows)-1] {
		at := int(g.out.Offsets[first])
		for part := range all {
			all[part] = append(all[part], at)
			for _, n := range g.countsOf(part)[first:g.firstRows[bucket+1]] {
				at += int(n)
			}
		}
	}
	return all
}

func (g *grouping) distribute(ctx context.Context) error {
	cursors := g.cursors()
	return parallel.For(ctx, g.threads, g.parts, func(_, part int) error {
		g.source.visitPart(part, g.parts, func(t triples) { g.place(t, cursors[part]) })
		return nil
	})
}

// place appends edges to their buckets. A tag is a row's low bits, which tell it from the others of its bucket.
func (g *grouping) place(t triples, cursors []int) {
	bucketOf, tags, neighbors, values := g.bucketOf, g.tags, g.out.Neighbors, g.out.Values
	rows, valued := t.ends[g.out.side], g.source.valued
	far := t.ends[g.out.side.Other()][:len(rows)]
	for e, row := range rows {
		cursor := &cursors[bucketOf[row]]
		at := *cursor
		*cursor++
		tags[at] = uint16(row)
		neighbors[at] = far[e]
		if valued {
			values[at] = t.values[e]
		}
	}
}

func (g *grouping) sortBuckets(ctx context.Context) error {
	// The threads' copies of buckets take at most a byte an edge, or else there is one.
	room := min(g.bucketEdges, g.source.edges)
	threads := max(min(g.threads, g.source.edges/(8*room+1)), 1)
	neighbors := mapping.Make[uint32](&g.scratch, threads*room)
	values := mapping.Make[float32](&g.scratch, threads*room)
	if err := g.scratch.Err(); err != nil {
		return err
	}
	return parallel.For(ctx, threads, len(g.firstRows)-1, func(worker, bucket int) error {
		g.sortBucket(g.firstRows[bucket], g.firstRows[bucket+1], neighbors[worker*room:], values[worker*room:])
		return nil
	})
}

// sortBucket is given room for a copy of the rows from first up to end.
func (g *grouping) sortBucket(first, end int, oldNeighbors []uint32, oldValues []float32) {
	lo, hi := g.out.Offsets[first], g.out.Offsets[end]
	if end-first == 1 {
		return
	}
	neighbors, values, valued := g.out.Neighbors[lo:hi], g.out.Values[lo:hi], g.source.valued
	copy(oldNeighbors, neighbors)
	if valued {
		copy(oldValues, values)
	}
	cursors := g.counts[first:end]
	for i := range cursors {
		cursors[i] = uint32(g.out.Offsets[first+i] - lo)
	}
	for e, tag := range g.tags[lo:hi] {
		cursor := &cursors[tag-uint16(first)]
		at := *cursor
		*cursor++
		neighbors[at] = oldNeighbors[e]
		if valued {
			values[at] = oldValues[e]
		}
	}
}
