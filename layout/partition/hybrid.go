package partition

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// highDegree is the in-degree above which a vertex's in-edges are spread out.
const highDegree = 100

// hybrid is PowerLyra's hybrid-cut. A vertex with few in-edges keeps them all
// with its master; those of any other go with their sources' masters.
type hybrid struct {
	hashed
	inOffsets []uint64
}

func (hybrid) Name() string { return "hybrid" }

func (h hybrid) high(v uint32) bool { return h.inOffsets[v+1]-h.inOffsets[v] > highDegree }

func (h hybrid) Edge(u, v uint32) int {
	if h.high(v) {
		return h.Master(layout.U, u)
	}
	return h.Master(layout.V, v)
}

func (f formula) hybrid(c *Census) {
	low := func(of func(float64) float64) float64 {
		return f.DegreesOn(layout.V).Sum(func(n float64) float64 {
			if n > highDegree {
				return 0
			}
			return of(n)
		})
	}
	share := low(func(n float64) float64 { return n }) / max(float64(f.Edges), 1)
	sources := f.DegreesOn(layout.U)
	for i, own := range lowShares(sources, f.DegreesOn(layout.V)) {
		c.Mirrors[layout.U][RoleOf(layout.U)] += sources[i].Vertices * f.mirrors(sources[i].Degree, own)
	}
	c.Mirrors[layout.V][RoleOf(layout.V)] = f.scattered(layout.V, highDegree)
	c.Away = [2]float64{f.away(share), f.away(1 - share)}
	c.Balance = f.balance(low(square) + square(1-share)*f.DegreesOn(layout.U).Sum(square))
}

// lowShares gives, for each class of sources, the share of its edges that go to
// low-degree targets. A source meets a popular target only once, so a busy one has
// more of the others. In the most random graph with the given degrees, a pair is an
// edge with odds x·y, for a weight on each vertex; those are found by iteration.
func lowShares(sources, targets cost.Degrees) []float64 {
	sides := [2]cost.Degrees{sources, targets}
	weights := [2][]float64{slices.Repeat([]float64{1e-6}, len(sources)), slices.Repeat([]float64{1e-6}, len(targets))}
	edges := func(side, i int, limit float64) (n float64) {
		for j, far := range sides[1-side] {
			if odds := weights[side][i] * weights[1-side][j]; far.Degree <= limit {
				n += far.Vertices * odds / (1 + odds)
			}
		}
		return n
	}
	for round := range 2 * 12 {
		for i, c := range sides[round%2] {
			weights[round%2][i] *= c.Degree / max(edges(round%2, i, math.Inf(1)), 1e-300)
		}
	}
	shares := make([]float64, len(sources))
	for i := range shares {
		shares[i] = edges(0, i, highDegree) / max(edges(0, i, math.Inf(1)), 1e-300)
	}
	return shares
}
