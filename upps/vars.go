package upps

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

// Number is a type that variables can hold.
type Number interface {
	~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~float32 | ~float64
}

// Shape is the size of a variable's rows and how layers divide them.
type Shape struct {
	size, grain int
	layered     bool
}

// Shared is a row of n elements that every layer sees whole (the paper's DShare).
func Shared(n int) Shape { return Shape{size: n, grain: 1} }

// Layered is a row of n elements that is cut into layers as layout.Range does
// (the paper's DColle). A layer that gets no elements is skipped. Unless its span
// is Whole, all the layered variables of an operation must have the same shape.
func Layered(n int) Shape { return Shape{size: n, grain: 1, layered: true} }

// Grain makes layers start only at multiples of n elements.
func (s Shape) Grain(n int) Shape {
	s.grain = n
	return s
}

// Var is a [Prop], a [Temp] or an [Inbox] of any element type, or a [Set].
type Var interface{ frame.Var }

type ref = frame.Ref

func newRef[T Number](name string, class frame.Class, shape Shape) ref {
	return frame.NewRef(&frame.Spec{
		Name: name, Class: class, Size: shape.size, Grain: shape.grain, Layered: shape.layered, ElemSize: cast.Size[T](),
	})
}

// Prop is a property of vertices or of edges. It only names data, which each
// engine holds for itself. Copies of a Prop name the same property.
type Prop[T Number] struct{ ref }

// VertexProp returns a new property of vertices. In a bipartite graph, only a
// side on which it is used takes space.
func VertexProp[T Number](name string, shape Shape) Prop[T] {
	return Prop[T]{newRef[T](name, frame.VertexProp, shape)}
}

// EdgeProp returns a new property of edges.
func EdgeProp[T Number](name string, shape Shape) Prop[T] {
	return Prop[T]{newRef[T](name, frame.EdgeProp, shape)}
}

// Value is the read-only, shared edge property that the dataset supplies.
func Value() Prop[float32] { return Prop[float32]{frame.NewRef(frame.Value)} }

// In returns a row for each of the batch's vertices or, for a property of edges,
// each of its edges.
func (p Prop[T]) In(b *Batch) Rows[T] { return rows[T](b, p.ref, false) }

// Far returns the rows that [Batch.Neighbors] indexes.
func (p Prop[T]) Far(b *Batch) Rows[T] { return rows[T](b, p.ref, true) }

// Scan is [Engine.Scan] for one property of vertices. On rank 0, visit is shown each
// vertex's number and whole row, which is valid only during the call.
func (p Prop[T]) Scan(ctx context.Context, e Engine, side layout.Side, visit func(vertex int, row []T) error) error {
	return e.Scan(ctx, side, Stage{Reads: []Var{p}, Run: func(b *Batch) {
		rows := p.In(b)
		for i := range b.Len() {
			b.Fail(visit(b.Vertex(i), rows.Row(i)))
		}
	}})
}

// Temp is a variable that lasts for one operation. It is stored only for a
// vertex whose edges are not all in one place.
type Temp[T Number] struct{ ref }

// In returns a row for each of the batch's vertices or, in a Sink or an
// UpdateEdge, each of its edges.
func (t Temp[T]) In(b *Batch) Rows[T] { return rows[T](b, t.ref, false) }

// State returns a variable that Apply writes and later rounds read. It is zero
// at the start of each layer. List it in the stages' Reads and Writes.
func State[T Number](name string, shape Shape) Temp[T] {
	return Temp[T]{newRef[T](name, frame.State, shape)}
}

// Sum returns an accumulator that starts at zero and that Gather adds to. List
// it in Op.Acc.
func Sum[T Number](name string, shape Shape) Temp[T] {
	r := newRef[T](name, frame.Accumulator, shape)
	frame.RefSpec(r).Fold = func(into, from []byte) {
		total := cast.Slice[T](into)
		for i, v := range cast.Slice[T](from) {
			total[i] += v
		}
	}
	return Temp[T]{r}
}

// Fold is [Sum] for another associative and commutative operation, such as a
// minimum. The accumulator starts at identity, and Gather applies combine to it.
func Fold[T Number](name string, shape Shape, identity T, combine func(a, b T) T) Temp[T] {
	r := newRef[T](name, frame.Accumulator, shape)
	setFold(frame.RefSpec(r), identity, combine)
	return Temp[T]{r}
}

func setFold[T Number](spec *frame.Spec, identity T, combine func(a, b T) T) {
	spec.Reset = func(data []byte) {
		values := cast.Slice[T](data)
		for i := range values {
			values[i] = identity
		}
	}
	spec.Fold = func(into, from []byte) {
		total := cast.Slice[T](into)
		for i, v := range cast.Slice[T](from) {
			total[i] = combine(total[i], v)
		}
	}
}

// Rows is the part of a variable that a kernel sees, row after row.
type Rows[T Number] struct {
	Data []T
	// Width is the number of elements in a row, and First is the place of the
	// first of them in the whole vector.
	Width, First int
}

func rows[T Number](b *Batch, r ref, far bool) Rows[T] {
	view := b.frame().View(frame.RefSpec(r), far)
	return Rows[T]{Data: cast.Slice[T](b.frame().Rows(view)), Width: view.Width, First: view.First}
}

// Row returns row i.
func (r Rows[T]) Row(i int) []T { return r.Data[i*r.Width:][:r.Width] }

// AsMatrix views rows as a matrix for package linalg.
func AsMatrix(r Rows[float32]) linalg.Matrix {
	return linalg.NewMatrix(len(r.Data)/r.Width, r.Width, r.Data)
}
