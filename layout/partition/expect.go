package partition

import (
	"errors"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// Expect gives the census that a hash partitioner makes on average, from a
// bipartite graph's degrees alone. It also returns the name that "auto" stands for.
func Expect(name string, g cost.Graph, parts int) (c Census, chosen string, err error) {
	if !g.Bipartite {
		return c, "", errors.New("the formula for replication is for bipartite graphs; measure this one instead")
	}
	if chosen, err = resolve(name, true, parts); err != nil {
		return c, "", err
	}
	f := formula{g, float64(parts)}
	c.Vertices = float64(g.TotalVertices())
	for _, side := range []layout.Side{layout.U, layout.V} {
		c.Guests[side.Other()] = f.scattered(side, 0)
	}
	if chosen == "hybrid" {
		f.hybrid(&c)
	} else {
		f.bicut(&c)
	}
	return c, chosen, nil
}

// formula works out expected values for a graph on so many parts.
type formula struct {
	cost.Graph
	parts float64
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
