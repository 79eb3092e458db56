package graph

// Core numbers by peeling (Matula and Beck). For k = 0, 1, ..., a vertex with at most k
// neighbours left goes, and tells them. The k at which it goes is its core number.

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// peeled has the number of neighbours left or, once it is gone, the core number.
type peeled struct {
	count uint32
	gone  bool
}

type (
	peeledVertex = gas.Vertex[peeled]
	peeledEdges  = gas.Edges[peeled, gas.None]
	peeling      = gas.Program[peeled, gas.None, uint32]
)

// KCore gives each vertex the largest k for which it lies in a subgraph where all have k
// neighbours or more. Self-loops do not count.
func KCore() Job {
	return Job{
		traits:  Traits{Undirected: true},
		program: func() upps.Program { return gas.Steps(peel(0, nil)) },
		run: func(ctx context.Context, r *Result) error {
			g, err := resultGraph(ctx, r, func(v *peeledVertex) float64 { return float64(v.Data.count) })
			if err == nil {
				err = runOn(ctx, r, g, countNeighbors())
			}
			left := r.engine.Dataset().Info().Vertices[layout.U]
			for k := uint32(0); err == nil && left > 0; k++ {
				err = runOn(ctx, r, g, peel(k, &left))
			}
			return err
		},
	}
}

func countNeighbors() peeling {
	return peeling{
		Name: "neighbours", GatherEdges: gas.In, Sum: add[uint32],
		Gather: func(v *peeledVertex, edges *peeledEdges) (n uint32) {
			for k := range edges.Neighbors {
				if edges.Number(k) != v.Number {
					n++
				}
			}
			return n
		},
		Apply: func(v *peeledVertex, n uint32) bool {
			v.Data.count = n
			return true
		},
	}
}

func peel(k uint32, left *int) peeling {
	return peeling{
		Name: "kcore", Start: func(v *peeledVertex) bool { return !v.Data.gone && v.Data.count <= k }, Sum: add[uint32],
		Apply: func(v *peeledVertex, lost uint32) bool {
			if v.Data.gone {
				return false
			}
			v.Data.count -= lost
			if v.Data.count <= k {
				v.Data = peeled{k, true}
				v.Sums[0]++
			}
			return true
		},
		ScatterEdges: gas.Out,
		Scatter: func(v *peeledVertex, edges *peeledEdges, signals *gas.Signals[uint32]) {
			for i := 0; i < len(edges.Neighbors) && v.Data.gone; i++ {
				if !edges.Far[edges.Neighbors[i]].gone {
					signals.Send(i, 1)
				}
			}
		},
		Aggregators: 1,
		AfterStep: func(_ int, gone []float64) bool {
			*left -= int(gone[0])
			return false
		},
	}
}
