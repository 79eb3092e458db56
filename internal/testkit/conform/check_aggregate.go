package conform

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// pushAndPull adds a sparse product to x in place. In a general graph that
// reads and writes the same vertices.
func (c *check) pushAndPull() {
	acc := upps.Sum[float64]("acc", vector)
	for _, span := range []upps.Span{upps.PerLayer, upps.Whole} {
		for _, side := range sides {
			must(c.T, c.engine.UpdateVertex(c.Context(), c.fill()))
			op := upps.Op{
				Span: span, Far: vars{c.x}, Acc: vars{acc}, Sums: make([]float64, 2),
				Gather: upps.Stage{Reads: vars{upps.Value()}, Run: func(b *upps.Batch) {
					x := c.x.Far(b)
					totals := acc.In(b)
					values := upps.Value().In(b).Data
					eachEdge(b, func(i, e, far int) {
						for k, v := range x.Row(far) {
							totals.Row(i)[k] += float64(values[e]) * v
						}
					})
					b.Sums()[0] += float64(b.NumEdges() * x.Width)
				}},
				Apply: upps.Stage{Reads: vars{c.x}, Writes: vars{c.x}, Run: func(b *upps.Batch) {
					x := c.x.In(b)
					for at, total := range acc.In(b).Data {
						x.Data[at] = 2*x.Data[at] + total
					}
					b.Sums()[1] += float64(len(x.Data))
				}},
			}
			c.aggregate(side, op)
			want := c.table(side, size, func(i, k int) float64 { return 2 * c.start(side, i, k) })
			for _, e := range c.edges {
				for k := range size {
					want[e[side]][k] += e.value() * c.start(side.Other(), e[side.Other()], k)
				}
			}
			c.wantVertices(c.x, side, want)
			c.wantSums(op.Sums, float64(size*len(c.edges)), float64(size*c.vertices[side]))
		}
	}
}

// fold finds each target's smallest source, with no layered variable.
func (c *check) fold() {
	least := upps.Fold("least", upps.Shared(1), math.MaxUint32, func(a, b uint32) uint32 { return min(a, b) })
	out := upps.VertexProp[float64]("out", upps.Shared(1))
	c.aggregate(layout.V, upps.Op{
		Acc: vars{least},
		Gather: upps.Stage{Run: func(b *upps.Batch) {
			acc := least.In(b).Data
			eachEdge(b, func(i, _, far int) { acc[i] = min(acc[i], uint32(b.FarVertex(uint32(far)))+1) })
		}},
		Apply: upps.Stage{Writes: vars{out}, Run: func(b *upps.Batch) {
			for i, v := range least.In(b).Data {
				out.In(b).Data[i] = float64(v)
			}
		}},
	})
	want := c.table(layout.V, 1, func(_, _ int) float64 { return math.MaxUint32 })
	for _, e := range c.edges {
		want[e[1]][0] = min(want[e[1]][0], float64(e[0]+1))
	}
	c.wantVertices(out, layout.V, want)
}

// rounds makes each round's Gather depend on the Apply before it.
func (c *check) rounds() {
	c.inRounds(false)
	c.inRounds(true)
}

func (c *check) inRounds(withAllRounds bool) {
	const rounds = 3
	acc := upps.Sum[float64]("acc", vector)
	state := upps.State[float64]("state", vector)
	out := upps.VertexProp[float64]("out", vector)
	step := func(total float64, round int) float64 { return math.Mod(total, 7) + float64(round) }
	allRounds := func(b *upps.Batch) {
		x, results := c.x.Far(b), out.In(b)
		totals := make([]float64, len(results.Data))
		eachEdge(b, func(i, _, far int) { floats.Add(totals[i*x.Width:][:x.Width], x.Row(far)) })
		clear(results.Data)
		for round := range rounds {
			for at, total := range totals {
				results.Data[at] = step(total*(1+results.Data[at]), round)
			}
		}
	}
	if !withAllRounds {
		allRounds = nil
	}
	c.aggregate(layout.V, upps.Op{
		AllRounds: allRounds, Rounds: rounds, Far: vars{c.x}, Acc: vars{acc},
		Gather: upps.Stage{Reads: vars{state}, Run: func(b *upps.Batch) {
			x := c.x.Far(b)
			totals := acc.In(b)
			s := state.In(b)
			eachEdge(b, func(i, _, far int) {
				for k, v := range x.Row(far) {
					totals.Row(i)[k] += v * (1 + s.Row(i)[k])
				}
			})
		}},
		Apply: upps.Stage{Writes: vars{state, out}, Run: func(b *upps.Batch) {
			for at, total := range acc.In(b).Data {
				state.In(b).Data[at] = step(total, b.Round())
			}
			if b.Round() == rounds-1 {
				copy(out.In(b).Data, state.In(b).Data)
			}
		}},
	})
	sums := c.table(layout.V, size, zero)
	for _, e := range c.edges {
		for k := range size {
			sums[e[1]][k] += c.start(layout.U, e[0], k)
		}
	}
	c.wantVertices(out, layout.V, c.table(layout.V, size, func(i, k int) (s float64) {
		for round := range rounds {
			s = step(sums[i][k]*(1+s), round)
		}
		return s
	}))
}

// inOrder threads a shared value of each edge, and one of each vertex, through
// the layers with steps that do not commute, first in a Push and then in a Pull.
func (c *check) inOrder() {
	trail := upps.EdgeProp[float64]("trail", upps.Shared(1))
	mark := upps.VertexProp[float64]("mark", upps.Shared(1))
	op := upps.Op{
		Span: upps.InOrder, Far: vars{c.x},
		Gather: upps.Stage{Reads: vars{trail}, Writes: vars{trail}, Run: func(b *upps.Batch) {
			x, t := c.x.Far(b), trail.In(b).Data
			eachEdge(b, func(_, e, far int) {
				for _, v := range x.Row(far) {
					t[e] = 2*t[e] + v
				}
			})
		}},
		Apply: upps.Stage{Reads: vars{c.x, mark}, Writes: vars{mark}, Run: func(b *upps.Batch) {
			m := mark.In(b).Data
			for i := range m {
				for _, v := range c.x.In(b).Row(i) {
					m[i] = 2*m[i] + v
				}
			}
		}},
	}
	through := func(t float64, side layout.Side, vertex int) float64 {
		for k := range size {
			t = 2*t + c.start(side, vertex, k)
		}
		return t
	}
	c.aggregate(layout.V, op)
	c.wantVertices(mark, layout.V, c.table(layout.V, 1, func(i, _ int) float64 { return through(0, layout.V, i) }))
	c.aggregate(layout.U, op)
	c.wantEdges(trail, func(e edge, _ int) float64 { return through(through(0, layout.U, e[0]), layout.V, e[1]) })
}
