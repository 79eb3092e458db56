package graph

import (
	"slices"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// markedSpan is the range of vertex numbers that a bitmap covers. It bounds a thread's memory.
const markedSpan = 1 << 21

// other is a neighbour whose list is to be intersected, and the edge that gets the count.
type other struct{ vertex, edge uint32 }

// intersector counts what one vertex's neighbours have in common with each of some others'.
type intersector struct {
	own, far *upps.Reader
	others   []other
	// wraps is set if there are more vertices than marks.
	wraps bool
	// marks has a bit for each vertex number, modulo markedSpan. It is clear between calls.
	marks [markedSpan / 32]uint32
}

func newIntersector(e upps.Engine) *intersector {
	return &intersector{
		own: upps.NewReader(e), far: upps.NewReader(e), wraps: e.Dataset().Info().Vertices[layout.U] > markedSpan,
	}
}

// countShared adds to the count of each of the others' edges, and returns the total. Neither end of an edge counts.
func (x *intersector) countShared(v int, counts []uint32) (total uint64) {
	for skip, more := 0, true; more; {
		var piece []uint32
		piece, more = x.own.Neighbors(layout.U, v, skip)
		if piece[len(piece)-1]-piece[0] >= markedSpan {
			end, _ := slices.BinarySearch(piece, piece[0]+markedSpan)
			piece = piece[:end]
			more = true
		}
		total += x.countInPiece(uint32(v), piece, counts)
		skip += len(piece)
	}
	return total
}

func (x *intersector) countInPiece(v uint32, piece, counts []uint32) (total uint64) {
	for _, w := range piece {
		x.marks[w%markedSpan/32] |= uint32(one(w != v)) << (w % 32)
	}
	for _, u := range x.others {
		// Pages of counts that are never written take no memory.
		if n := x.countMarked(u.vertex, piece[0], piece[len(piece)-1]); n > 0 {
			counts[u.edge] += n
			total += uint64(n)
		}
	}
	for _, w := range piece {
		x.marks[w%markedSpan/32] = 0
	}
	return total
}

// countMarked looks up u's neighbours from first to last.
func (x *intersector) countMarked(u, first, last uint32) (n uint32) {
	// Without its mark, u is not counted if it has a self-loop.
	word := &x.marks[u%markedSpan/32]
	withU := *word
	if u-first <= last-first {
		*word &^= 1 << (u % 32)
	}
	for skip, more := 0, true; more; {
		var list []uint32
		list, more = x.far.Neighbors(layout.U, int(u), skip)
		skip += len(list)
		if len(list) > shortList || x.wraps {
			list = between(list, first, last)
		}
		for _, w := range list {
			n += x.marks[w%markedSpan/32] >> (w % 32) & 1
		}
	}
	*word = withU
	return n
}

// shortList is the longest that is not worth narrowing by a search.
const shortList = 64

func between(list []uint32, first, last uint32) []uint32 {
	if list[0] < first {
		lo, _ := slices.BinarySearch(list, first)
		list = list[lo:]
	}
	if len(list) > 0 && list[len(list)-1] > last {
		hi, _ := slices.BinarySearch(list, last+1)
		list = list[:hi]
	}
	return list
}
