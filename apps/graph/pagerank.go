package graph

// PageRank, as LDBC Graphalytics defines it: ranks start at 1/n, and in each step a vertex
// gets (1−d)/n, plus d times its sources' shares, plus d/n times the rank of all sinks.
// A vertex keeps its share, its rank over its out-degree, so that gathering is one sum.
// With weights, the sum of its out-edges' weights takes the place of its out-degree.

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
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
	// Tolerance is the total change of rank, in a step, at which the ranks count as settled.
	// The default is 3e-7, and less cannot be reached.
	Tolerance float64
	// Weighted follows each edge in proportion to its value, which cannot be negative.
	Weighted bool
}

// Validate reports options that no graph could satisfy.
func (o PageRankOptions) Validate() error {
	if !(o.Damping >= 0 && o.Damping < 1) {
		return fmt.Errorf("the damping cannot be %v; use a number above 0 and below 1", o.Damping)
	}
	if !(o.Tolerance >= 0 && o.Tolerance < 1) {
		return fmt.Errorf("the tolerance cannot be %v; use a number above 0 and below 1", o.Tolerance)
	}
	if o.Iterations < 0 {
		return fmt.Errorf("there cannot be %d iterations; use 1 or more", o.Iterations)
	}
	return nil
}

// settled is the total change of rank in a step that counts as none. It is a few times
// what rounding to float32 leaves.
const settled = 3e-7

func (o PageRankOptions) damping() float64 { return cmp.Or(o.Damping, 0.85) }

func (o PageRankOptions) tolerance() float64 { return max(o.Tolerance, settled) }

// done says whether to stop. Each step shrinks the error by d, which bounds how many can help.
func (o PageRankOptions) done(step int, change float64) bool {
	if o.Iterations > 0 {
		return step >= o.Iterations
	}
	return change <= o.tolerance() || math.Pow(o.damping(), float64(step)) < settled/10
}

func (o PageRankOptions) traits() Traits {
	return Traits{
		Synchronous: o.Iterations > 0,
		Workload:    partition.Workload{Natural: true, Long: o.Iterations == 0 || o.Iterations >= 50},
	}
}

// check reports options that are invalid, or that do not suit the graph.
func (o PageRankOptions) check(info dataset.Info) error {
	if o.Weighted && info.Min < 0 {
		return fmt.Errorf("an edge has the negative weight %v; weighted ranks need weights of 0 or more", info.Min)
	}
	return o.Validate()
}

// PageRank gives each vertex its rank. They add up to 1.
func PageRank(opts PageRankOptions) Job {
	if opts.Weighted {
		return pageRank[[2]float32, [2]float64](opts)
	}
	return pageRank[[1]float32, [1]float64](opts)
}

// pageRank is given the type of a vertex's value: V for the power method, and the more precise W for relaxation.
func pageRank[V ranked[float32], W ranked[float64]](opts PageRankOptions) Job {
	return Job{
		traits:  opts.traits(),
		program: func() upps.Program { return newPowerSteps(nil, opts).program() },
		run: func(ctx context.Context, r *Result) error {
			info := r.engine.Dataset().Info()
			if err := opts.check(info); err != nil {
				return err
			}
			if inSteps(r.opts) && r.opts.Cache == "" {
				return newPowerSteps(r.engine, opts).run(ctx, r)
			}
			if opts.Iterations == 0 && (cmp.Or(r.opts.Mode, gas.Sync) != gas.Sync || r.opts.Cache != "") {
				return relaxRanks[W](ctx, r, opts)
			}
			method := &powerMethod[V]{opts: opts, d: opts.damping(), n: float64(info.Vertices[layout.U])}
			return method.run(ctx, r)
		},
	}
}

// powerMethod is the definition as a vertex program, for the options that change how those are run.
type powerMethod[V ranked[float32]] struct {
	opts PageRankOptions
	// d is the damping, and n the number of vertices.
	d, n float64
	// base is what every vertex gets in the next step.
	base float64
}

// The aggregators.
const (
	sumSinks = iota
	sumChange
)

func (m *powerMethod[V]) program(deltas bool) gas.Program[V, gas.None, float64] {
	p := gas.Program[V, gas.None, float64]{
		Name: "pagerank", Everyone: true, Weighted: isWeighted[float32, V](),
		GatherEdges: gas.In, Gather: sumShares[float32, V], Sum: add[float64],
		Apply:       m.apply,
		Aggregators: 2, AfterStep: m.afterStep,
	}
	if deltas {
		p.ScatterEdges = gas.Out
		p.Scatter = sendChange[float32, V]
		p.Deltas = true
	}
	return p
}

// apply gives a vertex its new rank, from the sum of its sources' shares.
func (m *powerMethod[V]) apply(v *gas.Vertex[V], shares float64) (changed bool) {
	rank := m.base + m.d*shares
	ways, sink := waysOut[float32](v)
	if sink {
		v.Sums[sumSinks] += rank
	}
	old := v.Data[share]
	v.Data[share] = float32(rank / ways)
	v.Sums[sumChange] += math.Abs(float64(v.Data[share]-old)) * ways
	return true
}

func (m *powerMethod[V]) afterStep(step int, totals []float64) (stop bool) {
	m.setBase(totals[sumSinks])
	return m.opts.done(step, totals[sumChange])
}

func (m *powerMethod[V]) setBase(rankAtSinks float64) { m.base = (1 - m.d + m.d*rankAtSinks) / m.n }

func (m *powerMethod[V]) run(ctx context.Context, r *Result) error {
	g, err := resultGraph(ctx, r, rankOf[float32, V])
	if err != nil {
		return err
	}
	if err := sumOutWeights[float32](ctx, g); err != nil {
		return err
	}
	sinks := []float64{0}
	err = g.Update(ctx, sinks, func(v *gas.Vertex[V]) {
		ways, sink := waysOut[float32](v)
		v.Data[share] = float32(1 / m.n / ways)
		if sink {
			v.Sums[0]++
		}
	})
	if err != nil {
		return err
	}
	m.setBase(sinks[0] / m.n)
	return runOn(ctx, r, g, m.program(r.opts.Cache != ""))
}
