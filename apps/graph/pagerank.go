package graph

// PageRank, as LDBC Graphalytics defines it: ranks start at 1/n, and in each step a vertex
// gets (1−d)/n, plus d times its sources' shares, plus d/n times the rank of all sinks.
// A vertex keeps its share, its rank over its out-degree, so that gathering is one sum.

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// PageRankOptions configures PageRank of either kind. The zero value works.
type PageRankOptions struct {
	// Damping is d, the chance of following an edge. The default is 0.85.
	Damping float64
	// Iterations, if set, is the exact number of steps. Otherwise they go on until the ranks settle.
	Iterations int
}

// Validate reports options that no graph could satisfy.
func (o PageRankOptions) Validate() error {
	if !(o.Damping >= 0 && o.Damping < 1) || o.Iterations < 0 {
		return fmt.Errorf("the damping cannot be %v with %d iterations; use a number above 0 and below 1, and a count", o.Damping, o.Iterations)
	}
	return nil
}

// settled is the total change of rank in a step that counts as none. It is a few times
// what rounding to float32 leaves.
const settled = 3e-7

func (o PageRankOptions) damping() float64 { return cmp.Or(o.Damping, 0.85) }

// done says whether to stop. Each step shrinks the error by d, which bounds how many can help.
func (o PageRankOptions) done(step int, change float64) bool {
	if o.Iterations > 0 {
		return step >= o.Iterations
	}
	return change <= settled || math.Pow(o.damping(), float64(step)) < settled/10
}

func (o PageRankOptions) traits() Traits {
	return Traits{Synchronous: o.Iterations > 0, Workload: partition.Workload{Natural: true, Long: o.Iterations == 0 || o.Iterations >= 50}}
}

// PageRank gives each vertex its rank. They add up to 1.
func PageRank(opts PageRankOptions) Job {
	return Job{
		traits: opts.traits(), program: func() upps.Program { return gas.Steps((&powerMethod{}).program(false)) },
		run: func(ctx context.Context, r *Result) error {
			if err := opts.Validate(); err != nil {
				return err
			}
			if opts.Iterations == 0 && (cmp.Or(r.opts.Mode, gas.Sync) != gas.Sync || r.opts.Cache != "") {
				return relaxRanks(ctx, r, opts.damping())
			}
			return (&powerMethod{PageRankOptions: opts, n: float64(r.engine.Dataset().Info().Vertices[layout.U])}).run(ctx, r)
		},
	}
}

// ways is what a vertex's rank is divided by.
func ways[V any](v *gas.Vertex[V]) float64 { return float64(max(v.OutDegree, 1)) }

func sumShares[V float32 | float64](_ *gas.Vertex[V], edges *gas.Edges[V, gas.None]) (sum float64) {
	far, rest := edges.Far, edges.Neighbors
	// Four at a time, so that the additions need not wait for each other.
	for ; len(rest) >= 4; rest = rest[4:] {
		sum += float64((far[rest[0]] + far[rest[1]]) + (far[rest[2]] + far[rest[3]]))
	}
	for _, at := range rest {
		sum += float64(far[at])
	}
	return sum
}

func sendChange[V float32 | float64](v *gas.Vertex[V], edges *gas.Edges[V, gas.None], signals *gas.Signals[float64]) {
	for k := range edges.Neighbors {
		signals.Send(k, float64(v.Data)-float64(v.Old))
	}
}

// powerMethod is the definition, step by step.
type powerMethod struct {
	PageRankOptions
	n float64
	// base is what every vertex gets in the next step.
	base float64
}

// The aggregators.
const (
	sumSinks = iota
	sumChange
)

func (m *powerMethod) program(deltas bool) gas.Program[float32, gas.None, float64] {
	d := m.damping()
	p := gas.Program[float32, gas.None, float64]{
		Name: "pagerank", Everyone: true, GatherEdges: gas.In, Gather: sumShares[float32], Sum: add[float64], Aggregators: 2,
		Apply: func(v *gas.Vertex[float32], sum float64) bool {
			rank, old, ways := m.base+d*sum, v.Data, ways(v)
			if v.Data = float32(rank / ways); v.OutDegree == 0 {
				v.Sums[sumSinks] += rank
			}
			v.Sums[sumChange] += math.Abs(float64(v.Data-old)) * ways
			return true
		},
		AfterStep: func(step int, totals []float64) bool {
			m.base = (1 - d + d*totals[sumSinks]) / m.n
			return m.done(step, totals[sumChange])
		},
	}
	if deltas {
		p.ScatterEdges, p.Scatter, p.Deltas = gas.Out, sendChange[float32], true
	}
	return p
}

func (m *powerMethod) run(ctx context.Context, r *Result) error {
	g, err := hold(ctx, r, func(v *gas.Vertex[float32]) float64 { return float64(v.Data) * ways(v) })
	if err != nil {
		return err
	}
	sinks := []float64{0}
	err = g.Update(ctx, sinks, func(v *gas.Vertex[float32]) {
		if v.Data = float32(1 / m.n / ways(v)); v.OutDegree == 0 {
			v.Sums[0]++
		}
	})
	if m.base = (1 - m.damping() + m.damping()*sinks[0]/m.n) / m.n; err != nil {
		return err
	}
	return runOn(ctx, r, g, m.program(r.opts.Cache != ""))
}

// relaxRanks reaches the same limit in any order, visiting only vertices whose sources
// have moved. It lets rank leave at the sinks, which only scales the answer.
func relaxRanks(ctx context.Context, r *Result, d float64) error {
	total := []float64{0}
	g, err := hold(ctx, r, func(v *gas.Vertex[float64]) float64 { return v.Data * ways(v) / total[0] })
	if err != nil {
		return err
	}
	err = runOn(ctx, r, g, gas.Program[float64, gas.None, float64]{
		Name: "pagerank", GatherEdges: gas.In, Gather: sumShares[float64], Sum: add[float64],
		Apply: func(v *gas.Vertex[float64], sum float64) bool {
			old := v.Data
			v.Data = (1 - d + d*sum) / ways(v)
			return math.Abs(v.Data-old) > 10*settled*(1-d)*v.Data
		},
		ScatterEdges: gas.Out, Scatter: sendChange[float64], Deltas: true,
	})
	if err != nil {
		return err
	}
	return g.Update(ctx, total, func(v *gas.Vertex[float64]) { v.Sums[0] += v.Data * ways(v) })
}
