// Package element is UPPS one element at a time, as Table 2 of the paper gives
// it. It is the quickest way to try an idea, and costs a function call for each
// element; a program that must be fast uses the batch kernels of package upps.
package element

import (
	"context"
	"errors"

	"github.com/cube3d/cube3d/upps"
)

// Sizes says how much data there is on vertices and edges.
type Sizes struct {
	// Size is the length of each vertex's vector: the collection size.
	Size int
	// VertexShared and EdgeShared count the shared values. Either may be 0.
	VertexShared, EdgeShared int
	// EdgeVectors gives edges vectors of the same length too.
	EdgeVectors bool
}

// Data is all of one vertex or edge, which an update changes in place.
type Data[T upps.Number] struct {
	Shared, Vector []T
	// Vertex is a vertex's number on its side, and Value an edge's value in the dataset.
	Vertex int
	Value  float32
}

// Element is what Push, Pull and Sink see of a vertex or an edge: its shared
// values, which they must not change, and one element of its vector.
type Element[T upps.Number] struct {
	Shared []T
	// X is element Index of the vector. It is 0 for an edge that has no vector.
	X     T
	Index int
	// Value is an edge's value in the dataset.
	Value float32
}

// Reduction is how Push and Pull combine what the edges give.
type Reduction[T upps.Number] struct {
	Identity T
	// Combine must be associative and commutative.
	Combine func(a, b T) T
}

// Add is the reduction that sums.
func Add[T upps.Number]() Reduction[T] { return Reduction[T]{Combine: func(a, b T) T { return a + b }} }

// pair is the two properties of vertices, or of edges. Either may be absent.
type pair[T upps.Number] struct {
	shared, vector *upps.Prop[T]
}

func (p pair[T]) vars() []upps.Var {
	var vars []upps.Var
	for _, prop := range []*upps.Prop[T]{p.shared, p.vector} {
		if prop != nil {
			vars = append(vars, *prop)
		}
	}
	return vars
}

// pairRows is a pair within a batch. An absent property has empty rows.
type pairRows[T upps.Number] struct {
	shared, vector upps.Rows[T]
}

func (p pair[T]) rows(b *upps.Batch, get func(upps.Prop[T], *upps.Batch) upps.Rows[T]) (r pairRows[T]) {
	if p.shared != nil {
		r.shared = get(*p.shared, b)
	}
	if p.vector != nil {
		r.vector = get(*p.vector, b)
	}
	return r
}

// element returns element k, within the layer that starts at first, of row i.
func (r *pairRows[T]) element(i, first, k int) Element[T] {
	e := Element[T]{Shared: r.shared.Row(i), Index: first + k}
	if r.vector.Width > 0 {
		e.X = r.vector.Row(i)[k]
	}
	return e
}

// Graph is an engine with data of some [Sizes]. Its functions run concurrently.
type Graph[T upps.Number] struct {
	engine       upps.Engine
	shape        upps.Shape
	vertex, edge pair[T]
}

// New gives the engine's graph data of the given sizes, all zero.
func New[T upps.Number](e upps.Engine, l Sizes) *Graph[T] {
	g := &Graph[T]{engine: e, shape: upps.Layered(l.Size)}
	g.vertex.vector = new(upps.VertexProp[T]("vertex vector", g.shape))
	if l.VertexShared != 0 {
		g.vertex.shared = new(upps.VertexProp[T]("vertex shared", upps.Shared(l.VertexShared)))
	}
	if l.EdgeShared != 0 {
		g.edge.shared = new(upps.EdgeProp[T]("edge shared", upps.Shared(l.EdgeShared)))
	}
	if l.EdgeVectors {
		g.edge.vector = new(upps.EdgeProp[T]("edge vector", g.shape))
	}
	return g
}

// Vectors is the vertices' vectors, for Engine.Scan or for batch kernels.
func (g *Graph[T]) Vectors() upps.Prop[T] { return *g.vertex.vector }

// Drop frees the data.
func (g *Graph[T]) Drop() { g.engine.Drop(append(g.vertex.vars(), g.edge.vars()...)...) }

func (g *Graph[T]) edgeReads() []upps.Var { return append(g.edge.vars(), upps.Value()) }

// UpdateVertex calls f on every vertex.
func (g *Graph[T]) UpdateVertex(ctx context.Context, f func(v Data[T])) error {
	return g.engine.UpdateVertex(ctx, g.vertexUpdate(f))
}

// UpdateVertexU calls f on the sources' side of a bipartite graph.
func (g *Graph[T]) UpdateVertexU(ctx context.Context, f func(v Data[T])) error {
	return g.engine.UpdateVertexU(ctx, g.vertexUpdate(f))
}

