package upps_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// levels gives each vertex one more than its distance from vertex 0, or 0 if it has none.
func levels(ctx context.Context, e upps.Engine, level upps.Prop[uint32]) error {
	frontier, next := upps.VertexSet("frontier"), upps.VertexSet("next")
	defer e.Drop(frontier, next)
	start := func(b *upps.Batch) {
		for i := range b.Len() {
			frontier.In(b)[i] = b.Vertex(i) == 0
		}
	}
	// While the frontier has few edges, its members reach out.
	push := func(b *upps.Batch) {
		levels := level.Far(b).Data
		for _, target := range b.Neighbors() {
			if levels[target] == 0 {
				next.Reach(b, target)
			}
		}
	}
	// Otherwise each new vertex looks for one member among its sources.
	pull := func(b *upps.Batch) {
		members, reached := frontier.Far(b), next.In(b)
		for i, own := range level.In(b).Data {
			for at, end := b.Edges(i); own == 0 && !reached[i] && at < end; at++ {
				reached[i] = members.Has(b.Neighbors()[at])
			}
		}
	}
	err := e.UpdateVertex(ctx, upps.Op{Apply: upps.Stage{Writes: []upps.Var{frontier}, Run: start}})
	for depth, found := uint32(1), []float64{1}; err == nil && found[0] > 0; depth++ {
		mark := func(b *upps.Batch) {
			for i := range b.Len() {
				level.In(b).Data[i] = depth
			}
			b.Sums()[0] += float64(b.Len())
		}
		err = upps.Run(ctx, e,
			upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{
				Active: frontier, Sums: found, Apply: upps.Stage{Writes: []upps.Var{level}, Run: mark},
			}},
			upps.Step{Kind: upps.Push, Op: upps.Op{
				From: frontier, To: next, Scatter: push, Gather: upps.Stage{Reads: []upps.Var{level}, Run: pull},
			}})
		e.Drop(frontier)
		frontier, next = next, frontier
	}
	return err
}

// Breadth-first search, which the engine pushes or pulls at each step.
func ExampleSet() {
	ctx := context.Background()
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	for _, edge := range []string{"ab", "bc", "ac", "cd", "ea"} {
		if err := b.Add([]byte(edge[:1]), []byte(edge[1:]), 1); err != nil {
			log.Fatal(err)
		}
	}
	data, err := b.Build(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer data.Close()
	e, err := singlecube.Open(ctx, data, singlecube.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer e.Close()
	level := upps.VertexProp[uint32]("level", upps.Shared(1))
	if err := levels(ctx, e, level); err != nil {
		log.Fatal(err)
	}
	fmt.Println(level.Scan(ctx, e, layout.U, func(vertex int, row []uint32) error {
		_, err := fmt.Printf("%s:%d ", data.IDs(layout.U).At(vertex), row[0])
		return err
	}))
	// Output: a:1 b:2 c:2 d:3 e:0 <nil>
}
