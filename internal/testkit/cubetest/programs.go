package cubetest

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Workload is a program whose traffic is checked.
type Workload struct {
	Name string
	// Paper is the paper's equation, if it has one, for vectors of Elements plus
	// Shared for each layer.
	Paper            func(cost.Network) float64
	Elements, Shared int
	program          func(layers int) upps.Program
	// run calls around before and after one iteration.
	run func(ctx context.Context, e upps.Engine, around func()) error
}

// Workloads lists the paper's micro-benchmarks and every way to train.
func Workloads(info dataset.Info, rank int) []Workload {
	x := linalg.NewMatrix(info.Vertices[layout.V], rank, make([]float32, info.Vertices[layout.V]*rank))
	all := []Workload{
		stepped("SpMM", cost.Network.Push, rank, func() upps.Program {
			return spmm.NewProduct(spmm.InMemory(x), spmm.Options{ByLayer: true}).Program()
		}),
		stepped("SumV", cost.Network.UpdateVertex, rank, func() upps.Program {
			return sum(upps.UpdateVertex, upps.VertexProp[float32], rank)
		}),
		stepped("SumE", cost.Network.UpdateEdge, rank, func() upps.Program {
			return sum(upps.UpdateEdge, upps.EdgeProp[float32], rank)
		}),
	}
	for _, opts := range []cf.Options{
		{Algorithm: cf.GD}, {Algorithm: cf.SGD}, {Solver: cf.CG}, {Solver: cf.Cholesky}, {Solver: cf.Block},
		{Solver: cf.Block, Implicit: true}, {Solver: cf.Outer},
	} {
		opts.Rank = rank
		opts.Iterations = 1
		w := Workload{Name: string(opts.Algorithm) + string(opts.Solver), Shared: 1}
		switch {
		case opts.Implicit:
			w.Name += ", implicit"
		case opts.Algorithm == cf.GD:
			w.Paper = cost.Network.GD
			w.Elements = rank
		case opts.Solver == cf.Outer:
			w.Paper = cost.Network.ALS
			w.Elements = opts.Settings(info).OuterSize()
		}
		w.program = func(layers int) upps.Program { return cf.Program(info, opts, layers) }
		w.run = func(ctx context.Context, e upps.Engine, around func()) error {
			own := opts
			own.BeforeUpdate = around
			own.AfterUpdate = around
			_, err := cf.Train(ctx, e, own)
			return err
		}
		all = append(all, w)
	}
	return all
}

func stepped(name string, paper func(cost.Network) float64, elements int, program func() upps.Program) Workload {
	return Workload{
		Name: name, Paper: paper, Elements: elements, program: func(int) upps.Program { return program() },
		run: func(ctx context.Context, e upps.Engine, around func()) error {
			p := program()
			if err := upps.Run(ctx, e, p.Setup...); err != nil {
				return err
			}
			around()
			defer around()
			return upps.Run(ctx, e, p.Iteration...)
		},
	}
}

// sum adds up each vector into a shared value, without a combiner.
func sum(kind upps.Kind, prop func(string, upps.Shape) upps.Prop[float32], size int) upps.Program {
	vector, total := prop("vector", upps.Layered(size)), prop("total", upps.Shared(1))
	fill := upps.Op{Name: "fill", Span: upps.PerLayer, Apply: upps.Stage{
		Writes: []upps.Var{vector}, Run: func(b *upps.Batch) { clear(vector.In(b).Data) },
	}}
	add := upps.Op{Name: "sum",
		Apply: upps.Stage{Reads: []upps.Var{vector}, Writes: []upps.Var{total}, Run: func(b *upps.Batch) {
			totals := total.In(b).Data
			clear(totals)
			for at, v := range vector.In(b).Data {
				totals[at/size] += v
			}
		}}}
	return upps.Program{Setup: []upps.Step{{Kind: kind, Op: fill}}, Iteration: []upps.Step{{Kind: kind, Op: add}}}
}

// Traffic is the bytes of one iteration.
type Traffic struct {
	Counted, Control, Predicted int64
	// Paper is -1 where the paper has no equation.
	Paper int64
}

// Check holds the count to within 2% of the forecast, and to the paper's figure.
func (t Traffic) Check() error {
	if 50*max(t.Counted-t.Predicted, t.Predicted-t.Counted) > t.Predicted || t.Paper >= 0 && t.Counted > t.Paper {
		return fmt.Errorf("the traffic is out of bounds: %+v", t)
	}
	return nil
}

// Measure runs one iteration of w. around is called just before and after it,
// while all ranks are at rest.
func (j Job) Measure(ctx context.Context, w Workload, around func()) (t Traffic, err error) {
	sign := int64(-1)
	err = j.Each(func(rank int, e *cube.Engine) error {
		return w.run(ctx, e, func() {
			usage, _ := e.Usage(ctx) // A failure comes back from the next operation.
			if rank == 0 {
				for _, u := range usage {
					t.Counted += sign * u.Traffic.Sent
					t.Control += sign * u.Control
				}
				sign = 1
				around()
			}
			_, _ = e.Usage(ctx)
		})
	})
	if err != nil {
		return t, err
	}
	e := j[0]
	plan, err := e.Estimate(w.program(e.Layers()))
	t.Predicted = plan.First.Sent
	t.Paper = -1
	if w.Paper != nil {
		t.Paper = cast.Count(w.Paper(cost.SizesOf(e.Dataset().Info()).Network(w.Elements+w.Shared*e.Layers(), e.Layers(),
			e.Replication())))
	}
	return t, err
}
