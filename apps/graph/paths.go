package graph

// Shortest paths by relaxation (Bellman and Ford): a vertex whose distance falls offers
// each target the way through itself. With every edge of length 1, in steps, that is a
// breadth-first search.

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// BFS gives the fewest edges on a path from each source to each vertex, or +Inf if there
// is none. Sources are numbers in the dataset. With several, it uses layers.
func BFS(source int, more ...int) Job {
	if len(more) > 0 {
		return manyBFS(append([]int{source}, more...))
	}
	return paths("bfs", source, false)
}

// SSSP gives the length of the shortest path from a source to each vertex, or +Inf. In a
// dataset without values, every edge has length 1.
func SSSP(source int) Job {
	j := paths("sssp", source, true)
	run := j.run
	j.run = func(ctx context.Context, r *Result) error {
		if low := r.engine.Dataset().Info().Min; low < 0 {
			return fmt.Errorf("an edge has the negative weight %v; shortest paths need weights of 0 or more", low)
		}
		return run(ctx, r)
	}
	return j
}

func paths(name string, source int, weighted bool) Job {
	type vertex = gas.Vertex[float64]
	program := func(e upps.Engine) gas.Program[float64, gas.None, float64] {
		return gas.Program[float64, gas.None, float64]{
			Name: name, Start: func(v *vertex) bool { return v.Number == source }, Sum: least[float64], Zero: math.Inf(1),
			Apply: func(v *vertex, offer float64) bool {
				if v.Number == source {
					offer = 0
				}
				shorter := offer < v.Data
				v.Data = offer
				return shorter
			},
			ScatterEdges: gas.Out, Weighted: weighted && (e == nil || !e.Dataset().Info().Unweighted),
			Scatter: func(v *vertex, edges *gas.Edges[float64, gas.None], signals *gas.Signals[float64]) {
				for k, at := range edges.Neighbors {
					length := 1.0
					if edges.Weights != nil {
						length = float64(edges.Weights[k])
					}
					if v.Data+length < edges.Far[at] {
						signals.Send(k, v.Data+length)
					}
				}
			},
		}
	}
	j := simple(Traits{Workload: partition.Workload{Natural: true}}, func(v *vertex) { v.Data = math.Inf(1) }, program,
		func(v *vertex) float64 { return v.Data })
	j.sources = []int{source}
	return j
}
