package conform

import (
	"slices"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// eachProduct visits the element-wise product of each edge's two ends.
func (c *check) eachProduct(b *upps.Batch, visit func(e, k int, product float64)) {
	u, v := c.x.In(b), c.x.Far(b)
	eachEdge(b, func(i, e, far int) {
		for k := range u.Width {
			visit(e, k, u.Row(i)[k]*v.Row(far)[k])
		}
	})
}

// subtractValue is a combiner's Apply that stores each total less the edge's value.
func subtractValue(acc upps.Temp[float64], out upps.Prop[float64]) upps.Stage {
	return upps.Stage{Reads: vars{upps.Value()}, Writes: vars{out}, Run: func(b *upps.Batch) {
		for e := range b.NumEdges() {
			out.In(b).Data[e] = acc.In(b).Data[e] - float64(upps.Value().In(b).Data[e])
			b.Sums()[0]++
		}
	}}
}

// edgeVectors takes vectors on edges through every operation that has edges.
func (c *check) edgeVectors() {
	products := upps.EdgeProp[float64]("products", vector)
	must(c.T, c.engine.Sink(c.Context(), upps.Op{
		Far: vars{c.x},
		Gather: upps.Stage{Reads: vars{c.x}, Writes: vars{products}, Run: func(b *upps.Batch) {
			out := products.In(b)
			c.eachProduct(b, func(e, k int, product float64) { out.Row(e)[k] = product })
		}},
	}))
	must(c.T, c.engine.UpdateEdge(c.Context(), upps.Op{
		Apply: upps.Stage{Reads: vars{products}, Writes: vars{products}, Run: func(b *upps.Batch) {
			for e := range b.NumEdges() {
				slices.Reverse(products.In(b).Row(e))
			}
		}},
	}))
	reversed := func(e edge, k int) float64 {
		return c.start(layout.U, e[0], size-1-k) * c.start(layout.V, e[1], size-1-k)
	}
	c.wantEdges(products, reversed)

	out := upps.VertexProp[float64]("out", vector)
	total := upps.Sum[float64]("total", vector)
	c.aggregate(layout.V, upps.Op{
		Acc: vars{total},
		Gather: upps.Stage{Reads: vars{products}, Run: func(b *upps.Batch) {
			p, totals := products.In(b), total.In(b)
			eachEdge(b, func(i, e, _ int) {
				for k, v := range p.Row(e) {
					totals.Row(i)[k] += v
				}
			})
		}},
		Apply: upps.Stage{Writes: vars{out}, Run: func(b *upps.Batch) { copy(out.In(b).Data, total.In(b).Data) }},
	})
	want := c.table(layout.V, size, zero)
	for _, e := range c.edges {
		for k := range size {
			want[e[1]][k] += reversed(e, k)
		}
	}
	c.wantVertices(out, layout.V, want)

	// The paper's SumE.
	residual := upps.EdgeProp[float64]("residual", upps.Shared(1))
	acc := upps.Sum[float64]("acc", upps.Shared(1))
	op := upps.Op{
		Acc: vars{acc}, Sums: make([]float64, 1), Apply: subtractValue(acc, residual),
		Gather: upps.Stage{Reads: vars{products}, Run: func(b *upps.Batch) {
			p, totals := products.In(b), acc.In(b).Data
			for at, v := range p.Data {
				totals[at/p.Width] += v
			}
		}},
	}
	must(c.T, c.engine.UpdateEdge(c.Context(), op))
	c.wantSums(op.Sums, float64(len(c.edges)))
	c.wantEdges(residual, func(e edge, _ int) float64 { return c.dot(e) - e.value() })
}

// fusedSink computes each edge's residual without storing a vector for it. It
// runs twice, because accumulators must start afresh.
func (c *check) fusedSink() {
	residual := upps.EdgeProp[float64]("residual", upps.Shared(1))
	acc := upps.Sum[float64]("acc", upps.Shared(1))
	op := upps.Op{
		Far: vars{c.x}, Acc: vars{acc}, Sums: make([]float64, 1), Apply: subtractValue(acc, residual),
		Gather: upps.Stage{Reads: vars{c.x}, Run: func(b *upps.Batch) {
			totals := acc.In(b).Data
			c.eachProduct(b, func(e, _ int, product float64) { totals[e] += product })
		}},
	}
	for range 2 {
		must(c.T, c.engine.Sink(c.Context(), op))
	}
	c.wantSums(op.Sums, float64(len(c.edges)))
	c.wantEdges(residual, func(e edge, _ int) float64 { return c.dot(e) - e.value() })
}

// sinkOnVertices changes both ends of every edge. An engine may choose the order,
// but must lose no update.
func (c *check) sinkOnVertices() {
	step := func(u, v, value float64) (float64, float64) { return u + value, v - 2*value }
	err := c.engine.Sink(c.Context(), upps.Op{
		FarWrites: vars{c.x},
		Gather: upps.Stage{Reads: vars{upps.Value()}, Writes: vars{c.x}, Run: func(b *upps.Batch) {
			u := c.x.In(b)
			v := c.x.Far(b)
			values := upps.Value().In(b).Data
			eachEdge(b, func(i, e, far int) {
				for k := range u.Width {
					u.Row(i)[k], v.Row(far)[k] = step(u.Row(i)[k], v.Row(far)[k], float64(values[e]))
				}
			})
		}},
	})
	if !c.bipartite {
		if err == nil {
			c.Fatal("both ends were written in a general graph")
		}
		return
	}
	must(c.T, err)
	var want [2][][]float64
	for _, side := range sides {
		want[side] = c.table(side, size, func(i, k int) float64 { return c.start(side, i, k) })
	}
	for _, e := range c.edges {
		u, v := want[layout.U][e[0]], want[layout.V][e[1]]
		for k := range size {
			u[k], v[k] = step(u[k], v[k], e.value())
		}
	}
	for _, side := range sides {
		c.wantVertices(c.x, side, want[side])
	}
}
