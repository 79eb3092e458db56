package graph

// What the algorithms that are written on active sets share.

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// inSteps reports whether the options leave the choice of method to the job. The other modes, and
// the comparison with PowerGraph, are ways to run a vertex program.
func inSteps(opts gas.Options) bool {
	return (opts.Mode == "" || opts.Mode == gas.Sync) && !opts.Uniform
}

// orInSteps gives a job of vertex programs a faster method for the usual options.
func (j Job) orInSteps(run func(ctx context.Context, r *Result) error) Job {
	vertexPrograms := j.run
	j.run = func(ctx context.Context, r *Result) error {
		if inSteps(r.opts) {
			return run(ctx, r)
		}
		return vertexPrograms(ctx, r)
	}
	return j
}

// resultIn makes a property of one element the result.
func resultIn[T upps.Number](r *Result, p upps.Prop[T], value func(T) float64) {
	r.drop = func() { r.engine.Drop(p) }
	r.each = func(ctx context.Context, visit func(int, []float64) error) error {
		one := make([]float64, 1)
		return p.Scan(ctx, r.engine, layout.U, func(vertex int, row []T) error {
			one[0] = value(row[0])
			return visit(vertex, one)
		})
	}
}

func asFloat[T upps.Number](v T) float64 { return float64(v) }

// newSet returns a set that is dropped, and has its messages counted, when the job ends.
func (r *Result) newSet(name string) upps.Set {
	set := upps.VertexSet(name)
	r.sets = append(r.sets, set)
	return set
}

func (r *Result) dropSets() {
	for _, set := range r.sets {
		r.Messages += set.Messages()
		r.engine.Drop(set)
	}
	r.sets = nil
}

// begin says that the first step is about to start.
func (r *Result) begin() {
	if r.opts.OnStep != nil {
		r.opts.OnStep(0)
	}
}

// endStep counts a step in which so many vertices were updated.
func (r *Result) endStep(applied float64) {
	r.Steps++
	r.Applied += int64(applied)
	if r.opts.OnStep != nil {
		r.opts.OnStep(r.Steps)
	}
}

func (r *Result) vertices() int { return r.engine.Dataset().Info().Vertices[layout.U] }

// storeDegrees gives each vertex its number of out-edges.
//
//go:noinline
func storeDegrees[T uint32 | float32](e upps.Engine, degree upps.Prop[T]) upps.Op {
	store := func(b *upps.Batch) {
		graph, degrees := upps.NewReader(e), degree.In(b).Data
		for i := range degrees {
			degrees[i] = T(graph.Degree(layout.U, b.Vertex(i)))
		}
	}
	return upps.Op{Name: "degrees", Apply: upps.Stage{Writes: vars{degree}, Run: store}}
}

// sendChunk is how many edges a kernel looks at before it sends. It writes down each, and keeps
// those that pass its test, since a branch on that test would be mispredicted half of the time.
const sendChunk = 256
