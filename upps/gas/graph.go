package gas

import (
	"cmp"
	"context"
	"errors"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

type (
	vars  = []upps.Var
	steps = []upps.Step
)

// Graph is a value V for each vertex of an engine's graph, and E for each edge. Both
// start at zero, and hold only numbers and booleans. On a cluster, all processes
// make the same calls.
type Graph[V, E any] struct {
	engine  upps.Engine
	data    column[V]
	degrees column[[2]uint32] // by side
	edges   column[E]
}

func newGraph[V, E any](e upps.Engine) *Graph[V, E] {
	return &Graph[V, E]{
		engine: e, data: vertexColumn[V]("data"), degrees: vertexColumn[[2]uint32]("degrees"),
		edges: column[E]{upps.EdgeProp[uint8]("edge data", upps.Shared(max(size[E](), 1)))},
	}
}

// New returns a graph on e, whose dataset must have one set of vertices. End it with Drop.
func New[V, E any](ctx context.Context, e upps.Engine) (*Graph[V, E], error) {
	if err := cmp.Or(plain[V](), plain[E]()); err != nil {
		return nil, err
	}
	switch {
	case size[V]() == 0:
		return nil, errors.New("vertices need a value of at least one byte")
	case e.Dataset().Info().Bipartite:
		return nil, option.Errorf("the dataset has two sets of vertices; import it again with Options.Graph")
	}
	g := newGraph[V, E](e)
	return g, upps.Run(ctx, e, g.countDegrees())
}

// countDegrees reads the dataset's offsets, which spares two passes over the edges.
func (g *Graph[V, E]) countDegrees() upps.Step {
	kernel := func(b *upps.Batch) {
		dataset, degrees := upps.NewReader(g.engine), g.degrees.in(b)
		for i := range degrees {
			degrees[i][layout.U] = uint32(dataset.Degree(layout.U, b.Vertex(i)))
			degrees[i][layout.V] = uint32(dataset.Degree(layout.V, b.Vertex(i)))
		}
	}
	op := upps.Op{Name: "degrees", Apply: upps.Stage{Writes: vars{g.degrees}, Run: kernel}}
	return upps.Step{Kind: upps.UpdateVertex, Op: op}
}

func (v *Vertex[V]) set(number int, data V, degrees [2]uint32) {
	v.Number = number
	v.Data = data
	v.OutDegree = int(degrees[layout.U])
	v.InDegree = int(degrees[layout.V])
	v.Again = false
}

// Update has change set each vertex's Data. What it adds to Sums is totalled in sums.
func (g *Graph[V, E]) Update(ctx context.Context, sums []float64, change func(v *Vertex[V])) error {
	return g.engine.UpdateVertex(ctx, upps.Op{Name: "update", Sums: sums, Apply: upps.Stage{
		Reads: vars{g.data, g.degrees}, Writes: vars{g.data},
		Run: func(b *upps.Batch) {
			v := Vertex[V]{Sums: b.Sums()}
			data, degrees := g.data.in(b), g.degrees.in(b)
			for i := range data {
				v.set(b.Vertex(i), data[i], degrees[i])
				change(&v)
				data[i] = v.Data
			}
		},
	}})
}

// Scan shows visit the vertices in order, on rank 0.
func (g *Graph[V, E]) Scan(ctx context.Context, visit func(v *Vertex[V]) error) error {
	return g.engine.Scan(ctx, layout.U, upps.Stage{Reads: vars{g.data, g.degrees}, Run: func(b *upps.Batch) {
		var v Vertex[V]
		data, degrees := g.data.in(b), g.degrees.in(b)
		for i := range data {
			v.set(b.Vertex(i), data[i], degrees[i])
			b.Fail(visit(&v))
		}
	}})
}

// Drop frees the values.
func (g *Graph[V, E]) Drop() { g.engine.Drop(g.data, g.degrees, g.edges) }
