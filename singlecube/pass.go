package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
)

// pass is one sweep of an operation: one layer of it, or all at once.
type pass struct {
	*Engine
	passPlan
	plan  *engine.Plan
	order order
	grid  *grid.Grid // nil in an operation without edges

	bound     []binding
	snapshots []table
}

func (p *pass) run(ctx context.Context) error {
	defer func() {
		for _, t := range p.snapshots {
			t.close()
		}
	}()
	p.trimBuffers()
	if err := p.bind(ctx); err != nil {
		return err
	}
	g := p.planner.graph
	switch {
	case p.plan.Kind == engine.UpdateEdge:
		p.countEdges(int(g.Edges))
		return p.sweep(ctx, sweep{next: p.limits.edgeTasks(int(g.Edges)), stages: p.Stages, rounds: 1})
	case !p.plan.Walks():
		return p.sweep(ctx, sweep{next: p.limits.rowTasks(0, g.Vertices[p.plan.Side]), stages: p.Stages, rounds: 1})
	case p.grid.P() == 1:
		return p.streamRows(ctx)
	}
	return p.streamBlocks(ctx)
}

// trimBuffers gives back what earlier passes took beyond this one's share.
func (p *pass) trimBuffers() {
	total := len(p.waiting.region.Bytes)
	for _, w := range p.workers {
		total += len(w.slab.region.Bytes) + w.ScratchBytes()
	}
	if int64(total)+int64(p.threads)*p.workerBytes > workShare(p.planner.Memory) {
		p.waiting.region.Close()
		for _, w := range p.workers {
			w.slab.region.Close()
			w.Close()
		}
	}
	if !p.plan.Walks() && p.workerBytes > workShare(p.planner.Memory) {
		p.held.region.Close()
	}
}

// countEdges counts what so many edges take from a mapped grid. Columns in
// files count for themselves.
func (p *pass) countEdges(n int) {
	for _, b := range p.bound {
		if b.inGrid() && b.table[0].file == nil {
			p.read.Add(int64(n * b.rowBytes))
		}
	}
}

// streamRows runs a pass whose far side is in memory all at once. Only a giant
// vertex is split.
func (p *pass) streamRows(ctx context.Context) error {
	_, far := p.grid.Far(0)
	_, near := p.grid.Near(0)
	need := p.holdBytes(frame.Far, far) + p.holdBytes(frame.ByVertex, 1)
	if degree := p.planner.graph.MaxDegree[p.plan.Side]; p.plan.Rounds > 1 && degree > p.limits.giant {
		need += p.holdBytes(frame.ByEdge, degree)
	}
	if err := p.held.reset(need); err != nil {
		return err
	}
	rows := p.newCutter(p.grid, p.limits)
	p.countEdges(rows.seek(0, 0, near))
	return p.hold(ctx, frame.Far, 0, far, func() error {
		if p.plan.Kind == engine.Sink {
			return p.sweep(ctx, sweep{next: rows.shared(), stages: p.Stages, rounds: 1})
		}
		for rows.row < rows.end {
			giants, err := p.ordinaryRows(ctx, rows)
			for _, giant := range giants {
				if err == nil {
					err = p.giantRow(ctx, giant)
				}
			}
			if err != nil {
				return err
			}
		}
		return context.Cause(ctx)
	})
}

// ordinaryRows runs rows whole, and returns the giants among them. In core it
// goes to the end, so that threads meet only once. Out of core it stops at a
// giant, so that files are read in order.
func (p *pass) ordinaryRows(ctx context.Context, rows *cutter) (giants []task, err error) {
	next := func(buf []uint64) (t task, ok bool) {
		for t, ok = rows.next(buf); ok && rows.isGiant(t); t, ok = rows.next(buf) {
			if giants = append(giants, t); p.planner.OutOfCore {
				return t, false
			}
		}
		return t, ok
	}
	err = p.sweep(ctx, sweep{next: next, stages: p.Stages, rounds: p.plan.Rounds})
	return giants, err
}

// giantRow has all threads share one vertex's edges.
func (p *pass) giantRow(ctx context.Context, giant task) error {
	rounds := func() error {
		return p.split(ctx, giant.row, giant.endRow, func(round int) error {
			return p.sweep(ctx, sweep{next: p.limits.shares(giant), stages: frame.Gather, round: round, rounds: 1})
		})
	}
	if p.plan.Rounds == 1 {
		return rounds()
	}
	return p.hold(ctx, frame.ByEdge, giant.edge, giant.endEdge, rounds)
}

// streamBlocks runs a pass one near chunk at a time, against each far chunk in
// turn, so that a near chunk is written only once.
func (p *pass) streamBlocks(ctx context.Context) error {
	_, farRows := p.grid.Far(0)
	_, nearRows := p.grid.Near(0)
	if err := p.held.reset(p.holdBytes(frame.Far, farRows) + p.holdBytes(frame.ByVertex, nearRows)); err != nil {
		return err
	}
	rows := p.newCutter(p.grid, p.limits)
	for chunk := range min(p.grid.P(), p.planner.graph.Vertices[p.plan.Side]) {
		lo, hi := p.grid.Near(chunk)
		p.expect(frame.ByVertex, hi)
		err := p.split(ctx, lo, hi, func(round int) (err error) {
			for strip := 0; strip < p.grid.P() && err == nil; strip++ {
				err = p.block(ctx, rows, strip, chunk, round)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

func (p *pass) block(ctx context.Context, rows *cutter, strip, chunk, round int) error {
	lo, hi := p.grid.Near(chunk)
	base := strip * p.planner.graph.Vertices[p.plan.Side]
	end := rows.seek(base, lo, hi)
	p.expect(frame.ByEdge, end)
	p.countEdges(end - int(rows.offsets.At(base+lo)))
	s := sweep{next: rows.shared(), strip: strip, stages: frame.Gather, round: round, rounds: 1}
	if p.plan.Kind == engine.Sink {
		s.stages = p.Stages
	}
	farLo, farHi := p.grid.Far(strip)
	// The next chunk would be evicted again while this block runs.
	p.expect(frame.Far, farHi)
	return p.hold(ctx, frame.Far, farLo, farHi, func() error { return p.sweep(ctx, s) })
}

// split runs vertices whose edges are not together. It keeps them and their
// accumulators in memory while gather makes each round's sweeps.
func (p *pass) split(ctx context.Context, lo, hi int, gather func(round int) error) error {
	return p.hold(ctx, frame.ByVertex, lo, hi, func() error {
		for round := range p.plan.Rounds {
			for _, b := range p.bound {
				if round > 0 && b.Spec.Class == frame.Accumulator {
					b.Spec.Init(b.direct)
				}
			}
			if err := gather(round); err != nil {
				return err
			}
			if p.plan.Kind == engine.Aggregate && p.Stages&frame.Apply != 0 {
				apply := sweep{next: p.limits.rowTasks(lo, hi), stages: frame.Apply, round: round, rounds: 1}
				if err := p.sweep(ctx, apply); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
