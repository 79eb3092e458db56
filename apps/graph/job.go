// Package graph holds graph algorithms. Each function describes a [Job], which can be
// planned and then run on any engine whose dataset has one set of vertices.
//
// PageRank, BFS, SSSP and WCC follow the definitions of LDBC Graphalytics. In the mode Sync they
// are written on the active sets of package upps, and in the other modes they are vertex programs of
// package gas. [PersonalizedPageRank], and [BFS] from several sources, give each vertex a vector
// with an element for each source, and use layers.
package graph

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

type vars = []upps.Var

// Job is an algorithm with its parameters.
type Job struct {
	traits  Traits
	sources []int
	program func() upps.Program
	run     func(ctx context.Context, r *Result) error
}

// Traits are what a job asks of its dataset and its engine.
type Traits struct {
	// Undirected is set if the dataset must have been built so.
	Undirected bool
	// Synchronous is set if the job is defined by its steps, and so runs in them in every mode.
	Synchronous bool
	// Workload is for choosing a partitioner.
	Workload partition.Workload
}

// Traits describes the job.
func (j Job) Traits() Traits { return j.traits }

// Program returns a step in which every vertex is active, for an engine's planner.
func (j Job) Program() upps.Program { return j.program() }

// Run runs the job. On a cluster, all processes call it. End the result with Drop.
func (j Job) Run(ctx context.Context, e upps.Engine, opts gas.Options) (*Result, error) {
	info := e.Dataset().Info()
	switch {
	case info.Bipartite:
		return nil, option.Errorf("the dataset has two sets of vertices; import it again with Options.Graph")
	case j.traits.Undirected && !info.Undirected:
		return nil, option.Errorf("this algorithm needs an undirected graph; import it again with Options.Undirected")
	}
	for _, source := range j.sources {
		if source < 0 || source >= info.Vertices[layout.U] {
			return nil, fmt.Errorf("there is no vertex number %d; use 0 to %d", source, info.Vertices[layout.U]-1)
		}
	}
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	if j.traits.Synchronous {
		opts.Mode = gas.Sync
	}
	r := &Result{engine: e, opts: opts, drop: func() {}}
	defer r.dropSets()
	if err := j.run(ctx, r); err != nil {
		r.Drop()
		return nil, err
	}
	return r, nil
}

// Result is a value for each vertex, or one for each vertex and source. It lies in the engine.
type Result struct {
	// Stats adds up those of the job's runs.
	gas.Stats
	engine upps.Engine
	opts   gas.Options
	each   func(ctx context.Context, visit func(vertex int, values []float64) error) error
	drop   func()
	// sets are those of a job under way.
	sets []upps.Set
}

// Scan shows visit the vertices in order. All processes call it, and only rank 0's visit is called.
func (r *Result) Scan(ctx context.Context, visit func(vertex int, values []float64) error) error {
	return r.each(ctx, visit)
}

// Drop frees the values.
func (r *Result) Drop() { r.drop() }

// resultGraph makes the graph whose vertices give the result.
func resultGraph[V any](
	ctx context.Context, r *Result, value func(*gas.Vertex[V]) float64,
) (*gas.Graph[V, gas.None], error) {
	g, err := gas.New[V, gas.None](ctx, r.engine)
	if err != nil {
		return nil, err
	}
	r.drop = g.Drop
	r.each = func(ctx context.Context, visit func(int, []float64) error) error {
		one := make([]float64, 1)
		return g.Scan(ctx, func(v *gas.Vertex[V]) error {
			one[0] = value(v)
			return visit(v.Number, one)
		})
	}
	return g, nil
}

// runOn is gas.Run as part of a job.
func runOn[V, A any](ctx context.Context, r *Result, g *gas.Graph[V, gas.None], p gas.Program[V, gas.None, A]) error {
	stats, err := gas.Run(ctx, g, p, r.opts)
	r.Steps += stats.Steps
	r.Applied += stats.Applied
	r.Messages += stats.Messages
	return err
}

// simple is a job of one run. prepare, if set, gives each vertex its first value.
func simple[V, A any](
	traits Traits, prepare func(*gas.Vertex[V]), p func(upps.Engine) gas.Program[V, gas.None, A],
	value func(*gas.Vertex[V]) float64,
) Job {
	return Job{
		traits: traits, program: func() upps.Program { return gas.Steps(p(nil)) },
		run: func(ctx context.Context, r *Result) error {
			g, err := resultGraph(ctx, r, value)
			if err == nil && prepare != nil {
				err = g.Update(ctx, nil, prepare)
			}
			if err != nil {
				return err
			}
			return runOn(ctx, r, g, p(r.engine))
		},
	}
}

func add[T int64 | uint32 | uint64 | float64](a, b T) T { return a + b }

func least[T uint32 | float64](a, b T) T { return min(a, b) }

// mix is a bijection that looks random.
func mix(id int) uint32 {
	v := uint32(id)
	v = (v ^ v>>16) * 0x21f0aaad
	v = (v ^ v>>15) * 0x735a2d97
	return v ^ v>>15
}

// one compiles without a branch.
func one(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
