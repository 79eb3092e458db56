package partition

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// highDegree is the in-degree above which a vertex's in-edges are spread out.
const highDegree = 100

// hybridMethod is PowerLyra's hybrid-cut. A vertex with few in-edges keeps them all
// at its preferred part; those of any other go to their sources' preferred parts.
func hybridMethod() method {
	return method{name: "hybrid", rooted: true, expect: formula.hybrid, build: func(g *graph, _ []uint16) rule {
		return hybridRule(g.highTargets(), g.hash)
	}}
}

func (g *graph) highTargets() bitset {
	high, in := make(bitset, words(g.Vertices[layout.V])), g.rows()[layout.V]
	g.eachOn(layout.V, func(v uint32) {
		if in.degree(v) > highDegree {
			high.add(int(v))
		}
	})
	return high
}

func hybridRule(high bitset, preferredPart func(layout.Side, uint32) int) rule {
	return func(u, v uint32) int {
		if high.has(int(v)) {
			return preferredPart(layout.U, u)
		}
		return preferredPart(layout.V, v)
	}
}

// at looks preferred parts up in a table.
func (g *graph) at(preferred []uint16) func(layout.Side, uint32) int {
	return func(side layout.Side, v uint32) int { return int(preferred[g.index(side, v)]) }
}

func (f formula) hybrid(c *Statistics) {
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
		c.Mirrors[layout.U][replica.RoleOf(layout.U)] += sources[i].Vertices * f.mirrors(sources[i].Degree, own)
	}
	c.Mirrors[layout.V][replica.RoleOf(layout.V)] = f.scattered(layout.V, highDegree)
	c.RemoteEdges = [2]float64{f.away(share), f.away(1 - share)}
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
			odds := weights[side][i] * weights[1-side][j]
			if far.Degree <= limit {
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
