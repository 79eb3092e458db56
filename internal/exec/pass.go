package exec

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
)

// Pass goes once over a part, for one layer of an operation or for all at once.
type Pass struct {
	passPlan
	x     *Executor
	plan  *engine.Plan
	order order
	grid  *grid.Grid // nil in an operation without edges

	bound []binding
	// active and from are the operation's sets, if it has them.
	active, from *Bitmap
	snapshots    []table
	// holdsFar is set within WithFar.
	holdsFar bool
}

func (x *Executor) newPass(ctx context.Context, plan *engine.Plan, s *schedule, i int) (*Pass, error) {
	p := &Pass{passPlan: s.passes[i], x: x, plan: plan, order: s.order}
	if s.hasEdges {
		p.grid = x.grids[s.order]
	}
	x.last.Grid = s.order.chunks
	p.trimBuffers()
	if err := p.bind(ctx); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Close frees what the pass has taken for itself.
func (p *Pass) Close() {
	p.x.freeSpareSnapshots()
	p.x.spareSnapshots = p.snapshots
	p.snapshots = nil
	for i := range p.bound {
		p.bound[i].windows.close()
	}
	if p.x.planner.OutOfCore {
		p.x.kept.free()
		p.x.freeSpareSnapshots()
	}
}

// trimBuffers gives back what earlier passes took beyond this one's share.
func (p *Pass) trimBuffers() {
	x, share := p.x, p.x.planner.threadShare()
	if x.threadBytes()+int64(p.threads)*p.workerBytes > share {
		x.freeThreadBuffers()
	}
	if !p.plan.Walks() && p.workerBytes > share {
		x.held.free()
	}
	if !p.plan.UsesSets() {
		x.freeSpareSets()
	}
}

func (x *Executor) threadBytes() int64 {
	total := x.waiting.size()
	for _, w := range x.workers {
		total += w.slab.size() + w.ScratchBytes()
	}
	return int64(total)
}

// Run goes over the whole part.
func (p *Pass) Run(ctx context.Context) error {
	g := p.order.part.Graph
	switch {
	case p.Stages == 0:
		return nil
	case p.plan.Kind == engine.UpdateEdge || p.plan.Kind == engine.Sink && p.Stages == frame.Apply:
		p.x.read.Add(g.Edges * int64(p.mappedEdgeBytes()))
		return p.sweep(ctx, sweep{next: p.limits.edgeTasks(int(g.Edges)), stages: p.Stages, rounds: 1})
	case p.order.chunks > 1:
		return p.byBlocks(ctx)
	}
	return p.WholeRows(ctx, Span{Hi: g.Vertices[p.plan.Side]})
}

// mappedEdgeBytes is what each edge takes from a mapped grid. Columns in files count for themselves.
func (p *Pass) mappedEdgeBytes() (n int) {
	for i := range p.bound {
		if b := &p.bound[i]; b.inGrid() && b.table[0].file == nil {
			n += b.rowBytes
		}
	}
	return n
}

// cutRows cuts vertices without their edges.
func (p *Pass) cutRows(spans ...Span) tasks {
	c := &cutter{limits: p.limits, members: p.active}
	c.seek(0, spans...)
	return c.next
}

// cutWithEdges returns a cutter on the grid's first strip.
func (p *Pass) cutWithEdges(spans ...Span) *cutter {
	c := p.x.newCutter(p.order, p.limits, p.active)
	c.edgeBytes = p.mappedEdgeBytes()
	c.seek(0, spans...)
	return c
}

// Chunks is the grid's P.
func (p *Pass) Chunks() int { return p.order.chunks }

// WithFar keeps the far side in memory during several sweeps. On a finer grid than one chunk it does nothing.
func (p *Pass) WithFar(ctx context.Context, sweeps func() error) error {
	if p.holdsFar || p.Chunks() > 1 {
		return sweeps()
	}
	_, far := p.grid.Far(0)
	need := p.holdBytes(frame.Far, far) + p.splitBytes(1)
	if degree := p.order.part.Graph.MaxDegree[p.plan.Side]; degree > p.limits.giant {
		need += p.giantBytes(degree)
	}
	if err := p.x.held.reset(need); err != nil {
		return err
	}
	p.holdsFar = true
	defer func() { p.holdsFar = false }()
	return p.hold(ctx, frame.Far, 0, far, sweeps)
}

// WholeRows takes vertices that have all their edges here through every kernel and round, on a grid
// of one chunk. Only a giant vertex is split.
func (p *Pass) WholeRows(ctx context.Context, spans ...Span) error {
	if !p.plan.Walks() {
		return p.sweep(ctx, sweep{next: p.cutRows(spans...), stages: p.Stages, rounds: 1})
	}
	rows := p.cutWithEdges(spans...)
	return p.WithFar(ctx, func() error {
		if p.plan.Kind == engine.Sink {
			return p.sweep(ctx, sweep{next: rows.shared(), stages: p.Stages, rounds: 1})
		}
		for !rows.done() {
			giants, err := p.ordinaryRows(ctx, rows)
			if err != nil {
				return err
			}
			if err := p.giantRows(ctx, giants); err != nil {
				return err
			}
		}
		return context.Cause(ctx)
	})
}

// ordinaryRows runs rows whole, and returns the giants among them. In core it
// goes to the end, so that threads meet only once. Out of core it stops at a
// giant, so that files are read in order.
func (p *Pass) ordinaryRows(ctx context.Context, rows *cutter) (giants []task, err error) {
	next := func(t *task, buf *taskBuffers) bool {
		for rows.next(t, buf) {
			if !rows.isGiant(t) {
				return true
			}
			giants = append(giants, *t)
			if p.x.planner.OutOfCore {
				break
			}
		}
		return false
	}
	err = p.sweep(ctx, sweep{next: next, stages: p.Stages, rounds: p.plan.Rounds})
	return giants, err
}

// byBlocks runs a pass one near chunk at a time, against each far chunk in
// turn, so that a near chunk is written only once.
func (p *Pass) byBlocks(ctx context.Context) error {
	_, farRows := p.grid.Far(0)
	_, nearRows := p.grid.Near(0)
	if err := p.x.held.reset(p.holdBytes(frame.Far, farRows) + p.splitBytes(nearRows)); err != nil {
		return err
	}
	rows := p.cutWithEdges()
	for chunk := range p.grid.P() {
		var near Span
		near.Lo, near.Hi = p.grid.Near(chunk)
		if near.Lo == near.Hi || lacks(p.active, near.Lo, near.Hi) {
			continue
		}
		p.expect(frame.ByVertex, near.Hi)
		err := p.splitRows(ctx, near, func(partials *Partials, round int) error {
			return p.blocks(ctx, rows, sweep{partials: partials, round: round}, near)
		})
		if err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// lacks reports that there is a set, and that it has no member from lo up to hi.
func lacks(set *Bitmap, lo, hi int) bool { return set != nil && set.Count(lo, hi, 1) == 0 }

// blocks gathers the edges of some near vertices, against each far chunk in turn.
func (p *Pass) blocks(ctx context.Context, rows *cutter, s sweep, near ...Span) error {
	for s.strip = range p.grid.P() {
		lo, hi := p.grid.Far(s.strip)
		if lacks(p.from, lo, hi) || s.targets != nil && (s.targets.Hi <= lo || hi <= s.targets.Lo) {
			continue
		}
		if err := p.block(ctx, rows, s, near); err != nil {
			return err
		}
	}
	return nil
}

// block gathers the edges between some near vertices and the far chunk of the sweep's strip.
func (p *Pass) block(ctx context.Context, rows *cutter, s sweep, near []Span) error {
	farLo, farHi := p.grid.Far(s.strip)
	base := s.strip * p.order.part.Graph.Vertices[p.plan.Side]
	rows.seek(base, near...)
	s.next = rows.shared()
	s.rounds = 1
	s.stages = frame.Gather
	if p.plan.Kind == engine.Sink {
		s.stages = p.Stages
	}
	// What lies beyond this block would be evicted again before its turn.
	last := slices.MaxFunc(near, func(a, b Span) int { return a.Hi - b.Hi })
	p.expect(frame.ByEdge, int(rows.offsets.At(base+last.Hi)))
	p.expect(frame.Far, farHi)
	return p.hold(ctx, frame.Far, farLo, farHi, func() error { return p.sweep(ctx, s) })
}

// acrossGrid is blocks for a caller that holds no near vertices.
func (p *Pass) acrossGrid(ctx context.Context, s sweep, near ...Span) error {
	if !p.holdsFar {
		_, farRows := p.grid.Far(0)
		if err := p.x.held.reset(p.holdBytes(frame.Far, farRows)); err != nil {
			return err
		}
	}
	return p.blocks(ctx, p.cutWithEdges(), s, near...)
}

// splitRows runs vertices whose edges are not together. It keeps them and their
// partial sums in memory while gather makes each round's sweeps.
func (p *Pass) splitRows(ctx context.Context, rows Span, gather func(partials *Partials, round int) error) error {
	return p.hold(ctx, frame.ByVertex, rows.Lo, rows.Hi, func() error {
		partials := p.takePartials(&p.x.held, rows.Hi-rows.Lo)
		for round := range p.plan.Rounds {
			partials.BeginRound(round)
			if err := gather(partials, round); err != nil {
				return err
			}
			if err := p.Apply(ctx, partials, round, rows); err != nil {
				return err
			}
		}
		return nil
	})
}

// Gather adds, for one round, the edges that some vertices have here to their partial sums.
func (p *Pass) Gather(ctx context.Context, partials *Partials, round int, spans ...Span) error {
	if !slices.ContainsFunc(spans, func(s Span) bool { return s.Lo < s.Hi }) {
		return nil
	}
	return p.acrossGrid(ctx, sweep{partials: partials, round: round}, spans...)
}

// Apply ends a Push's or Pull's round for vertices whose partial sums are complete.
func (p *Pass) Apply(ctx context.Context, partials *Partials, round int, spans ...Span) error {
	if p.plan.Kind != engine.Aggregate || p.Stages&frame.Apply == 0 {
		return nil
	}
	next := p.cutRows(spans...)
	return p.sweep(ctx, sweep{next: next, partials: partials, stages: frame.Apply, round: round, rounds: 1})
}

// Between runs a Sink that writes both ends on the edges from some sources to some targets.
// Among those targets, the order of the replicas must be that of the dataset.
func (p *Pass) Between(ctx context.Context, sources, targets Span) error {
	if part := p.order.part; part.ByTarget != nil && part.Layers > 1 {
		p.threads = 1 // Its rows are several sorted runs, which stripes would take in another order.
	}
	if sources.Lo == sources.Hi || targets.Lo == targets.Hi {
		return nil
	}
	return p.acrossGrid(ctx, sweep{targets: &targets}, sources)
}
