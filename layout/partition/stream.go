package partition

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// stream places edges one at a time, each where it scores best. It is what the greedy
// partitioners share.
type stream struct {
	*graph
	// replicas has, for each vertex, the parts that hold one of its edges.
	replicas bitset
	// seen counts each vertex's edges so far.
	seen []uint32
	load []int
	// limit is the most that a part takes. Edges come in order of source, and without
	// it a connected graph would follow its first edge into one part.
	limit int
}

// imbalance is how much more than its share a part may take.
const imbalance = 1.04

func (g *graph) streamBytes() int64 {
	return g.edgeTableBytes() + g.TotalVertices()*int64(8*words(g.parts)+4)
}

// affinity is the score for holding each end of an edge already, given the ends' edges so far.
type affinity func(seenU, seenV uint32) (u, v float64)

// streamed has so many loaders each take an equal run of the edges. One knows nothing
// of what another did.
func (g *graph) streamed(loaders int, attract affinity) rule {
	return g.tabulate(func(table edgeTable) { g.stream(table, loaders, attract) })
}

func (g *graph) stream(table edgeTable, loaders int, attract affinity) {
	vertices := int(g.TotalVertices())
	s := &stream{
		graph: g, replicas: make(bitset, vertices*words(g.parts)), seen: make([]uint32, vertices),
		load: make([]int, g.parts),
	}
	out, u := g.data.Adjacency(layout.U), 0
	for loader := range loaders {
		lo, hi := layout.Range(len(table), loaders, loader)
		s.limit = int(math.Ceil(imbalance * float64(hi-lo) / float64(g.parts)))
		if lo == hi {
			break
		}
		clear(s.replicas)
		clear(s.seen)
		clear(s.load)
		for at := lo; at < hi; at++ {
			for g.poll(at); int(out.Offsets[u+1]) <= at; u++ {
			}
			// Loaders break ties differently, or all would favour the first parts.
			table[at] = uint16((s.place(u, g.index(layout.V, out.Neighbors[at]), attract) + loader) % g.parts)
		}
	}
}

func (s *stream) place(u, v int, attract affinity) int {
	s.seen[u]++
	s.seen[v]++
	n := words(s.parts)
	onU, onV := s.replicas[u*n:][:n], s.replicas[v*n:][:n]
	forU, forV := attract(s.seen[u], s.seen[v])
	most := slices.Max(s.load)
	perEdge := 1 / float64(1+most-slices.Min(s.load))
	part := best(s.parts, func(part int) float64 {
		score := float64(most-s.load[part]) * perEdge
		if s.load[part] >= s.limit {
			return -1
		}
		if onU.has(part) {
			score += forU
		}
		if onV.has(part) {
			score += forV
		}
		return score
	})
	onU.add(part)
	onV.add(part)
	s.load[part]++
	return part
}
