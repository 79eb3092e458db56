package graph

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/upps/gas"
)

// relaxRanks reaches the same limit in any order, visiting only vertices whose sources
// have moved. It lets rank leave at the sinks, which only scales the answer.
func relaxRanks[V ranked[float64]](ctx context.Context, r *Result, opts PageRankOptions) error {
	d := opts.damping()
	total := []float64{0}
	g, err := resultGraph(ctx, r, func(v *gas.Vertex[V]) float64 { return rankOf[float64](v) / total[0] })
	if err != nil {
		return err
	}
	if err := sumOutWeights[float64](ctx, g); err != nil {
		return err
	}
	err = runOn(ctx, r, g, gas.Program[V, gas.None, float64]{
		Name: "pagerank", Weighted: isWeighted[float64, V](),
		GatherEdges: gas.In, Gather: sumShares[float64, V], Sum: add[float64],
		Apply: func(v *gas.Vertex[V], sum float64) bool {
			ways, _ := waysOut[float64](v)
			old := v.Data[share]
			v.Data[share] = (1 - d + d*sum) / ways
			return math.Abs(v.Data[share]-old) > 10*opts.tolerance()*(1-d)*v.Data[share]
		},
		ScatterEdges: gas.Out, Scatter: sendChange[float64, V], Deltas: true,
	})
	if err != nil {
		return err
	}
	return g.Update(ctx, total, func(v *gas.Vertex[V]) { v.Sums[0] += rankOf[float64](v) })
}
