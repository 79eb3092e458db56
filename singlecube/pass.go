package singlecube

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/engine"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/layout/grid"
)

// pass is one sweep of an operation: one layer of it, or all at once.
type pass struct {
	*Engine
	engine.Pass
	plan *engine.Plan
	// storeAcc is set when accumulators outlive the pass.
	storeAcc bool

	vars      []binding
	limits    limits
	order     order
	grid      *grid.Grid // nil in an operation without edges
	snapshots table
}

func (p *pass) run(ctx context.Context) error {
	defer func() { p.snapshots.close() }()
	p.declare()
	if err := p.chooseGrid(ctx); err != nil {
		return err
	}
	if err := p.bind(ctx); err != nil {
		return err
	}
	info := p.data.Info()
	switch p.plan.Kind {
	case engine.UpdateEdge:
		return p.sweep(ctx, sweep{tasks: p.limits.edgeTasks(int(info.Edges)), stages: p.Stages, rounds: 1})
	case engine.UpdateVertex, engine.Scan:
		return p.sweep(ctx, sweep{tasks: p.limits.rowTasks(0, info.Vertices[p.plan.Side]), stages: p.Stages, rounds: 1})
	}
	if p.grid.P() == 1 {
		return p.streamRows(ctx)
	}
	return p.streamBlocks(ctx)
}

// declare lists the variables of the pass, and sizes its tasks to suit them.
func (p *pass) declare() {
	for _, u := range p.plan.Uses {
		stages := (u.Reads | u.Writes) & p.Stages
		if stages == 0 {
			continue
		}
		lo, hi := u.Spec.Range(p.opts.Layers, p.Layer)
		b := binding{
			View:     frame.View{Spec: u.Spec, Axis: u.Axis, Stages: stages, First: lo, Width: hi - lo},
			rowBytes: (hi - lo) * u.Spec.ElemSize,
			read:     u.Reads != 0, write: u.Writes&p.Stages != 0,
		}
		if u.Spec.Temporary() {
			b.read, b.write = p.storeAcc && !p.First, p.Stages&frame.Apply == 0
		}
		p.vars = append(p.vars, b)
	}
	var rowBytes, edgeBytes int
	for _, b := range p.vars {
		switch {
		case b.Axis == frame.ByEdge && b.Spec != frame.Value:
			edgeBytes += b.rowBytes
		case b.Axis == frame.ByVertex && (!b.Spec.Temporary() || p.plan.Kind != engine.Aggregate):
			rowBytes += b.rowBytes
		}
	}
	p.limits = newLimits(rowBytes, edgeBytes)
}

func (p *pass) chooseGrid(ctx context.Context) (err error) {
	switch p.plan.Kind {
	case engine.UpdateVertex, engine.Scan:
		return nil
	case engine.UpdateEdge:
		// Any order will do, so take one that needs no rearranging.
		p.order = order{p.plan.Side, 1}
		for _, u := range slices.Backward(p.plan.Uses) {
			if o, ok := p.props[u.Spec].current(); ok {
				p.order = o
			}
		}
	default:
		p.order = order{p.plan.Side, p.opts.Grid}
	}
	p.grid, err = p.gridFor(ctx, p.order)
	return err
}

func (p *pass) block(strip, chunk int) []task {
	return p.blockTasks(p.grid, taskKey{p.order, strip, chunk, p.limits})
}

// streamRows runs a pass whose far side is in memory all at once. Only a giant
// vertex is split.
func (p *pass) streamRows(ctx context.Context) error {
	tasks := p.block(0, 0)
	var giants [][]task
	if p.plan.Kind == engine.Aggregate {
		tasks, giants = separateGiants(tasks)
	}
	farLo, farHi := p.grid.Far(0)
	if err := p.held.reset(p.holdBytes(frame.Far, farHi-farLo) + p.holdBytes(frame.ByVertex, 1)); err != nil {
		return err
	}
	return p.hold(ctx, frame.Far, farLo, farHi, func() error {
		if err := p.sweep(ctx, sweep{tasks: tasks, stages: p.Stages, rounds: p.plan.Rounds}); err != nil {
			return err
		}
		for _, shares := range giants {
			err := p.split(ctx, shares[0].row, shares[0].endRow, func(round int) error {
				return p.sweep(ctx, sweep{tasks: shares, stages: frame.Gather, round: round, rounds: 1})
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// separateGiants returns the ordinary tasks, and the tasks of each giant vertex.
func separateGiants(tasks []task) (ordinary []task, giants [][]task) {
	for i, t := range tasks {
		switch {
		case !t.partial:
			ordinary = append(ordinary, t)
		case i > 0 && tasks[i-1].row == t.row:
			giants[len(giants)-1] = append(giants[len(giants)-1], t)
		default:
			giants = append(giants, []task{t})
		}
	}
	return ordinary, giants
}

// streamBlocks runs a pass one near chunk at a time, against each far chunk in
// turn, so that a near chunk is written only once.
func (p *pass) streamBlocks(ctx context.Context) error {
	_, farRows := p.grid.Far(0)
	_, nearRows := p.grid.Near(0)
	if err := p.held.reset(p.holdBytes(frame.Far, farRows) + p.holdBytes(frame.ByVertex, nearRows)); err != nil {
		return err
	}
	stages := frame.Gather
	if p.plan.Kind == engine.Sink {
		stages = p.Stages
	}
	for chunk := range p.grid.P() {
		lo, hi := p.grid.Near(chunk)
		if lo == hi {
			break
		}
		err := p.split(ctx, lo, hi, func(round int) error {
			for strip := range p.grid.P() {
				farLo, farHi := p.grid.Far(strip)
				err := p.hold(ctx, frame.Far, farLo, farHi, func() error {
					return p.sweep(ctx, sweep{tasks: p.block(strip, chunk), strip: strip, stages: stages, round: round, rounds: 1})
				})
				if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// split runs vertices whose edges are not together. It keeps them and their
// accumulators in memory while gather makes each round's sweeps.
func (p *pass) split(ctx context.Context, lo, hi int, gather func(round int) error) error {
	return p.hold(ctx, frame.ByVertex, lo, hi, func() error {
		for round := range p.plan.Rounds {
			for _, b := range p.vars {
				if round > 0 && b.Spec.Class == frame.Accumulator {
					b.Spec.Init(b.direct)
				}
			}
			if err := gather(round); err != nil {
				return err
			}
			if p.plan.Kind == engine.Aggregate && p.Stages&frame.Apply != 0 {
				apply := sweep{tasks: p.limits.rowTasks(lo, hi), stages: frame.Apply, round: round, rounds: 1}
				if err := p.sweep(ctx, apply); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
