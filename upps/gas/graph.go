package gas

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

type vars = []upps.Var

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
	switch err := cmp.Or(plain[V](), plain[E]()); {
	case err != nil:
		return nil, err
	case size[V]() == 0:
		return nil, errors.New("vertices need a value of at least one byte")
	case e.Dataset().Info().Bipartite:
		return nil, errors.New("the dataset has two sets of vertices; import it again with --graph")
	}
	g := newGraph[V, E](e)
	return g, upps.Run(ctx, e, g.countDegrees())
}

// countDegrees reads the dataset's offsets, which spares two passes over the edges.
func (g *Graph[V, E]) countDegrees() upps.Step {
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "degrees", Apply: upps.Stage{Writes: vars{g.degrees}, Run: func(b *upps.Batch) {
		d, degrees := g.engine.Dataset(), g.degrees.in(b)
		for _, side := range All.sides() {
			offsets := mapping.NewWindow(container.FileOf(d).Region(), d.Adjacency(side).Offsets, 8*min(b.Len()+1, 4096))
			for i := range degrees {
				span := offsets.Slice(b.Vertex(i), b.Vertex(i)+2)
				degrees[i][side] = uint32(span[1] - span[0])
			}
		}
	}}}}
}

func (v *Vertex[V]) set(id int, data V, degrees [2]uint32) {
	v.Number, v.Data, v.OutDegree, v.InDegree, v.Again = id, data, int(degrees[layout.U]), int(degrees[layout.V]), false
}

// Update has change set each vertex's Data. What it adds to Sums is totalled in sums.
func (g *Graph[V, E]) Update(ctx context.Context, sums []float64, change func(v *Vertex[V])) error {
	return g.engine.UpdateVertex(ctx, upps.Op{Name: "update", Sums: sums, Apply: upps.Stage{
		Reads: vars{g.data, g.degrees}, Writes: vars{g.data},
		Run: func(b *upps.Batch) {
			v, data, degrees := Vertex[V]{Sums: b.Sums()}, g.data.in(b), g.degrees.in(b)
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
		for degrees, i := g.degrees.in(b), 0; i < len(degrees); i++ {
			v.set(b.Vertex(i), g.data.in(b)[i], degrees[i])
			b.Fail(visit(&v))
		}
	}})
}

// Drop frees the values.
func (g *Graph[V, E]) Drop() { g.engine.Drop(g.data, g.degrees, g.edges) }

// Run runs p until no vertex is active, or until its AfterStep says to stop.
func Run[V, E, A any](ctx context.Context, g *Graph[V, E], p Program[V, E, A], opts Options) (stats Stats, err error) {
	if opts.Mode = cmp.Or(opts.Mode, Sync); !p.Deltas {
		opts.Cache = ""
	}
	if err := cmp.Or(opts.Validate(), p.check(opts.Mode)); err != nil {
		return stats, fmt.Errorf("the program %q: %w", p.Name, err)
	}
	if opts.OnStep == nil {
		opts.OnStep = func(int) {}
	}
	opts.OnStep(0)
	// With all vertices active there is nothing to skip, and whole operations are the fastest.
	if !p.Everyone || opts.Uniform || opts.Cache != "" {
		r := &resident[V, E, A]{Program: p, Options: opts}
		loan := engine.Loan{Name: p.Name, Mirrored: frame.SpecOf(g.data), Own: frame.SpecOf(g.degrees), VertexBytes: r.vertexBytes(), Use: r.run}
		if size[E]() > 0 {
			loan.Edge = frame.SpecOf(g.edges)
		}
		err := engine.Lend(ctx, g.engine, loan)
		switch {
		case !errors.Is(err, engine.ErrNoRoom) && !errors.Is(err, engine.ErrNoLender):
			return r.stats, err
		case opts.Mode == Sync:
		case errors.Is(err, engine.ErrNoLender):
			return stats, fmt.Errorf("the mode %s cannot run on a wrapped or serial engine; "+
				"pass the one that singlecube.Open or cube.Open returned, or use the mode sync", opts.Mode)
		default:
			return stats, fmt.Errorf("%w, as the mode %s needs; raise --memory, leave out --grid, or use --mode sync", err, opts.Mode)
		}
	}
	return newStreamed(g, p).run(ctx, opts)
}

// Steps returns a step of p as UPPS operations over the whole graph, for an engine's
// planner. They are not for running. A step with few active vertices takes less.
func Steps[V, E, A any](p Program[V, E, A]) upps.Program {
	g := newGraph[V, E](nil)
	s := newStreamed(g, p).program()
	s.Setup = append([]upps.Step{g.countDegrees(), {Kind: upps.UpdateVertex, Op: upps.Op{Apply: upps.Stage{Writes: vars{g.data}, Run: func(*upps.Batch) {}}}}}, s.Setup...)
	return s
}