// UpdateVertexV calls f on the targets' side of a bipartite graph.
func (g *Graph[T]) UpdateVertexV(ctx context.Context, f func(v Data[T])) error {
	return g.engine.UpdateVertexV(ctx, g.vertexUpdate(f))
}

func (g *Graph[T]) vertexUpdate(f func(Data[T])) upps.Op {
	vars := g.vertex.vars()
	return upps.Op{Name: "element", Apply: upps.Stage{Reads: vars, Writes: vars, Run: func(b *upps.Batch) {
		own := g.vertex.rows(b, upps.Prop[T].In)
		for i := range b.Len() {
			f(Data[T]{Shared: own.shared.Row(i), Vector: own.vector.Row(i), Vertex: b.Vertex(i)})
		}
	}}}
}

// UpdateEdge calls f on every edge.
func (g *Graph[T]) UpdateEdge(ctx context.Context, f func(e Data[T])) error {
	run := func(b *upps.Batch) {
		own := g.edge.rows(b, upps.Prop[T].In)
		for e, value := range upps.Value().In(b).Data {
			f(Data[T]{Shared: own.shared.Row(e), Vector: own.vector.Row(e), Value: value})
		}
	}
	return g.engine.UpdateEdge(ctx, upps.Op{
		Name: "element", Apply: upps.Stage{Reads: g.edgeReads(), Writes: g.edge.vars(), Run: run},
	})
}

// Push sets each element of each target v to apply(v, total), where total
// reduces gather(u, e) over the edges e from any u to v.
func (g *Graph[T]) Push(
	ctx context.Context, gather func(u, e Element[T]) T, apply func(v Element[T], total T) T, r Reduction[T],
) error {
	return g.engine.Push(ctx, g.aggregate(gather, apply, r))
}

// Pull is Push against the edges: it sets each source from its targets.
func (g *Graph[T]) Pull(
	ctx context.Context, gather func(v, e Element[T]) T, apply func(u Element[T], total T) T, r Reduction[T],
) error {
	return g.engine.Pull(ctx, g.aggregate(gather, apply, r))
}

// eachEdge visits every element of every edge of a batch, with its far end.
func (g *Graph[T]) eachEdge(b *upps.Batch, visit func(row, edge, k int, far, e Element[T])) {
	far, edges := g.vertex.rows(b, upps.Prop[T].Far), g.edge.rows(b, upps.Prop[T].In)
	neighbors := b.Neighbors()
	values := upps.Value().In(b).Data
	first := far.vector.First
	for i := range b.Len() {
		for at, hi := b.Edges(i); at < hi; at++ {
			for k := range far.vector.Width {
				e := edges.element(at, first, k)
				e.Value = values[at]
				visit(i, at, k, far.element(int(neighbors[at]), first, k), e)
			}
		}
	}
}

func (g *Graph[T]) aggregate(gather func(far, e Element[T]) T, apply func(Element[T], T) T, r Reduction[T]) upps.Op {
	acc := upps.Fold("total", g.shape, r.Identity, r.Combine)
	return upps.Op{
		Name: "element", Far: g.vertex.vars(), Acc: []upps.Var{acc},
		Gather: upps.Stage{Reads: g.edgeReads(), Run: func(b *upps.Batch) {
			totals := acc.In(b)
			g.eachEdge(b, func(i, _, k int, far, e Element[T]) {
				totals.Row(i)[k] = r.Combine(totals.Row(i)[k], gather(far, e))
			})
		}},
		Apply: upps.Stage{Reads: g.vertex.vars(), Writes: []upps.Var{g.Vectors()}, Run: func(b *upps.Batch) {
			own, totals := g.vertex.rows(b, upps.Prop[T].In), acc.In(b)
			for i := range b.Len() {
				for k, total := range totals.Row(i) {
					own.vector.Row(i)[k] = apply(own.element(i, totals.First, k), total)
				}
			}
		}},
	}
}

// Sink sets each element of each edge e, from u to v, to h(u, v, e). The layout
// must have EdgeVectors.
func (g *Graph[T]) Sink(ctx context.Context, h func(u, v, e Element[T]) T) error {
	if g.edge.vector == nil {
		return errNoEdgeVectors
	}
	run := func(b *upps.Batch) {
		own, out := g.vertex.rows(b, upps.Prop[T].In), g.edge.vector.In(b)
		g.eachEdge(b, func(i, at, k int, far, e Element[T]) {
			out.Row(at)[k] = h(own.element(i, out.First, k), far, e)
		})
	}
	return g.engine.Sink(ctx, upps.Op{
		Name: "element", Far: g.vertex.vars(),
		Gather: upps.Stage{Reads: append(g.vertex.vars(), g.edgeReads()...), Writes: []upps.Var{*g.edge.vector}, Run: run},
	})
}

var errNoEdgeVectors = errors.New("element: Sink writes the edges' vectors; set Sizes.EdgeVectors")
