package graph

// How a vertex's rank is shared among its out-edges: equally, or by their weights.

import (
	"context"
	"errors"

	"github.com/cube3d/cube3d/upps/gas"
)

type float interface{ float32 | float64 }

// ranked is a vertex's share and, only if edges are weighted, the sum of its out-edges' weights.
// Without weights, gathering then reads no more than it needs.
type ranked[F float] interface{ [1]F | [2]F }

// share is the place of the share in a ranked value. The weight is in the last place.
const share = 0

func isWeighted[F float, V ranked[F]]() bool {
	var value V
	return len(value) > 1
}

// waysOut is what a vertex's rank is divided by. At a sink, where no rank leaves, it is 1.
func waysOut[F float, V ranked[F]](v *gas.Vertex[V]) (ways float64, sink bool) {
	ways = float64(v.OutDegree)
	if len(v.Data) > 1 {
		ways = float64(v.Data[len(v.Data)-1])
	}
	if ways == 0 {
		return 1, true
	}
	return ways, false
}

func rankOf[F float, V ranked[F]](v *gas.Vertex[V]) float64 {
	ways, _ := waysOut[F](v)
	return float64(v.Data[share]) * ways
}

// usableOutWeight reports that dividing by a sum keeps shares within the range of a float32.
func usableOutWeight(sum float64) bool { return sum == 0 || sum >= 1e-30 && sum <= 1e24 }

var errOutWeight = errors.New("a vertex's weights add up to under 1e-30 or over 1e24; scale them into that range")

// sumOutWeights does nothing if edges are not weighted.
func sumOutWeights[F float, V ranked[F]](ctx context.Context, g *gas.Graph[V, gas.None]) error {
	if !isWeighted[F, V]() {
		return nil
	}
	var outOfRange float64
	_, err := gas.Run(ctx, g, gas.Program[V, gas.None, float64]{
		Name: "out-weights", Everyone: true, Weighted: true, Aggregators: 1, GatherEdges: gas.Out, Sum: add[float64],
		Gather: func(_ *gas.Vertex[V], edges *gas.Edges[V, gas.None]) (sum float64) {
			for _, weight := range edges.Weights {
				sum += float64(weight)
			}
			return sum
		},
		Apply: func(v *gas.Vertex[V], sum float64) bool {
			v.Data[len(v.Data)-1] = F(sum)
			if !usableOutWeight(sum) {
				v.Sums[0]++
			}
			return true
		},
		AfterStep: func(_ int, totals []float64) bool {
			outOfRange = totals[0]
			return true
		},
	}, gas.Options{})
	if err == nil && outOfRange > 0 {
		return errOutWeight
	}
	return err
}

func sumShares[F float, V ranked[F]](_ *gas.Vertex[V], edges *gas.Edges[V, gas.None]) (sum float64) {
	far, rest := edges.Far, edges.Neighbors
	if edges.Weights != nil {
		for k, at := range rest {
			sum += float64(edges.Weights[k]) * float64(far[at][share])
		}
		return sum
	}
	// Four at a time, so that the additions need not wait for each other.
	for ; len(rest) >= 4; rest = rest[4:] {
		sum += float64((far[rest[0]][share] + far[rest[1]][share]) + (far[rest[2]][share] + far[rest[3]][share]))
	}
	for _, at := range rest {
		sum += float64(far[at][share])
	}
	return sum
}

func sendChange[F float, V ranked[F]](v *gas.Vertex[V], edges *gas.Edges[V, gas.None], signals *gas.Signals[float64]) {
	change := float64(v.Data[share]) - float64(v.Old[share])
	for k := range edges.Neighbors {
		if edges.Weights == nil {
			signals.Send(k, change)
		} else {
			signals.Send(k, change*float64(edges.Weights[k]))
		}
	}
}
