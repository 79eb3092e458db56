// Package conform is the suite that every engine passes.
package conform

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// Run checks an engine against results worked out with plain loops, on
// graphs with empty rows, self-loops and a giant vertex, and with layer counts
// that do not divide the vectors. open returns a new engine, and arranges for
// t's cleanup to close it. Under -short it stops at two layers.
func Run(t *testing.T, open func(t *testing.T, d *dataset.Dataset, layers int) upps.Engine) {
	checks := []struct {
		name string
		run  func(*check)
	}{
		{"update", (*check).update},
		{"vertex combiner", (*check).vertexCombiner},
		{"push and pull", (*check).pushAndPull},
		{"fold", (*check).fold},
		{"rounds", (*check).rounds},
		{"in order", (*check).inOrder},
		{"edge vectors", (*check).edgeVectors},
		{"fused sink", (*check).fusedSink},
		{"sink on vertices", (*check).sinkOnVertices},
		{"active", (*check).active},
		{"frontier", (*check).frontier},
		{"failures", (*check).failures},
		{"closed", (*check).closed},
	}
	for _, g := range graphs() {
		d := g.dataset(t)
		for _, layers := range g.layers {
			if testing.Short() && layers > 2 {
				continue
			}
			for _, c := range checks {
				t.Run(fmt.Sprintf("%s/L=%d/%s", g.name, layers, c.name), func(t *testing.T) {
					state := &check{T: t, graph: g, engine: open(t, d, layers), x: upps.VertexProp[float64]("x", vector)}
					state.another = func() upps.Engine { return open(t, d, layers) }
					must(t, state.engine.UpdateVertex(t.Context(), state.fill()))
					c.run(state)
				})
			}
		}
	}
}

const size = 7

var vector = upps.Layered(size)

type vars = []upps.Var

// check is an engine whose property x holds c.start.
type check struct {
	*testing.T
	graph
	engine  upps.Engine
	another func() upps.Engine
	x       upps.Prop[float64]
}

var sides = []layout.Side{layout.U, layout.V}

func (c *check) start(side layout.Side, vertex, k int) float64 {
	if !c.bipartite {
		side = layout.U
	}
	return float64((vertex*5+k*3+int(side))%11 - 5)
}

// dot is the product of an edge's two starting vectors.
func (c *check) dot(e edge) (sum float64) {
	for k := range size {
		sum += c.start(layout.U, e[0], k) * c.start(layout.V, e[1], k)
	}
	return sum
}

func (c *check) fill() upps.Op {
	return upps.Op{Span: upps.PerLayer, Apply: upps.Stage{Writes: vars{c.x}, Run: func(b *upps.Batch) {
		x := c.x.In(b)
		for i := range b.Len() {
			for k := range x.Width {
				x.Row(i)[k] = c.start(b.Side(), b.Vertex(i), x.First+k)
			}
		}
	}}}
}

// closed wants errors, and not the zeros that freed properties would read as.
func (c *check) closed() {
	must(c.T, c.engine.Close())
	errs := []error{
		c.engine.UpdateVertex(c.Context(), c.fill()),
		c.x.Scan(c.Context(), c.engine, layout.U, func(int, []float64) error { return nil }),
	}
	for _, err := range errs {
		if !strings.Contains(fmt.Sprint(err), "the engine is closed") {
			c.Fatalf("got %v from a closed engine", err)
		}
	}
}

// aggregate runs op as the Push or Pull that updates side.
func (c *check) aggregate(side layout.Side, op upps.Op) {
	c.Helper()
	if side == layout.V {
		must(c.T, c.engine.Push(c.Context(), op))
	} else {
		must(c.T, c.engine.Pull(c.Context(), op))
	}
}

// eachEdge visits a batch's edges with their vertex and their far row.
func eachEdge(b *upps.Batch, visit func(i, e, far int)) {
	neighbors := b.Neighbors()
	for i := range b.Len() {
		for e, hi := b.Edges(i); e < hi; e++ {
			visit(i, e, int(neighbors[e]))
		}
	}
}

// table returns width values for each vertex of a side.
func (c *check) table(side layout.Side, width int, value func(vertex, k int) float64) [][]float64 {
	rows := make([][]float64, c.vertices[side])
	for i := range rows {
		for k := range width {
			rows[i] = append(rows[i], value(i, k))
		}
	}
	return rows
}

func zero(_, _ int) float64 { return 0 }

func (c *check) wantVertices(p upps.Prop[float64], side layout.Side, want [][]float64) {
	c.Helper()
	next, wrong := 0, ""
	must(c.T, c.engine.Scan(c.Context(), side, upps.Stage{Reads: vars{p}, Run: func(b *upps.Batch) {
		for i := range b.Len() {
			if got := p.In(b).Row(i); wrong == "" && (b.Vertex(i) != next || !slices.Equal(got, want[next])) {
				wrong = fmt.Sprintf("vertex %d of %v is %v; want vertex %d with %v", b.Vertex(i), side, got, next, want[next])
			}
			next++
		}
	}}))
	if wrong != "" || next != len(want) {
		c.Fatalf("scanned %d of %d vertices. %s", next, len(want), wrong)
	}
}

func (c *check) wantEdges(p upps.Prop[float64], want func(e edge, k int) float64) {
	c.Helper()
	var mu sync.Mutex
	seen, wrong := map[edge]int{}, ""
	run := func(b *upps.Batch) {
		mu.Lock()
		defer mu.Unlock()
		eachEdge(b, func(i, at, far int) {
			e := edge{b.Vertex(i), b.FarVertex(uint32(far))}
			seen[e]++
			for k, got := range p.In(b).Row(at) {
				if got != want(e, k) {
					wrong = fmt.Sprintf("element %d of edge %v is %v, want %v", k, e, got, want(e, k))
				}
			}
		})
	}
	must(c.T, c.engine.Sink(c.Context(), upps.Op{Span: upps.Whole, Gather: upps.Stage{Reads: vars{p}, Run: run}}))
	if wrong != "" || len(seen) != len(c.edges) ||
		slices.ContainsFunc(c.edges, func(e edge) bool { return seen[e] != 1 }) {
		c.Fatalf("saw %d of %d edges. %s", len(seen), len(c.edges), wrong)
	}
}

func (c *check) wantSums(got []float64, want ...float64) {
	c.Helper()
	if !slices.Equal(got, want) {
		c.Fatalf("global sums are %v, want %v", got, want)
	}
}
