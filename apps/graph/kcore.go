package graph

// Core numbers by peeling (Matula and Beck). For k = 0, 1, ..., a vertex with at most k neighbours left goes,
// and tells them. The k at which it goes is its core number. Each k starts from the vertices that remain,
// and its later steps visit only those that were told, so all the steps together cost what the edges do.

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/upps"
)

// KCore gives each vertex the largest k for which it lies in a subgraph where all have k
// neighbours or more. Self-loops do not count.
func KCore() Job {
	return Job{
		traits: Traits{Undirected: true, Synchronous: true},
		program: func() upps.Program {
			p := newPeeling(upps.VertexSet)
			return upps.Program{Setup: p.setup(), Iteration: p.step(p.told)}
		},
		run: func(ctx context.Context, r *Result) error { return newPeeling(r.newSet).run(ctx, r) },
	}
}

type peeling struct {
	// left is the number of neighbours that remain. It stops at the core number.
	left                     upps.Prop[uint32]
	lost                     upps.Inbox[uint32]
	remaining, told, leaving upps.Set
	k                        uint32
	// gone counts the vertices that left in the last step.
	gone []float64
}

func newPeeling(newSet func(string) upps.Set) *peeling {
	return &peeling{
		left: upps.VertexProp[uint32]("left", upps.Shared(1)), lost: upps.NewInbox("lost", 1, 0, add[uint32]),
		remaining: newSet("remaining"), told: newSet("told"), leaving: newSet("leaving"), gone: make([]float64, 1),
	}
}

func (p *peeling) run(ctx context.Context, r *Result) error {
	defer r.engine.Drop(p.lost)
	resultIn(r, p.left, asFloat)
	r.begin()
	if err := upps.Run(ctx, r.engine, p.setup()...); err != nil {
		return err
	}
	first, later := p.step(p.remaining), p.step(p.told)
	for remaining := float64(r.vertices()); remaining > 0; p.k++ {
		for step, more := first, true; more; step = later {
			if err := upps.Run(ctx, r.engine, step...); err != nil {
				return err
			}
			r.engine.Drop(p.leaving)
			more = p.gone[0] > 0
			remaining -= p.gone[0]
			r.endStep(p.gone[0])
		}
	}
	return nil
}

func (p *peeling) setup() []upps.Step {
	degree := upps.Sum[uint32]("degree", upps.Shared(1))
	count := func(b *upps.Batch) {
		degrees, neighbors := degree.In(b).Data, b.Neighbors()
		for i := range degrees {
			lo, hi := b.Edges(i)
			isLoop := func(neighbor uint32) bool { return b.FarVertex(neighbor) == b.Vertex(i) }
			degrees[i] += uint32(hi - lo - one(slices.ContainsFunc(neighbors[lo:hi], isLoop)))
		}
	}
	keep := func(b *upps.Batch) { copy(p.left.In(b).Data, degree.In(b).Data) }
	join := func(b *upps.Batch) {
		members := p.remaining.In(b)
		for i := range members {
			members[i] = true
		}
	}
	return []upps.Step{
		{Kind: upps.Pull, Op: upps.Op{
			Name: "neighbours", Acc: vars{degree},
			Gather: upps.Stage{Run: count}, Apply: upps.Stage{Writes: vars{p.left}, Run: keep},
		}},
		{Kind: upps.UpdateVertex, Op: upps.Op{Name: "start", Apply: upps.Stage{Writes: vars{p.remaining}, Run: join}}},
	}
}

// step has those of some vertices go that have few neighbours left. All of them remain so far.
func (p *peeling) step(active upps.Set) []upps.Step {
	peel := upps.Op{
		Name: "kcore peel", Active: active, Sums: p.gone,
		Apply: upps.Stage{Writes: vars{p.left, p.lost, p.remaining, p.told, p.leaving}, Run: p.peel},
	}
	tell := upps.Op{
		Name: "kcore tell", From: p.leaving, To: p.told, Acc: vars{p.lost}, Scatter: p.tell, Dense: 1,
		Gather: upps.Stage{Reads: vars{p.left}, Run: p.countLost},
	}
	return []upps.Step{{Kind: upps.UpdateVertex, Op: peel}, {Kind: upps.Push, Op: tell}}
}

func (p *peeling) peel(b *upps.Batch) {
	left, lost := p.left.In(b).Data, p.lost.In(b).Data
	remaining, leaving := p.remaining.In(b), p.leaving.In(b)
	var gone int
	for i := range left {
		left[i] = max(left[i]-lost[i], p.k)
		leaving[i] = left[i] == p.k
		remaining[i] = !leaving[i]
		gone += one(leaving[i])
	}
	clear(lost)
	clear(p.told.In(b))
	b.Sums()[0] += float64(gone)
}

func (p *peeling) tell(b *upps.Batch) {
	left := p.left.Far(b).Data
	var told [sendChunk]uint32
	for neighbors := range slices.Chunk(b.Neighbors(), sendChunk) {
		n := 0
		for _, neighbor := range neighbors {
			told[uint8(n)] = neighbor
			n += one(left[neighbor] > p.k)
		}
		p.lost.SendAll(b, told[:n], oneEach[:n])
	}
}

var oneEach = slices.Repeat([]uint32{1}, sendChunk)

// countLost is tell from the other end, for when the vertices do not fit in memory.
func (p *peeling) countLost(b *upps.Batch) {
	leaving, neighbors := p.leaving.Far(b), b.Neighbors()
	lost, told := p.lost.In(b).Data, p.told.In(b)
	for i, left := range p.left.In(b).Data {
		for e, end := b.Edges(i); e < end && left > p.k; e++ {
			if leaving.Has(neighbors[e]) {
				lost[i]++
				told[i] = true
			}
		}
	}
}
