package conform

import (
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// chosen picks a few vertices, among them every giant.
func chosen(vertex int) bool { return vertex%5 < 2 }

func (c *check) choose() upps.Set {
	set := upps.VertexSet("chosen")
	must(c.T, c.engine.UpdateVertex(c.Context(), upps.Op{Apply: upps.Stage{Writes: vars{set}, Run: func(b *upps.Batch) {
		for i := range b.Len() {
			set.In(b)[i] = chosen(b.Vertex(i))
		}
	}}}))
	return set
}

func leastInbox() upps.Inbox[float64] { return upps.NewInbox("least", 1, math.Inf(1), math.Min) }

// offer is what an edge brings to its end on one side.
func offer(e edge, side layout.Side) float64 { return e.value() + float64(e[side.Other()]%7) }

// wantInbox checks the least offer at each member of a set, and that the others are not visited.
func (c *check) wantInbox(inbox upps.Inbox[float64], set upps.Set, side layout.Side, want [][]float64) {
	c.Helper()
	out := upps.VertexProp[float64]("out", upps.Shared(1))
	take := func(b *upps.Batch) { copy(out.In(b).Data, inbox.In(b).Data) }
	op := upps.Op{Active: set, Apply: upps.Stage{Reads: vars{inbox}, Writes: vars{out}, Run: take}}
	must(c.T, c.engine.UpdateVertex(c.Context(), op))
	c.wantVertices(out, side, want)
}

// active gathers for some vertices only.
func (c *check) active() {
	set := c.choose()
	for _, side := range sides {
		inbox := leastInbox()
		op := upps.Op{Active: set, Acc: vars{inbox}, Sums: make([]float64, 1)}
		op.Gather = upps.Stage{Reads: vars{upps.Value()}, Run: func(b *upps.Batch) {
			least, values := inbox.In(b).Data, upps.Value().In(b).Data
			eachEdge(b, func(i, e, far int) {
				least[i] = min(least[i], float64(values[e])+float64(b.FarVertex(uint32(far))%7))
				b.Sums()[0]++
			})
		}}
		c.aggregate(side, op)
		want := c.table(side, 1, func(vertex, _ int) float64 {
			if chosen(vertex) {
				return math.Inf(1)
			}
			return 0
		})
		var visited float64
		for _, e := range c.edges {
			if chosen(e[side]) {
				want[e[side]][0] = min(want[e[side]][0], offer(e, side))
				visited++
			}
		}
		c.wantSums(op.Sums, visited)
		c.wantInbox(inbox, set, side, want)
	}
}

// frontier sends from some vertices only, by pushing and by pulling.
func (c *check) frontier() {
	from := c.choose()
	for _, side := range sides {
		want := c.table(side, 1, zero)
		for _, e := range c.edges {
			if least := want[e[side]]; chosen(e[side.Other()]) && (least[0] == 0 || offer(e, side) < least[0]) {
				least[0] = offer(e, side)
			}
		}
		for _, dense := range []float64{1, 1e-9} {
			op, inbox := sendOffers(from)
			op.Dense = dense
			c.aggregate(side, op)
			c.wantInbox(inbox, op.To, side, want)
		}
	}
}

func sendOffers(from upps.Set) (upps.Op, upps.Inbox[float64]) {
	inbox, to := leastInbox(), upps.VertexSet("reached")
	push := func(b *upps.Batch) {
		values := upps.Value().In(b).Data
		eachEdge(b, func(i, e, far int) { inbox.Send(b, uint32(far), float64(values[e])+float64(b.Vertex(i)%7)) })
	}
	pull := func(b *upps.Batch) {
		least := inbox.In(b).Data
		reached := to.In(b)
		members := from.Far(b)
		values := upps.Value().In(b).Data
		eachEdge(b, func(i, e, far int) {
			if members.Has(uint32(far)) {
				least[i] = min(least[i], float64(values[e])+float64(b.FarVertex(uint32(far))%7))
				reached[i] = true
			}
		})
	}
	gather := upps.Stage{Reads: vars{upps.Value()}, Run: pull}
	return upps.Op{From: from, To: to, Acc: vars{inbox}, Scatter: push, Gather: gather}, inbox
}
