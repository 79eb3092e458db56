package cost

import (
	"math"
	"sort"

	"github.com/cube3d/cube3d/layout"
)

// The sizes of the stored graph's parts, in bytes.
const (
	OffsetBytes   = 8
	NeighborBytes = 4
	ValueBytes    = 4
)

// Traffic is bytes read from files, written to them, and sent to other processes.
type Traffic struct {
	Read, Written, Sent int64
}

// Total is all the bytes moved.
func (t Traffic) Total() int64 { return t.Read + t.Written + t.Sent }

// Plus returns t with n times u added.
func (t Traffic) Plus(n int64, u Traffic) Traffic {
	add := func(to, each int64) int64 { return Bytes(float64(to) + float64(n)*float64(each)) }
	return Traffic{add(t.Read, u.Read), add(t.Written, u.Written), add(t.Sent, u.Sent)}
}

// Bytes rounds an amount. It stops at 2 EiB, so that sums of a few cannot overflow.
func Bytes(amount float64) int64 { return int64(math.Round(min(amount, 1<<61))) }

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
	Own, Far, Edge Traffic
	// OwnHeld, FarHeld and EdgeHeld are the memory that one of each takes while
	// it is held: own vertices when their edges are split, far vertices always, and
	// the edges of one giant vertex through its rounds.
	OwnHeld, FarHeld, EdgeHeld int64
}

// Traffic is what the pass moves on a grid of p chunks, for its vertices and for its edges.
//
// With one chunk everything goes by once. With more, each round streams the
// edges again, and each near chunk sees the whole far side.
func (s Pass) Traffic(g Graph, p int) (vertices, edges Traffic) {
	near, far := int64(g.Vertices[s.Near]), int64(g.Vertices[s.Near.Other()])
	edgeSweeps, farSweeps := int64(1), int64(1)
	if s.Walks && p > 1 {
		edgeSweeps, farSweeps = int64(s.Rounds), int64(s.Rounds)*min(int64(p), near)
	}
	if edges = edges.Plus(edgeSweeps*g.Edges, s.Edge); s.Walks {
		edges = edges.Plus(edgeSweeps*int64(p)*near, Traffic{Read: OffsetBytes})
	}
	return vertices.Plus(near, s.Own).Plus(farSweeps*far, s.Far), edges
}

// Memory is what the pass holds on a grid of p chunks.
func (s Pass) Memory(g Graph, p int) int64 {
	far := s.FarHeld * int64(ceilDiv(g.Vertices[s.Near.Other()], p))
	if p == 1 {
		return far + s.OwnHeld + s.EdgeHeld*int64(g.MaxDegree[s.Near])
	}
	return far + s.OwnHeld*int64(ceilDiv(g.Vertices[s.Near], p))
}

// Grid returns the least P from lo to hi on which the pass fits in memory bytes.
func (s Pass) Grid(g Graph, lo, hi int, memory int64) (p int, ok bool) {
	if s.Memory(g, lo) <= memory {
		return lo, true
	}
	// One chunk holds no near vertices, so memory falls only from two on.
	p = lo + 1 + sort.Search(hi-lo, func(i int) bool { return s.Memory(g, lo+1+i) <= memory })
	return p, p <= hi
}
