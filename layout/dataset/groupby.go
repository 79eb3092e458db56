package dataset

// A counting sort that sent each edge straight to its row would miss the cache for every one. So edges
// first go to buckets of consecutive rows, which are few, and each bucket is then sorted within the cache.
// The buckets are cut by a sample, so that no thread needs a count for every row.

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

const (
	// A bucket has at most so many rows, and one row or else about cachedEdges. Those
	// are more where that would make far over usualBuckets.
	bucketRows, cachedEdges, usualBuckets = 1 << 16, 24 << 10, 512
	// bucketSamples is how many edges of the sample fall in a bucket.
	bucketSamples = 24
)

type grouping struct {
	source         edgeSource
	out            *sortedEdges
	threads, parts int
	scratch        mapping.Arena
	// firstRows has each bucket's, and then the number of rows. firstEdges is alike.
	firstRows, firstEdges []int
	bucketOf              []uint32
	// cursors has where each part's next edge goes in each bucket.
	cursors [][]int
	// tags has, for each edge in a bucket, its row within that.
	tags []uint16
}

// groupBy is a parallel, stable counting sort of edges by their end on one side.
func groupBy(ctx context.Context, source edgeSource, side layout.Side, rows, threads int) (*sortedEdges, error) {
	out := &sortedEdges{side: side, valued: source.valued}
	out.Offsets = mapping.Make[uint64](&out.mem, rows+1)
	out.Neighbors = mapping.Make[uint32](&out.mem, source.edges)
	out.Values = mapping.Make[float32](&out.mem, source.edges)
	g := &grouping{source: source, out: out, threads: threads, parts: min(threads, source.edges/cachedEdges+1)}
	defer g.scratch.Close()
	g.bucketOf = mapping.Make[uint32](&g.scratch, rows)
	g.tags = mapping.Make[uint16](&g.scratch, source.edges)
	err := cmp.Or(out.mem.Err(), g.scratch.Err())
	for _, step := range []func(context.Context) error{g.cutBuckets, g.count, g.distribute, g.sortBuckets} {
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

// sample returns the rows of some edges, in order. No result depends on which they are.
func (g *grouping) sample(ctx context.Context) ([]uint32, error) {
	rows := make([]uint32, bucketSamples*min(g.source.edges/cachedEdges, usualBuckets))
	err := parallel.For(ctx, g.threads, len(rows)/bucketSamples, func(_, group int) error {
		for i := group * bucketSamples; i < (group+1)*bucketSamples; i++ {
			lo, hi := layout.Range(g.source.edges, len(rows), i)
			e := lo + rand.IntN(hi-lo)
			g.source.visit(e, e+1, func(t triples) { rows[i] = t.ends[g.out.side][0] })
		}
		return nil
	})
	slices.Sort(rows)
	return rows, err
}

// cutBuckets starts one at every so many rows of the sample. A row with half a bucket of the sample gets one alone.
func (g *grouping) cutBuckets(ctx context.Context) error {
	sample, err := g.sample(ctx)
	if err != nil {
		return err
	}
	rows := len(g.bucketOf)
	g.firstRows = []int{0}
	for at := bucketSamples / 2; at < len(sample); at += bucketSamples {
		row := sample[at]
		g.cutAt(int(row))
		if row == sample[at-bucketSamples/2] {
			g.cutAt(int(row) + 1)
		}
	}
	g.cutAt(rows)
	return parallel.For(ctx, g.parts, g.buckets(), func(_, bucket int) error {
		for row := g.firstRows[bucket]; row < g.firstRows[bucket+1]; row++ {
			g.bucketOf[row] = uint32(bucket)
		}
		return nil
	})
}

// cutAt ends buckets until a row is reached.
func (g *grouping) cutAt(row int) {
	for last := g.firstRows[g.buckets()]; last < row; last = g.firstRows[g.buckets()] {
		g.firstRows = append(g.firstRows, min(last+bucketRows, row))
	}
}

func (g *grouping) buckets() int { return len(g.firstRows) - 1 }

// eachPart shows visit the edges, with the cursors of the part that they are in.
func (g *grouping) eachPart(ctx context.Context, visit func(t triples, cursors []int)) error {
	return parallel.For(ctx, g.threads, g.parts, func(_, part int) error {
		lo, hi := layout.Range(g.source.edges, g.parts, part)
		g.source.visit(lo, hi, func(t triples) { visit(t, g.cursors[part]) })
		return nil
	})
}

// count finds where the buckets start, and each part's edges in them.
func (g *grouping) count(ctx context.Context) error {
	for range g.parts {
		g.cursors = append(g.cursors, make([]int, g.buckets()))
	}
	err := g.eachPart(ctx, func(t triples, counts []int) {
		bucketOf := g.bucketOf
		for _, row := range t.ends[g.out.side] {
			counts[bucketOf[row]]++
		}
	})
	at := 0
	for bucket := range g.buckets() {
		g.firstEdges = append(g.firstEdges, at)
		for _, cursors := range g.cursors {
			count := cursors[bucket]
			cursors[bucket] = at
			at += count
		}
	}
	g.firstEdges = append(g.firstEdges, at)
	return err
}

func (g *grouping) distribute(ctx context.Context) error { return g.eachPart(ctx, g.place) }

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
	room := 0
	for bucket := range g.buckets() {
		if g.firstRows[bucket+1]-g.firstRows[bucket] > 1 {
			room = max(room, g.firstEdges[bucket+1]-g.firstEdges[bucket])
		}
	}
	// The threads' copies of buckets take at most two bytes an edge, or else there is one.
	threads := max(min(g.threads, g.source.edges/(4*room+1)), 1)
	neighbors := mapping.Make[uint32](&g.scratch, threads*room)
	values := mapping.Make[float32](&g.scratch, threads*room)
	if err := g.scratch.Err(); err != nil {
		return err
	}
	return parallel.For(ctx, threads, g.buckets(), func(worker, bucket int) error {
		g.sortBucket(bucket, neighbors[worker*room:], values[worker*room:])
		return nil
	})
}

// sortBucket is given room for a copy of the bucket. Each row's cursor starts at its first edge, and so
// ends as the offset of the next row.
func (g *grouping) sortBucket(bucket int, oldNeighbors []uint32, oldValues []float32) {
	lo, hi := g.firstEdges[bucket], g.firstEdges[bucket+1]
	first, end := g.firstRows[bucket], g.firstRows[bucket+1]
	cursors, tags := g.out.Offsets[first+1:end+1], g.tags[lo:hi]
	if len(cursors) == 1 {
		cursors[0] = uint64(hi)
		return
	}
	for _, tag := range tags {
		cursors[tag-uint16(first)]++
	}
	start := uint64(lo)
	for i, count := range cursors {
		cursors[i] = start
		start += count
	}
	neighbors, values, valued := g.out.Neighbors, g.out.Values, g.source.valued
	copy(oldNeighbors, neighbors[lo:hi])
	if valued {
		copy(oldValues, values[lo:hi])
	}
	for e, tag := range tags {
		cursor := &cursors[tag-uint16(first)]
		at := *cursor
		*cursor++
		neighbors[at] = oldNeighbors[e]
		if valued {
			values[at] = oldValues[e]
		}
	}
}
