package dataset

import (
	"context"
	"sort"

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

// edgeSource is so many edges. Unless they are valued, their values are all 1 and are not stored.
type edgeSource struct {
	// visit hands over, in order, the edges from lo up to hi.
	visit  func(lo, hi int, visit func(triples))
	edges  int
	valued bool
}

// sortedEdges is an Adjacency together with its memory.
type sortedEdges struct {
	Adjacency
	side layout.Side
	mem  mapping.Arena
	// valued is as in an edgeSource. Pages of Values take no memory until they are written.
	valued bool
}

// transpose groups the edges by their other end, and frees s. Being stable, it
// leaves each new row in order of neighbour.
func (s *sortedEdges) transpose(ctx context.Context, rows, threads int) (*sortedEdges, error) {
	defer s.mem.Close()
	return groupBy(ctx, edgeSource{s.visit, len(s.Neighbors), s.valued}, s.side.Other(), rows, threads)
}

func (s *sortedEdges) visit(lo, hi int, visit func(triples)) {
	row := sort.Search(len(s.Offsets), func(i int) bool { return s.Offsets[i] > uint64(lo) }) - 1
	rows := make([]uint32, min(hi-lo, 4096))
	for ; lo < hi; lo += len(rows) {
		rows = rows[:min(len(rows), hi-lo)]
		for e := 0; e < len(rows); row++ {
			end := min(int(s.Offsets[row+1])-lo, len(rows))
			for ; e < end; e++ {
				rows[e] = uint32(row)
			}
		}
		row-- // The last may go on.
		t := triples{values: s.Values[lo:]}
		t.ends[s.side] = rows
		t.ends[s.side.Other()] = s.Neighbors[lo : lo+len(rows)]
		visit(t)
	}
}

// storeOnes writes the values, if they were left out.
func (s *sortedEdges) storeOnes() {
	if !s.valued {
		fillOnes(s.Values)
	}
	s.valued = true
}
