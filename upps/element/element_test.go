package element_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/element"
	"github.com/cube3d/cube3d/upps/uppstest"
)

type (
	data = element.Data[float64]
	elem = element.Element[float64]
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

const rank, rate = 5, 0.01

func start(side layout.Side, vertex, k int) float64 {
	return math.Sin(float64(7*vertex + k + int(side)))
}

// descend is one iteration of the paper's Algorithm 1, with the error's sign corrected.
func descend(ctx context.Context, e upps.Engine) *element.Graph[float64] {
	g := element.New[float64](e, element.Sizes{Size: rank, EdgeShared: 1, EdgeVectors: true})
	fill := func(side layout.Side) func(data) {
		return func(v data) {
			for k := range v.Vector {
				v.Vector[k] = start(side, v.Vertex, k)
			}
		}
	}
	must(g.UpdateVertexU(ctx, fill(layout.U)))
	must(g.UpdateVertexV(ctx, fill(layout.V)))

	gather := func(far, e elem) float64 { return e.Shared[0] * far.X }
	apply := func(v elem, total float64) float64 { return v.X + rate*total }
	must(g.Sink(ctx, func(u, v, _ elem) float64 { return u.X * v.X }))
	must(g.UpdateEdge(ctx, func(e data) { e.Shared[0] = float64(e.Value) - floats.Sum(e.Vector) }))
	must(g.Pull(ctx, gather, apply, element.Add[float64]()))
	must(g.Push(ctx, gather, apply, element.Add[float64]()))
	return g
}

func TestGradientDescentEqualsDenseAlgebra(t *testing.T) {
	const users, items = 20, 12
	d, err := synth.Ratings{Users: users, Items: items, Edges: 90}.Dataset(t.Context(), dataset.Options{})
	must(err)
	defer d.Close()

	want := [2]*mat.Dense{mat.NewDense(users, rank, nil), mat.NewDense(items, rank, nil)}
	for side, m := range want {
		m.Apply(func(i, k int, _ float64) float64 { return start(layout.Side(side), i, k) }, m)
	}
	steps := mat.NewDense(users, items, nil)
	for u := range users {
		neighbors, values := d.Adjacency(layout.U).Row(u)
		for e, v := range neighbors {
			steps.Set(u, int(v), rate*(float64(values[e])-mat.Dot(want[0].RowView(u), want[1].RowView(int(v)))))
		}
	}
	for side, m := range []mat.Matrix{steps, steps.T()} {
		var move mat.Dense
		move.Mul(m, want[1-side])
		want[side].Add(want[side], &move)
	}

	fast, err := singlecube.Open(t.Context(), d, singlecube.Options{Layers: 3, Grid: 2})
	must(err)
	defer fast.Close()
	for _, e := range []upps.Engine{uppstest.NewSerial(d, 2), fast} {
		g := descend(t.Context(), e)
		for side, m := range want {
			var got []float64
			must(e.Scan(t.Context(), layout.Side(side), upps.Stage{Reads: []upps.Var{g.Vectors()}, Run: func(b *upps.Batch) {
				got = append(got, g.Vectors().In(b).Data...)
			}}))
			if !floats.EqualApprox(got, m.RawMatrix().Data, 1e-12) {
				t.Errorf("%T: side %d differs", e, side)
			}
		}
		g.Drop()
	}
}

// Distances from two vertices at once: element k is the distance from vertex k.
func Example() {
	ctx := context.Background()
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	must(b.Add([]byte("a"), []byte("b"), 1))
	must(b.Add([]byte("b"), []byte("c"), 2))
	must(b.Add([]byte("a"), []byte("c"), 9))
	d, err := b.Build(ctx)
	must(err)
	defer d.Close()

	g := element.New[float64](uppstest.NewSerial(d, 2), element.Sizes{Size: 2})
	must(g.UpdateVertex(ctx, func(v data) {
		for k := range v.Vector {
			if k != v.Vertex {
				v.Vector[k] = math.Inf(1)
			}
		}
	}))
	for range 2 {
		must(g.Push(ctx,
			func(u, e elem) float64 { return u.X + float64(e.Value) },
			func(v elem, nearest float64) float64 { return min(v.X, nearest) },
			element.Reduction[float64]{Identity: math.Inf(1), Combine: math.Min}))
	}
	must(g.UpdateVertex(ctx, func(v data) { fmt.Println(v.Vector) }))
	// Output:
	// [0 +Inf]
	// [1 0]
	// [3 2]
}
