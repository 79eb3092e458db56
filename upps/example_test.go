package upps_test

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// propagate gives each vertex a one-hot vector, and replaces it by the weighted
// sum of its sources' vectors. It runs unchanged on any engine and layer count.
func propagate(ctx context.Context, e upps.Engine, x upps.Prop[float32], size int) error {
	err := e.UpdateVertex(ctx, upps.Op{Apply: upps.Stage{Writes: []upps.Var{x}, Run: func(b *upps.Batch) {
		rows := x.In(b)
		clear(rows.Data)
		for i := range b.Len() {
			rows.Row(i)[b.Vertex(i)] = 1
		}
	}}})
	if err != nil {
		return err
	}
	total := upps.Sum[float32]("total", upps.Layered(size))
	return e.Push(ctx, upps.Op{
		Far: []upps.Var{x},
		Acc: []upps.Var{total},
		Gather: upps.Stage{Reads: []upps.Var{upps.Value()}, Run: func(b *upps.Batch) {
			sources, weights, totals := upps.AsMatrix(x.Far(b)), upps.Value().In(b).Data, total.In(b)
			for i := range b.Len() {
				lo, hi := b.Edges(i)
				linalg.GatherAxpy(totals.Row(i), sources, b.Neighbors()[lo:hi], weights[lo:hi])
			}
		}},
		Apply: upps.Stage{Writes: []upps.Var{x}, Run: func(b *upps.Batch) { copy(x.In(b).Data, total.In(b).Data) }},
	})
}

func Example() {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	ctx := context.Background()
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	check(b.Add([]byte("a"), []byte("c"), 2))
	check(b.Add([]byte("b"), []byte("c"), 3))
	check(b.Add([]byte("c"), []byte("a"), 4))
	graph, err := b.Build(ctx)
	check(err)
	defer graph.Close()
	engine, err := singlecube.Open(ctx, graph, singlecube.Options{Layers: 2})
	check(err)
	defer engine.Close()

	x := upps.VertexProp[float32]("x", upps.Layered(3))
	check(propagate(ctx, engine, x, 3))
	check(x.Scan(ctx, engine, layout.V, func(vertex int, row []float32) error {
		_, err := fmt.Printf("%s %v\n", graph.IDs(layout.V).At(vertex), row)
		return err
	}))
	// Output:
	// a [0 0 4]
	// b [0 0 0]
	// c [2 3 0]
}
