package cost

import (
	"sort"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// The sizes of the stored graph's parts, in bytes.
const (
	OffsetBytes   = 8
	NeighborBytes = 4
	ValueBytes    = 4
)

// Graph is the sizes of a graph. Arrays are indexed by layout.Side.
type Graph struct {
	Bipartite bool
	Vertices  [2]int
	Edges     int64
	MaxDegree [2]int
}

// GraphOf returns a dataset's sizes.
func GraphOf(info dataset.Info) Graph {
	return Graph{Bipartite: info.Bipartite, Vertices: info.Vertices, Edges: info.Edges, MaxDegree: info.MaxDegree}
}

// Paper returns the paper's view of the graph with vectors of so many bytes.
func (g Graph) Paper(vertexBytes int64) Paper {
	p := Paper{Vertices: int64(g.Vertices[layout.U]), Edges: g.Edges, VertexBytes: vertexBytes, EdgeBytes: NeighborBytes + ValueBytes}
	if g.Bipartite {
		p.Vertices += int64(g.Vertices[layout.V])
	}
	return p
}

// Traffic is bytes read and written.
type Traffic struct {
	Read, Written int64
}

// Total is the bytes moved either way.
func (t Traffic) Total() int64 { return t.Read + t.Written }

// Plus returns t with n times u added.
func (t Traffic) Plus(n int64, u Traffic) Traffic {
	return Traffic{t.Read + n*u.Read, t.Written + n*u.Written}
}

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

// Traffic is what the pass moves on a grid of p chunks.
//
// With one chunk everything goes by once. With more, each round streams the
// edges again, and each near chunk sees the whole far side.
func (s Pass) Traffic(g Graph, p int) Traffic {
	near, far := int64(g.Vertices[s.Near]), int64(g.Vertices[s.Near.Other()])
	edgeSweeps, farSweeps := int64(1), int64(1)
	if s.Walks && p > 1 {
		edgeSweeps, farSweeps = int64(s.Rounds), int64(s.Rounds)*min(int64(p), near)
	}
	t := Traffic{}.Plus(near, s.Own).Plus(farSweeps*far, s.Far).Plus(edgeSweeps*g.Edges, s.Edge)
	if s.Walks {
		t.Read += edgeSweeps * int64(p) * near * OffsetBytes
	}
	return t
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
