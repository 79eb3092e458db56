package graph

// Eccentricities from a few searches (the SumSweep heuristic of Borassi and others). In each
// component, the first search starts at the highest degree, and each later one at the
// vertex that is farthest, in sum, from the starts so far. A vertex's greatest distance
// from a start is a lower bound on its eccentricity.

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

const sweeps = 6

// claim is a path from a vertex that would be its component's start. The highest bid wins.
type claim struct {
	bid      uint64
	distance uint32
}

func (c claim) beats(other claim) bool {
	return c.bid > other.bid || c.bid == other.bid && c.distance < other.distance
}

type swept struct {
	claim
	// score, which is at least 1, decides the next start.
	score, eccentricity uint32
}

type sweptVertex = gas.Vertex[swept]

// Diameter gives each vertex a lower bound on its eccentricity: its greatest distance, in
// edges, to a vertex that it can reach. The largest is an estimate of the diameter, and often exact.
func Diameter() Job {
	return Job{
		traits:  Traits{Undirected: true, Workload: partition.Workload{Natural: true}},
		program: func() upps.Program { return gas.Steps(search(0, nil)) },
		run: func(ctx context.Context, r *Result) error {
			g, err := resultGraph(ctx, r, func(v *sweptVertex) float64 { return float64(v.Data.eccentricity) })
			if err == nil {
				err = g.Update(ctx, nil, func(v *sweptVertex) { v.Data.score = uint32(v.InDegree) + 1 })
			}
			for i := 0; i < sweeps && err == nil; i++ {
				err = sweep(ctx, r, g, i == 0)
			}
			return err
		},
	}
}

// sweep lets vertices bid in groups of falling score, so that few searches are overtaken.
func sweep(ctx context.Context, r *Result, g *gas.Graph[swept, gas.None], first bool) error {
	top, err := topScore(ctx, g)
	for gap, left := int64(1), r.engine.Dataset().Info().Vertices[layout.U]; err == nil && left > 0; gap *= 4 {
		err = runOn(ctx, r, g, search(int64(top)-gap, &left))
	}
	if err != nil {
		return err
	}
	return g.Update(ctx, nil, func(v *sweptVertex) {
		if first {
			v.Data.score = 1
		}
		d := v.Data
		v.Data = swept{score: max(d.score+d.distance, d.score), eccentricity: max(d.eccentricity, d.distance)}
	})
}

// topScore settles the highest score's bytes from the top, since aggregators only add.
func topScore(ctx context.Context, g *gas.Graph[swept, gas.None]) (top uint32, err error) {
	counts := make([]float64, 256)
	for shift := 24; shift >= 0 && err == nil; shift -= 8 {
		err = g.Update(ctx, counts, func(v *sweptVertex) {
			if (v.Data.score^top)>>shift < 256 {
				v.Sums[byte(v.Data.score>>shift)]++
			}
		})
		digit := 255
		for digit > 0 && counts[digit] == 0 {
			digit--
		}
		top |= uint32(digit) << shift
	}
	return top, err
}

func search(above int64, left *int) gas.Program[swept, gas.None, claim] {
	better := func(a, b claim) claim {
		if b.beats(a) {
			return b
		}
		return a
	}
	return gas.Program[swept, gas.None, claim]{
		Name: "diameter", Sum: better,
		Start: func(v *sweptVertex) bool { return v.Data.bid == 0 && int64(v.Data.score) > above },
		Apply: func(v *sweptVertex, offer claim) bool {
			old := v.Data.claim
			v.Data.claim = better(offer, claim{bid: uint64(v.Data.score)<<32 | uint64(mix(v.Number))})
			if old.bid == 0 {
				v.Sums[0]++
			}
			return v.Data.beats(old)
		},
		ScatterEdges: gas.Out,
		Scatter: func(v *sweptVertex, edges *gas.Edges[swept, gas.None], signals *gas.Signals[claim]) {
			offer := claim{v.Data.bid, v.Data.distance + 1}
			for k, at := range edges.Neighbors {
				if offer.beats(edges.Far[at].claim) {
					signals.Send(k, offer)
				}
			}
		},
		Aggregators: 1,
		AfterStep: func(_ int, reached []float64) bool {
			*left -= int(reached[0])
			return false
		},
	}
}
