package graph

// Shortest paths by relaxation (Bellman and Ford), as a vertex program for the modes that have no steps: a
// vertex whose distance falls offers each target the way through itself. Left alone, that runs far ahead
// on poor paths and corrects them again and again. So offers are made only up to a bound, which rises
// whenever the vertices within it have settled.

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// path is the shortest so far. It is offered once the vertex's targets have been told of it.
type path struct {
	length  float64
	offered bool
}

type pathVertex = gas.Vertex[path]

// relaxation is one run, up to a bound.
type relaxation struct {
	name     string
	weighted bool
	bound    float64
}

// A search takes about so many runs, each of which looks at every vertex once, and should settle at least so many.
const phases, leastPhase = 128, 256

func relaxPaths(name string, source int, weighted bool) Job {
	return Job{
		traits: Traits{Workload: partition.Workload{Natural: true}}, sources: []int{source},
		program: func() upps.Program { return gas.Steps(relaxation{name: name, weighted: weighted}.program()) },
		run: func(ctx context.Context, r *Result) error {
			hasWeights := weighted && !r.engine.Dataset().Info().Unweighted
			return relaxation{name: name, weighted: hasWeights}.run(ctx, r, source)
		},
	}
}

func (x relaxation) run(ctx context.Context, r *Result, source int) error {
	g, err := resultGraph(ctx, r, func(v *pathVertex) float64 { return v.Data.length })
	if err != nil {
		return err
	}
	err = g.Update(ctx, nil, func(v *pathVertex) {
		if v.Number != source {
			v.Data = path{length: math.Inf(1), offered: true}
		}
	})
	info := r.engine.Dataset().Info()
	rise := max(float64(info.Min), float64(info.Max)*0x1p-30)
	if !x.weighted {
		x.bound = math.Inf(1) // paths of equal edges are found nearly in order
	}
	share := float64(max(r.vertices()/phases, leastPhase))
	const sumWaiting, sumSettled = 0, 1
	for counts := []float64{sumWaiting: 1, sumSettled: 0}; err == nil && counts[sumWaiting] > 0; {
		before := counts[sumSettled]
		x.bound += rise
		if err := runOn(ctx, r, g, x.program()); err != nil {
			return err
		}
		err = g.Update(ctx, counts, func(v *pathVertex) {
			v.Sums[sumWaiting] += float64(one(!v.Data.offered))
			v.Sums[sumSettled] += float64(one(v.Data.length <= x.bound))
		})
		if settled := counts[sumSettled] - before; settled <= share {
			rise *= 2
		} else if settled > 8*share {
			rise /= 2
		}
	}
	return err
}

func (x relaxation) program() gas.Program[path, gas.None, float64] {
	return gas.Program[path, gas.None, float64]{
		Name: x.name, Start: func(v *pathVertex) bool { return !v.Data.offered && v.Data.length <= x.bound },
		Sum: least[float64], Zero: math.Inf(1),
		Apply: func(v *pathVertex, offer float64) bool {
			if v.Data.offered && offer >= v.Data.length {
				return false
			}
			length := min(offer, v.Data.length)
			v.Data = path{length: length, offered: length <= x.bound}
			return true
		},
		ScatterEdges: gas.Out, Weighted: x.weighted, Scatter: offerToTargets,
	}
}

func offerToTargets(v *pathVertex, edges *gas.Edges[path, gas.None], signals *gas.Signals[float64]) {
	if !v.Data.offered {
		return
	}
	for k, at := range edges.Neighbors {
		through := v.Data.length + 1
		if edges.Weights != nil {
			through = v.Data.length + float64(edges.Weights[k])
		}
		if through < edges.Far[at].length {
			signals.Send(k, through)
		}
	}
}
