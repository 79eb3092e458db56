package gas

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// alwaysPush is the Dense of a program's Scatter. Pulling costs it a call for each edge, and cannot
// leave a vertex early, so that is only for vertices that do not fit in memory.
const alwaysPush = 1

// scatter takes one direction at a time, so that no edge is written from both ends at once.
func (r *run[V, E, A]) scatter() (scatter steps) {
	data := r.graph.data
	for _, side := range r.program.ScatterEdges.sides() {
		op := upps.Op{
			Name: r.program.Name + " scatter", From: r.changed, To: r.waiting, Far: vars{data, r.old}, Dense: alwaysPush,
			Scatter: func(b *upps.Batch) { r.pushSignals(b, side) },
			Gather: upps.Stage{
				Reads:  slices.Concat(vars{data}, r.weights(), r.edgeData()),
				Writes: r.edgeData(),
				Run:    func(b *upps.Batch) { r.pullSignals(b, side) },
			},
		}
		if r.sendsValues() {
			op.Acc = vars{r.inbox}
		}
		scatter = append(scatter, upps.Step{Kind: toward[side.Other()], Op: op})
	}
	return scatter
}

// sendsValues is false if signals only wake. Deltas go nowhere but to a cache.
func (r *run[V, E, A]) sendsValues() bool {
	return size[A]() > 0 && (!r.program.Deltas || r.opts.Cache != "")
}

// pushSignals has a batch of vertices that have changed, on a side, write to the engine's outbox.
func (r *run[V, E, A]) pushSignals(b *upps.Batch, side layout.Side) {
	var v Vertex[V]
	data := r.graph.data.in(b)
	old := r.old.in(b)
	edges := r.edgesOf(b, side)
	out := (*frame.Frame)(b).Outbox(frame.SpecOf(r.waiting))
	signals := Signals[A]{woken: out.Reached, sentTo: out.To, onlyWakes: !r.sendsValues()}
	if r.sendsValues() {
		signals.sent = view[A](out.Rows)
	}
	for i := range data {
		if !edges.selectRun(b.Edges(i)) {
			continue
		}
		v.Number = b.Vertex(i)
		v.Data, v.Old = data[i], old[i]
		signals.neighbors = edges.run.Neighbors
		r.program.Scatter(&v, &edges.run, &signals)
	}
	out.Reached = signals.woken
	out.To = signals.sentTo
	out.Rows = bytesOf(signals.sent)
}

// pullSignals has a batch of the vertices that receive. Each edge from one that has changed is a run by itself.
func (r *run[V, E, A]) pullSignals(b *upps.Batch, side layout.Side) {
	var v Vertex[V]
	own, woken := r.graph.data.in(b), r.waiting.In(b)
	data := r.graph.data.far(b)
	old := r.old.far(b)
	changed := r.changed.Far(b)
	var inbox sums[A]
	if r.sendsValues() {
		inbox = sums[A](r.inbox.In(b))
	}
	// The run's only neighbour is the batch's own vertex.
	edges, itself := r.edgesOf(b, side), []uint32{0}
	edges.run.numbers = nil
	signals := Signals[A]{neighbors: itself, onlyWakes: !r.sendsValues()}
	for i := range own {
		edges.run.Far = own[i : i+1]
		edges.run.first = b.Vertex(i)
		for at, end := b.Edges(i); at < end; at++ {
			from := edges.neighbors[at]
			if !changed.Has(from) {
				continue
			}
			v.Number = b.FarVertex(from)
			v.Data = data[from]
			v.Old = old[from]
			edges.selectRun(at, at+1)
			edges.run.Neighbors = itself
			r.program.Scatter(&v, &edges.run, &signals)
			woken[i] = woken[i] || len(signals.woken)+len(signals.sentTo) > 0
			for _, value := range signals.sent {
				*inbox.at(i) = r.program.Sum(*inbox.at(i), value)
			}
			signals.clear()
		}
	}
}
