package graph

// Triangles by intersecting sorted lists of neighbours. Each edge counts what its two ends
// have in common, which finds each of a vertex's triangles twice. The lists are not
// properties, which have one size for all: every process reads them from its dataset.

import (
	"slices"
	"sync"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// Triangles gives each vertex the number of triangles that it is in. The graph has a
// third of their sum. Self-loops do not count.
func Triangles() Job {
	type vertex = gas.Vertex[uint64]
	program := func(e upps.Engine) gas.Program[uint64, gas.None, uint64] {
		readers := &sync.Pool{New: func() any { return newLists(e) }}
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

// lists reads the neighbours of two vertices.
type lists struct {
	offsets   [2]*mapping.Window[uint64]
	neighbors [2]*mapping.Window[uint32]
}

func newLists(e upps.Engine) *lists {
	var file *mapping.Region
	if engine.OutOfCore(e) {
		file = container.FileOf(e.Dataset()).Region()
	}
	l, edges := &lists{}, e.Dataset().Adjacency(layout.V)
	for i := range l.offsets {
		l.offsets[i], l.neighbors[i] = mapping.NewWindow(file, edges.Offsets, 256), mapping.NewWindow(file, edges.Neighbors, 256)
	}
	return l
}

// listPiece is the most of a list that is read at a time.
const listPiece = 1 << 15

// common counts the neighbours that v and u share, besides themselves.
func (l *lists) common(v, u int) (n uint64) {
	var at, end [2]int
	for i, vertex := range [2]int{v, u} {
		span := l.offsets[i].Slice(vertex, vertex+2)
		at[i], end[i] = int(span[0]), int(span[1])
	}
	for at[0] < end[0] && at[1] < end[1] {
		a, b := l.neighbors[0].Slice(at[0], min(at[0]+listPiece, end[0])), l.neighbors[1].Slice(at[1], min(at[1]+listPiece, end[1]))
		// The piece that ends first can meet nothing later.
		if n += intersect(a, b, uint32(v), uint32(u)); a[len(a)-1] <= b[len(b)-1] {
			at[0] += len(a)
		} else {
			at[1] += len(b)
		}
	}
	return n
}

// intersect merges lists of like length, and otherwise searches the longer one.
func intersect(a, b []uint32, v, u uint32) (n uint64) {
	if len(a) > len(b) {
		a, b = b, a
	}
	one := func(holds bool) int { // which compiles without a branch
		if holds {
			return 1
		}
		return 0
	}
	if len(b) > 16*len(a) {
		for _, w := range a {
			at, found := slices.BinarySearch(b, w)
			b, n = b[at:], n+uint64(one(found && w != v && w != u))
		}
		return n
	}
	for i, j := 0, 0; i < len(a) && j < len(b); {
		x, y := a[i], b[j]
		i, j, n = i+one(x <= y), j+one(y <= x), n+uint64(one(x == y)&one(x != v)&one(x != u))
	}
	return n
}
