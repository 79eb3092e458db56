package dataset

import (
	"context"
	"sort"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// triples are edges as parallel arrays: the two ends, by side, and the value.
type triples struct {
	ends   [2][]uint32
	values []float32
}

func (t triples) slice(lo, hi int) triples {
	return triples{[2][]uint32{t.ends[0][lo:hi], t.ends[1][lo:hi]}, t.values[lo:hi]}
}

// edgeSource hands visit, in order, the edges of one of several equal parts.
type edgeSource func(part, parts int, visit func(triples))

// sortedEdges is an Adjacency together with its memory.
type sortedEdges struct {
	Adjacency
	side layout.Side
	mem  mapping.Arena
}

// groupBy is a parallel, stable counting sort of edges by their end on one side.
func groupBy(ctx context.Context, source edgeSource, side layout.Side, rows, edges, threads int) (*sortedEdges, error) {
	// Each part needs a cursor per row; keep those small beside the edges.
	parts := max(1, min(threads, edges/(8*rows+1)))
	out := &sortedEdges{side: side}
	out.Offsets = mapping.Make[uint64](&out.mem, rows+1)
	out.Neighbors = mapping.Make[uint32](&out.mem, edges)
	out.Values = mapping.Make[float32](&out.mem, edges)
	var scratch mapping.Arena
	defer scratch.Close()
	cursors := mapping.Make[uint64](&scratch, parts*rows)

	var err error
	each := func(visit func(cursor []uint64, t triples)) {
		if err == nil {
			err = parallel.For(ctx, threads, parts, func(_, part int) error {
				source(part, parts, func(t triples) { visit(cursors[part*rows:][:rows], t) })
				return nil
			})
		}
	}
	err = scratch.Err()
	if err == nil {
		err = out.mem.Err()
	}
	each(func(count []uint64, t triples) {
		for _, row := range t.ends[side] {
			count[row]++
		}
	})
	var total uint64
	for row := 0; row < rows && err == nil; row++ {
		for at := row; at < len(cursors); at += rows {
			cursors[at], total = total, total+cursors[at]
		}
		out.Offsets[row+1] = total
	}
	each(func(cursor []uint64, t triples) {
		far := t.ends[side.Other()]
		neighbors := out.Neighbors
		values := out.Values
		for e, row := range t.ends[side] {
			at := cursor[row]
			cursor[row]++
			neighbors[at] = far[e]
			values[at] = t.values[e]
		}
	})
	if err != nil {
		out.mem.Close()
		return nil, err
	}
	return out, nil
}

// transpose groups the edges by their other end, and frees s. Being stable, it
// leaves each new row in order of neighbour.
func (s *sortedEdges) transpose(ctx context.Context, rows, threads int) (*sortedEdges, error) {
	defer s.mem.Close()
	return groupBy(ctx, s.source, s.side.Other(), rows, len(s.Neighbors), threads)
}

func (s *sortedEdges) source(part, parts int, visit func(triples)) {
	lo, hi := layout.Range(len(s.Neighbors), parts, part)
	row := sort.Search(len(s.Offsets), func(i int) bool { return s.Offsets[i] > uint64(lo) }) - 1
	rows := make([]uint32, min(hi-lo, 4096))
	for ; lo < hi; lo += len(rows) {
		rows = rows[:min(len(rows), hi-lo)]
		for e := range rows {
			for s.Offsets[row+1] <= uint64(lo+e) {
				row++
			}
			rows[e] = uint32(row)
		}
		t := triples{values: s.Values[lo:]}
		t.ends[s.side] = rows
		t.ends[s.side.Other()] = s.Neighbors[lo : lo+len(rows)]
		visit(t)
	}
}

// mergeRepeats replaces each run of equal neighbours by one edge. If the rule
// fails it returns the pair, by side.
func (s *sortedEdges) mergeRepeats(rule Duplicates) (pair [2]int, ok bool) {
	var at, kept uint64
	for row := range len(s.Offsets) - 1 {
		for end := s.Offsets[row+1]; at < end; kept++ {
			var same repeats
			neighbor := s.Neighbors[at]
			for ; at < end && s.Neighbors[at] == neighbor; at++ {
				same.add(s.Values[at])
			}
			s.Neighbors[kept] = neighbor
			s.Values[kept], ok = rule.merge(same)
			if !ok {
				pair[s.side] = row
				pair[s.side.Other()] = int(neighbor)
				return pair, false
			}
		}
		s.Offsets[row+1] = kept
	}
	s.Neighbors = s.Neighbors[:kept]
	s.Values = s.Values[:kept]
	return pair, true
}
