package graph

// Triangles over degree-ordered edges (Chiba and Nishizeki). Each edge is taken once, at its end of higher
// degree. That end marks its neighbours in a bitmap, and the other end's shorter list is looked up in it. The
// count, which is the edge's triangles, then goes to both ends, and so a vertex gets each of its own twice.
// Lists are not properties, which have one size for all: every process reads them from its dataset.

import (
	"context"
	"sync"

	"github.com/cube3d/cube3d/upps"
)

// Triangles gives each vertex the number of triangles that it is in. The graph has a
// third of their sum. Self-loops do not count.
func Triangles() Job {
	return Job{
		traits: Traits{Undirected: true, Synchronous: true},
		program: func() upps.Program {
			return upps.Program{Iteration: newTriangles(nil, upps.VertexSet).steps(), Once: true}
		},
		run: func(ctx context.Context, r *Result) error {
			t := newTriangles(r.engine, r.newSet)
			defer r.engine.Drop(t.degree, t.shared, t.inbox)
			resultIn(r, t.twice, func(twice uint64) float64 { return float64(twice / 2) })
			r.begin()
			defer r.endStep(float64(r.vertices()))
			return upps.Run(ctx, r.engine, t.steps()...)
		},
	}
}

type triangles struct {
	engine upps.Engine
	degree upps.Prop[uint32]
	// shared is the number of neighbours that an edge's ends have in common, if it leads to a lower degree.
	shared upps.Prop[uint32]
	twice  upps.Prop[uint64]
	sum    upps.Temp[uint64]
	inbox  upps.Inbox[uint64]
	// senders have counts for their lower neighbours, the receivers.
	senders, receivers upps.Set
	intersectors       sync.Pool
}

func newTriangles(e upps.Engine, newSet func(string) upps.Set) *triangles {
	return &triangles{
		engine: e, degree: upps.VertexProp[uint32]("degree", upps.Shared(1)),
		shared: upps.EdgeProp[uint32]("shared", upps.Shared(1)), twice: upps.VertexProp[uint64]("twice", upps.Shared(1)),
		sum: upps.Sum[uint64]("sum", upps.Shared(1)), inbox: upps.NewInbox("inbox", 1, 0, add[uint64]),
		senders: newSet("senders"), receivers: newSet("receivers"),
		intersectors: sync.Pool{New: func() any { return newIntersector(e) }},
	}
}

func (t *triangles) steps() []upps.Step {
	count := upps.Op{
		Name: "triangles count", Far: vars{t.degree}, Acc: vars{t.sum},
		Gather: upps.Stage{Reads: vars{t.degree, t.shared}, Writes: vars{t.shared}, Run: t.count},
		Apply:  upps.Stage{Writes: vars{t.twice}, Run: func(b *upps.Batch) { copy(t.twice.In(b).Data, t.sum.In(b).Data) }},
	}
	choose := upps.Op{
		Name: "triangles choose", Apply: upps.Stage{Reads: vars{t.twice}, Writes: vars{t.senders}, Run: t.choose},
	}
	send := upps.Op{
		Name: "triangles send", From: t.senders, To: t.receivers, Acc: vars{t.inbox}, Scatter: t.send, Dense: 1,
		Gather: upps.Stage{Reads: vars{t.shared}, Run: t.fetch},
	}
	receive := upps.Op{
		Name: "triangles add", Active: t.receivers, Apply: upps.Stage{Writes: vars{t.twice, t.inbox}, Run: t.receive},
	}
	return []upps.Step{
		{Kind: upps.UpdateVertex, Op: storeDegrees(t.engine, t.degree)}, {Kind: upps.Pull, Op: count},
		{Kind: upps.UpdateVertex, Op: choose}, {Kind: upps.Push, Op: send}, {Kind: upps.UpdateVertex, Op: receive},
	}
}

func (t *triangles) count(b *upps.Batch) {
	x, _ := t.intersectors.Get().(*intersector)
	defer t.intersectors.Put(x)
	farDegrees, neighbors := t.degree.Far(b).Data, b.Neighbors()
	shared, sums := t.shared.In(b).Data, t.sum.In(b).Data
	for i, degree := range t.degree.In(b).Data {
		v := b.Vertex(i)
		lo, hi := b.Edges(i)
		x.others = x.others[:0]
		for e := lo; e < hi; e++ {
			u, far := b.FarVertex(neighbors[e]), farDegrees[neighbors[e]]
			if far > 1 && (far < degree || far == degree && u < v) {
				x.others = append(x.others, other{vertex: uint32(u), edge: uint32(e)})
			}
		}
		if len(x.others) > 0 {
			sums[i] += x.countShared(v, shared)
		}
	}
}

func (t *triangles) choose(b *upps.Batch) {
	senders := t.senders.In(b)
	for i, twice := range t.twice.In(b).Data {
		senders[i] = twice > 0
	}
}

func (t *triangles) send(b *upps.Batch) {
	neighbors := b.Neighbors()
	for e, count := range t.shared.In(b).Data {
		if count > 0 {
			t.inbox.Send(b, neighbors[e], uint64(count))
		}
	}
}

// fetch is send from the other end, for when the vertices do not fit in memory. Only senders' edges have counts.
func (t *triangles) fetch(b *upps.Batch) {
	shared, inbox, receivers := t.shared.In(b).Data, t.inbox.In(b).Data, t.receivers.In(b)
	for i := range inbox {
		lo, hi := b.Edges(i)
		for _, count := range shared[lo:hi] {
			inbox[i] += uint64(count)
		}
		receivers[i] = inbox[i] > 0
	}
}

func (t *triangles) receive(b *upps.Batch) {
	twice := t.twice.In(b).Data
	for i, count := range t.inbox.In(b).Data {
		twice[i] += count
	}
}
