package partition

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// Expect is [Partition.Statistics] for a hash partitioner, from a bipartite graph's degrees alone.
// It gives the expected values.
func Expect(g cost.Graph, parts int, opts Options, counts ...int) ([]Statistics, error) {
	m, _, err := resolve(g, parts, opts)
	switch {
	case err != nil:
		return nil, err
	case !g.Bipartite:
		return nil, errors.New("the formula for replication is for bipartite graphs; measure this one instead")
	case m.expect == nil:
		return nil, fmt.Errorf("%s has no formula, since it depends on the edges; "+
			"give an input, or use a hash partitioner such as bicut", m.name)
	}
	all := make([]Statistics, len(counts))
	for i, n := range counts {
		f, c := formula{g, parts, float64(n)}, &all[i]
		c.Vertices = float64(g.TotalVertices())
		c.Balance = 1
		for _, side := range bothSides {
			c.FarMirrors[side.Other()] = f.scattered(side, 0)
			c.RemoteEdges[side] = f.away(1)
		}
		m.expect(f, c)
	}
	return all, nil
}

// formula works out expected values for a total of parts that are joined into fewer.
type formula struct {
	cost.Graph
	total int
	parts float64
}

// spread counts the mirrors of a side whose masters lie with their edges. Given a
// vertex's hash, places lists parts among which each of its edges picks one at random.
func (f formula) spread(c *Statistics, side layout.Side, places func(preferredPart int) []int) {
	samples := min(f.total, 8)
	run := f.total / int(f.parts)
	mirrors := 0.0
	for i := range samples {
		list, counts := places(below(mix(uint64(i+1)), f.total)), map[int]int{}
		for _, part := range list {
			counts[part/run]++
		}
		// Few of the joined parts differ in their chances.
		alike := map[int]float64{}
		for _, n := range counts {
			alike[n]++
		}
		for _, n := range slices.Sorted(maps.Keys(alike)) {
			mirrors += alike[n] * f.DegreesOn(side).Sum(func(degree float64) float64 {
				return min(degree, 1) * (1 - math.Pow(1-float64(n)/float64(len(list)), max(degree, 1)))
			})
		}
	}
	masters := f.DegreesOn(side).Sum(func(degree float64) float64 { return min(degree, 1) })
	c.Mirrors[side][replica.RoleOf(side)] = max(mirrors/float64(samples)-masters, 0)
}

// stride lists n parts from first on, a step apart.
func stride(first, step, n int) (parts []int) {
	for i := range n {
		parts = append(parts, first+i*step)
	}
	return parts
}

// anywhere is spread for edges that may go to any part.
func (f formula) anywhere(c *Statistics, side layout.Side) {
	all := stride(0, 1, f.total)
	f.spread(c, side, func(int) []int { return all })
}

// mirrors is those of a vertex, a share of whose edges go to parts at random.
func (f formula) mirrors(degree, share float64) float64 {
	return (f.parts - 1) * (1 - math.Pow(1-share/f.parts, degree))
}

// scattered is the mirrors of a side's vertices with more than so many edges, if all go at random.
func (f formula) scattered(side layout.Side, above float64) float64 {
	return f.DegreesOn(side).Sum(func(degree float64) float64 {
		if degree <= above {
			return 0
		}
		return f.mirrors(degree, 1)
	})
}

// away is how many of a share of the edges miss one given part.
func (f formula) away(share float64) float64 { return share * float64(f.Edges) * (1 - 1/f.parts) }

// balance is for parts that are dealt lumps of edges at random, given the sum of
// the lumps' squares. The fullest is about √(2·ln p) deviations above the mean.
func (f formula) balance(squares float64) float64 {
	return 1 + math.Sqrt(2*math.Log(f.parts)*squares*f.parts)/max(float64(f.Edges), 1)
}

func square(n float64) float64 { return n * n }
