package graph

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// layered is a job whose vertices hold an element for each source.
type layered[T uint32 | float32] struct {
	vector upps.Prop[T]
	// sources is needed only if the iteration has Hops.
	sources int
	// others are further properties, which value may read.
	others  vars
	program upps.Program
	// done is asked after each step.
	done func(step int) bool
	// value gives the results of row i.
	value func(b *upps.Batch, i int, element T) float64
}

// layeredJob makes a fresh description for each use, since one holds the state of a run.
func layeredJob[T uint32 | float32](traits Traits, sources []int, describe func(upps.Engine) layered[T]) Job {
	traits.Synchronous = true
	return Job{
		traits: traits, sources: sources, program: func() upps.Program { return describe(nil).program },
		run: func(ctx context.Context, r *Result) error { return describe(r.engine).run(ctx, r) },
	}
}

func (l layered[T]) run(ctx context.Context, r *Result) error {
	all := append(vars{l.vector}, l.others...)
	r.drop = func() { r.engine.Drop(all...) }
	r.each = func(ctx context.Context, visit func(int, []float64) error) error {
		var values []float64
		return r.engine.Scan(ctx, layout.U, upps.Stage{Reads: all, Run: func(b *upps.Batch) {
			for i := range b.Len() {
				values = values[:0]
				for _, element := range l.vector.In(b).Row(i) {
					values = append(values, l.value(b, i, element))
				}
				b.Fail(visit(b.Vertex(i), values))
			}
		}})
	}
	if err := upps.Run(ctx, r.engine, l.program.Setup...); err != nil {
		return err
	}
	r.begin()
	if l.program.Iteration[0].Op.Hops > 0 {
		return l.runHops(ctx, r)
	}
	for done := false; !done; done = l.done(r.Steps) {
		if err := upps.Run(ctx, r.engine, l.program.Iteration...); err != nil {
			return err
		}
		r.endStep(float64(r.vertices()))
	}
	return nil
}

// runHops runs an iteration that is all the steps. Each layer may take those alone, so a
// step is counted whenever so much of the work is done.
func (l layered[T]) runHops(ctx context.Context, r *Result) error {
	step, columns := l.program.Iteration[0], 0
	afterHop := step.Op.AfterHop
	step.Op.AfterHop = func(lo, hi int) {
		afterHop(lo, hi)
		columns += hi - lo
		if columns >= (r.Steps+1)*l.sources {
			r.endStep(float64(r.vertices()))
		}
	}
	return upps.Run(ctx, r.engine, step)
}

// fill sets each element from its vertex and its source.
func fill[T uint32 | float32](
	vector upps.Prop[T], reads vars, sources []int, set func(b *upps.Batch, i, column int, isSource bool) T,
) upps.Op {
	run := func(b *upps.Batch) {
		rows := vector.In(b)
		for i := range b.Len() {
			for k := range rows.Width {
				column := rows.First + k
				rows.Row(i)[k] = set(b, i, column, b.Vertex(i) == sources[column])
			}
		}
	}
	return upps.Op{Name: "start", Span: upps.PerLayer, Apply: upps.Stage{Reads: reads, Writes: vars{vector}, Run: run}}
}
