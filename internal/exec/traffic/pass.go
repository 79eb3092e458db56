// Package traffic models what the engines really move, which is less than the paper's
// equations give: [Pass] to and from a disk, and [Layering] over a network.
package traffic

import (
	"sort"

	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// Pass is one layer of one operation, as the bytes that it moves and holds for
// each vertex and edge.
type Pass struct {
	// Near is the side whose vertices the kernels update or whose edges they walk.
	Near layout.Side
	// Walks is set if the pass follows edges to their far ends.
	Walks  bool
	Rounds int
	// Own, Far and Edge are the traffic of one near vertex, far vertex and edge.
	// Edge includes the neighbour and the value.
	Own, Far, Edge cost.Traffic
	// OwnHeld, FarHeld and EdgeHeld are the memory that one of each takes while
	// it is held: own vertices when their edges are split, far vertices always, and
	// the edges of one giant vertex through its rounds.
	OwnHeld, FarHeld, EdgeHeld int64
}

// Traffic is what the pass moves on a grid of p chunks, for its vertices and for its edges.
//
// With one chunk everything goes by once. With more, each round streams the
// edges again, and each near chunk sees the whole far side.
func (s Pass) Traffic(g cost.Graph, p int) (vertices, edges cost.Traffic) {
	near, far := int64(g.Vertices[s.Near]), int64(g.Vertices[s.Near.Other()])
	edgeSweeps, farSweeps := int64(1), int64(1)
	if s.Walks && p > 1 {
		edgeSweeps = int64(s.Rounds)
		farSweeps = int64(s.Rounds) * min(int64(p), near)
	}
	edges = edges.Plus(edgeSweeps*g.Edges, s.Edge)
	if s.Walks {
		edges = edges.Plus(edgeSweeps*int64(p)*near, cost.Traffic{Read: formats.OffsetBytes})
	}
	return vertices.Plus(near, s.Own).Plus(farSweeps*far, s.Far), edges
}

// Memory is what the pass holds on a grid of p chunks.
func (s Pass) Memory(g cost.Graph, p int) int64 {
	far := s.FarHeld * int64(ceilDiv(g.Vertices[s.Near.Other()], p))
	if p == 1 {
		return far + s.OwnHeld + s.EdgeHeld*int64(g.MaxDegree[s.Near])
	}
	return far + s.OwnHeld*int64(ceilDiv(g.Vertices[s.Near], p))
}

// Grid returns the least P from lo to hi on which the pass fits in memory bytes.
func (s Pass) Grid(g cost.Graph, lo, hi int, memory int64) (p int, ok bool) {
	if s.Memory(g, lo) <= memory {
		return lo, true
	}
	// One chunk holds no near vertices, so memory falls only from two on.
	p = lo + 1 + sort.Search(hi-lo, func(i int) bool { return s.Memory(g, lo+1+i) <= memory })
	return p, p <= hi
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
