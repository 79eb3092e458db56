package partition

import (
	"context"
	"iter"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// graph is what a partitioner works on.
type graph struct {
	cost.Graph
	ctx   context.Context // of New
	data  *dataset.Dataset
	parts int
	share func(table []uint16, fill func()) error
}

// mix is the SplitMix64 generator's step.
func mix(z uint64) uint64 {
	z *= 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// below turns a hash into a number from 0 up to n.
func below(hash uint64, n int) int { return int(hash >> 32 * uint64(n) >> 32) }

// key tells all vertices apart.
func (g *graph) key(side layout.Side, v uint32) uint64 {
	if g.Bipartite {
		return uint64(v) + 1 + uint64(side)<<32
	}
	return uint64(v) + 1
}

// hash is a vertex's part by chance.
func (g *graph) hash(side layout.Side, v uint32) int { return below(mix(g.key(side, v)), g.parts) }

// pairHash is the same for an edge and its reverse.
func (g *graph) pairHash(u, v uint32) uint64 {
	return mix(mix(g.key(layout.U, u)) + mix(g.key(layout.V, v)))
}

// index numbers the vertices of both sides together.
func (g *graph) index(side layout.Side, v uint32) int {
	if g.Bipartite && side == layout.V {
		return g.Vertices[layout.U] + int(v)
	}
	return int(v)
}

var bothSides = []layout.Side{layout.U, layout.V}

// sides lists the sets of vertices.
func (g *graph) sides() []layout.Side {
	if g.Bipartite {
		return bothSides
	}
	return bothSides[:1]
}

// ends lists the sides on which a vertex of one of those sets has edges.
func (g *graph) ends(side layout.Side) []layout.Side {
	if g.Bipartite {
		return bothSides[side : side+1]
	}
	return bothSides
}

// poll ends New, through its Guard, if it was cancelled. It looks only now and then.
func (g *graph) poll(count int) {
	if count%4096 == 0 && g.ctx.Err() != nil {
		panic(parallel.Failure{Err: context.Cause(g.ctx)})
	}
}

func (g *graph) eachOn(side layout.Side, visit func(v uint32)) {
	for v := range g.Vertices[side] {
		g.poll(v)
		visit(uint32(v))
	}
}

func (g *graph) eachVertex(visit func(side layout.Side, v uint32)) {
	for _, side := range g.sides() {
		g.eachOn(side, func(v uint32) { visit(side, v) })
	}
}

// rowReader reads one side's edges without keeping them resident. It is fastest in order.
type rowReader struct {
	offsets *mapping.Window[uint64]
	ends    *mapping.Window[uint32]
}

const windowBytes = 64 << 10

func (g *graph) rows() (both [2]rowReader) {
	for side := range both {
		file := container.FileOf(g.data).Region()
		edges := g.data.Adjacency(layout.Side(side))
		both[side] = rowReader{
			mapping.NewWindow(file, edges.Offsets, windowBytes), mapping.NewWindow(file, edges.Neighbors, windowBytes),
		}
	}
	return both
}

func (r rowReader) span(v uint32) (lo, hi int) {
	span := r.offsets.Slice(int(v), int(v)+2)
	return int(span[0]), int(span[1])
}

func (r rowReader) degree(v uint32) int {
	lo, hi := r.span(v)
	return hi - lo
}

func (r rowReader) neighbors(v uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		const piece = windowBytes / 8
		for at, end := r.span(v); at < end; at += piece {
			for _, far := range r.ends.Slice(at, min(at+piece, end)) {
				if !yield(far) {
					return
				}
			}
		}
	}
}

// mappedBytes is what reading one side's edges in no order makes resident.
func (g *graph) mappedBytes() int64 {
	return formats.NeighborBytes*g.Edges + formats.OffsetBytes*g.TotalVertices()
}

// edgeTable has a part for each edge, in order of source.
type edgeTable []uint16

func (g *graph) edgeTableBytes() int64 { return 2*g.Edges + g.mappedBytes() }

// tabulate returns the rule of a table that fill works out.
func (g *graph) tabulate(fill func(edgeTable)) rule {
	t := make(edgeTable, g.Edges)
	if g.share == nil {
		fill(t)
	} else if err := g.share(t, func() { fill(t) }); err != nil {
		panic(parallel.Failure{Err: err})
	}
	out := g.data.Adjacency(layout.U)
	return func(u, v uint32) int {
		at, _ := slices.BinarySearch(out.Neighbors[out.Offsets[u]:out.Offsets[u+1]], v)
		return int(t[int(out.Offsets[u])+at])
	}
}

// bitset is a set of small numbers.
type bitset []uint64

func words(bits int) int        { return (bits + 63) / 64 }
func (s bitset) has(i int) bool { return s[i/64]>>(i%64)&1 != 0 }
func (s bitset) add(i int)      { s[i/64] |= 1 << (i % 64) }

// best returns the first part with the highest score.
func best(parts int, score func(part int) float64) (at int) {
	top := score(0)
	for part := 1; part < parts; part++ {
		if s := score(part); s > top {
			at, top = part, s
		}
	}
	return at
}
