package gas

// The mode Serializable, in rounds of ordinary operations. A waiting vertex takes a ticket, and counts
// its neighbours that hold earlier ones. Its turn comes when the last of those has had its own. Tickets are
// in one order everywhere, so no set of vertices can wait for each other, and no vertex waits for
// ever. Those that run in one round are never neighbours.

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/upps"
)

// turns decides which of the waiting vertices run.
type turns struct {
	waiting, running upps.Set
	// arrived have just taken their tickets. The turn of the candidates may have come.
	arrived, candidates upps.Set
	// A ticket of 0 is none.
	ticket     upps.Prop[uint64]
	ahead      upps.Inbox[int64]
	round      int
	undirected bool
}

// inTurn is the mode Serializable.
func (r *run[V, E, A]) inTurn(ctx context.Context) error {
	e := r.graph.engine
	t := &turns{
		waiting: r.waiting, running: r.running, arrived: r.newSet("arrived"), candidates: r.newSet("candidates"),
		ticket:     upps.VertexProp[uint64]("ticket", upps.Shared(1)),
		ahead:      upps.NewInbox("ahead", 1, 0, func(a, b int64) int64 { return a + b }),
		undirected: e.Dataset().Info().Undirected,
	}
	defer e.Drop(t.arrived, t.candidates, t.ticket, t.ahead)
	if err := upps.Run(ctx, e, r.setup()...); err != nil {
		return err
	}
	round := slices.Concat(steps{t.takeTickets()}, t.countAhead(), steps{t.grant()}, t.release(), r.step())
	totals := make([]float64, r.program.Aggregators)
	for {
		t.round++
		if err := upps.Run(ctx, e, round...); err != nil {
			return err
		}
		e.Drop(t.arrived, t.running)
		if r.applied() == 0 {
			r.afterStep(1, totals)
			return nil
		}
		r.stats.Steps++
		r.stats.Applied += r.applied()
		for k, v := range r.aggregators() {
			totals[k] += v
		}
	}
}

// shuffle is a bijection, so that tickets of one round differ without following the graph's numbering.
func shuffle(v uint32) uint32 {
	v = (v ^ v>>16) * 0x7feb352d
	v = (v ^ v>>15) * 0x846ca68b
	return v ^ v>>16
}

// takeTickets empties the waiting set. A vertex that has a ticket already will see its signals when it runs.
func (t *turns) takeTickets() upps.Step {
	kernel := func(b *upps.Batch) {
		tickets := t.ticket.In(b).Data
		arrived := t.arrived.In(b)
		candidates := t.candidates.In(b)
		clear(t.waiting.In(b))
		for i, ticket := range tickets {
			arrived[i] = ticket == 0
			candidates[i] = true
			if arrived[i] {
				tickets[i] = uint64(t.round)<<32 | uint64(shuffle(uint32(b.Vertex(i))))
			}
		}
	}
	stage := upps.Stage{Writes: vars{t.ticket, t.waiting, t.arrived, t.candidates}, Run: kernel}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "take tickets", Active: t.waiting, Apply: stage}}
}

// bothWays reaches all of a vertex's neighbours.
func (t *turns) bothWays(op upps.Op) steps {
	if t.undirected {
		return steps{{Kind: upps.Push, Op: op}}
	}
	return steps{{Kind: upps.Push, Op: op}, {Kind: upps.Pull, Op: op}}
}

func (t *turns) countAhead() steps {
	kernel := func(b *upps.Batch) {
		far := t.ticket.Far(b).Data
		neighbors := b.Neighbors()
		ahead := t.ahead.In(b).Data
		for i, own := range t.ticket.In(b).Data {
			lo, hi := b.Edges(i)
			for _, other := range neighbors[lo:hi] {
				if far[other] != 0 && far[other] < own {
					ahead[i]++
				}
			}
		}
	}
	return t.bothWays(upps.Op{
		Name: "count ahead", Active: t.arrived, Far: vars{t.ticket}, Acc: vars{t.ahead},
		Gather: upps.Stage{Reads: vars{t.ticket}, Run: kernel},
	})
}

// grant has the candidates with nobody ahead give up their tickets, and run.
func (t *turns) grant() upps.Step {
	kernel := func(b *upps.Batch) {
		tickets, running := t.ticket.In(b).Data, t.running.In(b)
		clear(t.candidates.In(b))
		for i, ahead := range t.ahead.In(b).Data {
			running[i] = ahead == 0
			if running[i] {
				tickets[i] = 0
			}
		}
	}
	stage := upps.Stage{Reads: vars{t.ahead}, Writes: vars{t.ticket, t.candidates, t.running}, Run: kernel}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "grant", Active: t.candidates, Apply: stage}}
}

// release moves up every neighbour of a running vertex that has a ticket, since all those were behind it.
func (t *turns) release() steps {
	push := func(b *upps.Batch) {
		tickets := t.ticket.Far(b).Data
		for _, other := range b.Neighbors() {
			if tickets[other] != 0 {
				t.ahead.Send(b, other, -1)
			}
		}
	}
	pull := func(b *upps.Batch) {
		running, neighbors := t.running.Far(b), b.Neighbors()
		ahead, candidates := t.ahead.In(b).Data, t.candidates.In(b)
		for i, ticket := range t.ticket.In(b).Data {
			for at, end := b.Edges(i); at < end && ticket != 0; at++ {
				if running.Has(neighbors[at]) {
					ahead[i]--
					candidates[i] = true
				}
			}
		}
	}
	return t.bothWays(upps.Op{
		Name: "release", From: t.running, To: t.candidates, Acc: vars{t.ahead}, Scatter: push, Dense: alwaysPush,
		Gather: upps.Stage{Reads: vars{t.ticket}, Run: pull},
	})
}
