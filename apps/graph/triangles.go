package graph

// Triangles by intersecting sorted lists of neighbours. Each edge counts what its two ends
// have in common, which finds each of a vertex's triangles twice. The lists are not
// properties, which have one size for all: every process reads them from its dataset.

import (
	"slices"
	"sync"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// Triangles gives each vertex the number of triangles that it is in. The graph has a
// third of their sum. Self-loops do not count.
func Triangles() Job {
	type vertex = gas.Vertex[uint64]
	program := func(e upps.Engine) gas.Program[uint64, gas.None, uint64] {
		readers := &sync.Pool{New: func() any { return &lists{upps.NewReader(e), upps.NewReader(e)} }}
		return gas.Program[uint64, gas.None, uint64]{
			Name: "triangles", GatherEdges: gas.In, Sum: add[uint64],
			Gather: func(v *vertex, edges *gas.Edges[uint64, gas.None]) (n uint64) {
				l, _ := readers.Get().(*lists)
				defer readers.Put(l)
				for k := range edges.Neighbors {
					if u := edges.Number(k); u != v.Number {
						n += l.common(v.Number, u)
					}
				}
				return n
			},
			Apply: func(v *vertex, twice uint64) bool {
				v.Data = twice / 2
				return true
			},
		}
	}
	return simple(Traits{Undirected: true}, nil, program, func(v *vertex) float64 { return float64(v.Data) })
}

// lists reads the neighbours of two vertices at once.
type lists struct{ own, other *upps.Reader }

// common counts the neighbours that v and u share, besides themselves.
func (l *lists) common(v, u int) (n uint64) {
	for passedOwn, passedOther := 0, 0; ; {
		a, moreOwn := l.own.Neighbors(layout.V, v, passedOwn)
		b, moreOther := l.other.Neighbors(layout.V, u, passedOther)
		n += intersect(a, b, uint32(v), uint32(u))
		// The piece that ends first can meet nothing later.
		switch {
		case moreOwn && (!moreOther || a[len(a)-1] <= b[len(b)-1]):
			passedOwn += len(a)
		case moreOther:
			passedOther += len(b)
		default:
			return n
		}
	}
}

// one compiles without a branch.
func one(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// intersect merges lists of like length, and otherwise searches the longer one.
func intersect(a, b []uint32, v, u uint32) (n uint64) {
	if len(a) > len(b) {
		a, b = b, a
	}
	if len(b) > 16*len(a) {
		for _, w := range a {
			at, found := slices.BinarySearch(b, w)
			n += uint64(one(found && w != v && w != u))
			b = b[at:]
		}
		return n
	}
	for i, j := 0, 0; i < len(a) && j < len(b); {
		x, y := a[i], b[j]
		n += uint64(one(x == y) & one(x != v) & one(x != u))
		i += one(x <= y)
		j += one(y <= x)
	}
	return n
}
