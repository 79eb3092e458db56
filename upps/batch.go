package upps

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

// Batch is the vertices and edges that one call of a kernel works on. Both are
// numbered from 0 within it. Variables are reached through their In and Far
// methods, which are best called once a batch and not once a row.
type Batch frame.Frame

func (b *Batch) frame() *frame.Frame { return (*frame.Frame)(b) }

// Len is the number of vertices. It is 0 in UpdateEdge and in a Sink's Apply.
func (b *Batch) Len() int {
	_, n := b.frame().Span(frame.ByVertex)
	return n
}

// NumEdges is the number of edges, for a kernel that works on edges.
func (b *Batch) NumEdges() int {
	_, n := b.frame().Span(frame.ByEdge)
	return n
}

// Side is the side that the vertices are on.
func (b *Batch) Side() layout.Side { return b.frame().Task().Side }

// Vertex returns the dataset's number for vertex i.
func (b *Batch) Vertex(i int) int {
	start, _ := b.frame().Span(frame.ByVertex)
	if numbers := b.frame().Task().Vertices; numbers != nil {
		return int(numbers[start+i])
	}
	return b.frame().Task().Vertex + start + i
}

// Find returns the place in the batch of a vertex, given by the dataset's number.
func (b *Batch) Find(vertex int) (i int, found bool) {
	start, n := b.frame().Span(frame.ByVertex)
	if numbers := b.frame().Task().Vertices; numbers != nil {
		i = slices.Index(numbers[start:start+n], uint32(vertex))
	} else {
		i = vertex - b.frame().Task().Vertex - start
	}
	return i, i >= 0 && i < n
}

// Edges says that vertex i has the batch's edges lo up to hi. It is for Gather
// in a Push, Pull or Sink.
func (b *Batch) Edges(i int) (lo, hi int) { return b.frame().Edges(i) }

// Neighbors gives, for each edge, the row of its other end in [Prop.Far].
func (b *Batch) Neighbors() []uint32 {
	start, n := b.frame().Span(frame.ByEdge)
	return b.frame().Task().Neighbors[start : start+n]
}

// FarVertex returns the dataset's number for an element of Neighbors.
func (b *Batch) FarVertex(neighbor uint32) int {
	if numbers := b.frame().Task().FarVertices; numbers != nil {
		return int(numbers[neighbor])
	}
	return b.frame().Task().FarVertex + int(neighbor)
}

// Round counts an operation's rounds from 0.
func (b *Batch) Round() int { return b.frame().Round() }

// Hop counts an operation's hops from 0.
func (b *Batch) Hop() int { return b.frame().Task().Hop }

// Sums is where the kernel adds to the operation's global sums.
func (b *Batch) Sums() []float64 { return b.frame().Task().Sums }

// Scratch returns n values for the kernel's use until it returns or calls
// Scratch again. Their contents are undefined.
func (b *Batch) Scratch(n int) []float32 { return b.frame().Scratch(n) }

// Fail ends the kernel at once and makes the operation return err. It does
// nothing if err is nil. Call it only from the kernel's own goroutine.
func (b *Batch) Fail(err error) {
	if err != nil {
		panic(parallel.Failure{Err: err})
	}
}
