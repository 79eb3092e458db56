package conform

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// update reverses vectors, which needs them whole, on one side at a time.
func (c *check) update() {
	reverse := upps.Op{Sums: []float64{99},
		Apply: upps.Stage{Reads: vars{c.x}, Writes: vars{c.x}, Run: func(b *upps.Batch) {
			for i := range b.Len() {
				slices.Reverse(c.x.In(b).Row(i))
				b.Sums()[0]++
			}
		}}}
	want := func(side layout.Side, reversed bool) {
		c.Helper()
		c.wantVertices(c.x, side, c.table(side, size, func(i, k int) float64 {
			if reversed {
				k = size - 1 - k
			}
			return c.start(side, i, k)
		}))
	}
	must(c.T, c.engine.UpdateVertexU(c.Context(), reverse))
	c.wantSums(reverse.Sums, float64(c.vertices[layout.U]))
	want(layout.U, true)
	want(layout.V, !c.bipartite)
	must(c.T, c.engine.UpdateVertexV(c.Context(), reverse))
	want(layout.U, c.bipartite)
	want(layout.V, c.bipartite)

	c.engine.Drop(c.x)
	c.wantVertices(c.x, layout.V, c.table(layout.V, size, zero))

	// Each element is visited once, and layers start on whole grains.
	coarse := upps.VertexProp[uint8]("coarse", vector.Grain(2))
	count := upps.Op{Span: upps.PerLayer, Sums: make([]float64, 2),
		Apply: upps.Stage{Reads: vars{coarse}, Run: func(b *upps.Batch) {
			b.Sums()[0] += float64(len(coarse.In(b).Data))
			b.Sums()[1] += float64(coarse.In(b).First % 2)
		}}}
	must(c.T, c.engine.UpdateVertexV(c.Context(), count))
	c.wantSums(count.Sums, float64(size*c.vertices[layout.V]), 0)
}

// vertexCombiner is the paper's SumV.
func (c *check) vertexCombiner() {
	total := upps.VertexProp[float64]("total", upps.Shared(1))
	acc := upps.Sum[int32]("acc", upps.Shared(1))
	must(c.T, c.engine.UpdateVertex(c.Context(), upps.Op{
		Acc: vars{acc},
		Gather: upps.Stage{Reads: vars{c.x}, Run: func(b *upps.Batch) {
			for i := range b.Len() {
				for _, v := range c.x.In(b).Row(i) {
					acc.In(b).Data[i] += int32(v)
				}
			}
		}},
		Apply: upps.Stage{Writes: vars{total}, Run: func(b *upps.Batch) {
			for i, v := range acc.In(b).Data {
				total.In(b).Data[i] = float64(v)
			}
		}},
	}))
	for _, side := range sides {
		c.wantVertices(total, side, c.table(side, 1, func(i, _ int) (sum float64) {
			for k := range size {
				sum += c.start(side, i, k)
			}
			return sum
		}))
	}
}

// failures checks that broken operations are refused without harm, and that a
// kernel's failure comes back as an error.
func (c *check) failures() {
	nothing := func(*upps.Batch) {}
	shared := upps.VertexProp[float64]("s", upps.Shared(1))
	onEdges := upps.EdgeProp[float64]("e", upps.Shared(1))
	other := upps.VertexProp[float64]("y", upps.Layered(size+1))
	stage := func(reads, writes vars) upps.Stage { return upps.Stage{Reads: reads, Writes: writes, Run: nothing} }
	type refusal struct {
		call func(context.Context, upps.Op) error
		op   upps.Op
	}
	e := c.engine
	refusals := map[string]refusal{
		"needs Gather.Run":    {e.Push, upps.Op{}},
		"needs Apply.Run":     {e.UpdateEdge, upps.Op{}},
		"never made":          {e.UpdateVertex, upps.Op{Apply: stage(vars{upps.Prop[int8]{}}, nil)}},
		"read-only":           {e.UpdateEdge, upps.Op{Apply: stage(nil, vars{upps.Value()})}},
		"has no edges":        {e.UpdateVertex, upps.Op{Apply: stage(vars{onEdges}, nil)}},
		"has no vertices":     {e.UpdateEdge, upps.Op{Apply: stage(vars{shared}, nil)}},
		"cannot write one":    {e.Pull, upps.Op{Gather: stage(nil, vars{c.x})}},
		"write the shared":    {e.Push, upps.Op{Far: vars{c.x}, Gather: stage(nil, vars{onEdges})}},
		"layered differently": {e.Sink, upps.Op{Far: vars{c.x}, Gather: stage(vars{other}, nil)}},
		"at least 1":          {e.Sink, upps.Op{Gather: stage(vars{upps.EdgeProp[int8]("z", upps.Layered(0))}, nil)}},
	}
	refuse := func(want string, r refusal) {
		if err := r.call(c.Context(), r.op); err == nil || !strings.Contains(err.Error(), want) {
			c.Errorf("got %v, want %q", err, want)
		}
	}
	for want, r := range refusals {
		refuse(want, r)
	}
	c.wantVertices(c.x, layout.V, c.table(layout.V, size, func(i, k int) float64 { return c.start(layout.V, i, k) }))

	cancelled, cancel := context.WithCancel(c.Context())
	cancel()
	if err := e.UpdateVertex(cancelled, upps.Op{Apply: stage(nil, nil)}); !errors.Is(err, context.Canceled) {
		c.Errorf("a cancelled operation returned %v", err)
	}
	for want, kernel := range map[string]func(*upps.Batch){
		"list it": func(b *upps.Batch) { c.x.In(b) },
		"Op.Far":  func(b *upps.Batch) { c.x.Far(b) },
		"gave up": func(b *upps.Batch) { b.Fail(errors.New("gave up")) },
		"oops":    func(*upps.Batch) { panic("oops") },
	} {
		if len(c.edges) == 1 {
			refuse(want, refusal{c.another().Pull, upps.Op{Sums: make([]float64, 1), Gather: upps.Stage{Run: kernel}}})
		}
	}
}
