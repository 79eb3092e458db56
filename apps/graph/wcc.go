package graph

// Components by spreading the least label, for the modes that have no steps and for a budget that
// cannot hold a forest. If all vertices started at once, each on a long
// path would change its label at every step. They start in groups of rising number instead,
// so a large component is mostly labelled by a few searches.

import (
	"context"
	"errors"
	"math"

	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

const unlabelled = math.MaxUint32

// WCC gives each vertex the least number in its weakly connected component.
func WCC() Job {
	j := Job{program: func() upps.Program { return gas.Steps(spreadLabels(0, gas.All)) }, run: spreadAllLabels}
	return j.orInSteps(func(ctx context.Context, r *Result) error {
		forest, err := upps.NewForest(r.engine)
		if errors.Is(err, upps.ErrNoRoom) {
			return spreadAllLabels(ctx, r)
		} else if err != nil {
			return err
		}
		defer forest.Close()
		return afforest(ctx, r, forest)
	})
}

func spreadAllLabels(ctx context.Context, r *Result) error {
	g, err := resultGraph(ctx, r, func(v *gas.Vertex[uint32]) float64 { return float64(v.Data) })
	if err == nil {
		err = g.Update(ctx, nil, func(v *gas.Vertex[uint32]) { v.Data = unlabelled })
	}
	edges := gas.All
	if r.engine.Dataset().Info().Undirected {
		edges = gas.Out
	}
	for below := 1; err == nil && below/16 < r.vertices(); below *= 16 {
		err = runOn(ctx, r, g, spreadLabels(below, edges))
	}
	return err
}

func spreadLabels(below int, edges gas.Direction) gas.Program[uint32, gas.None, uint32] {
	return gas.Program[uint32, gas.None, uint32]{
		Name: "wcc", Sum: least[uint32], Zero: unlabelled,
		Start: func(v *gas.Vertex[uint32]) bool { return v.Number < below && v.Data == unlabelled },
		Apply: func(v *gas.Vertex[uint32], label uint32) bool {
			old := v.Data
			v.Data = min(label, uint32(v.Number))
			return v.Data < old
		},
		ScatterEdges: edges,
		Scatter: func(v *gas.Vertex[uint32], edges *gas.Edges[uint32, gas.None], signals *gas.Signals[uint32]) {
			for k, at := range edges.Neighbors {
				if v.Data < edges.Far[at] {
					signals.Send(k, v.Data)
				}
			}
		},
	}
}
