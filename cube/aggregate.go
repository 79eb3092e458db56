package cube

// A Push or Pull takes its vertices in batches of consecutive numbers. In each
// round, mirrors gather first and send their sums. While those travel, masters
// gather their own edges, and those with no edges elsewhere do all their rounds
// at once. Under InOrder a batch then goes on to the next layer, so that the
// layers work as a pipeline.

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// aggregate runs a Push or Pull. If it is pipelined, it passes on carried variables too.
func (r *stageRun) aggregate(pass *exec.Pass, pipelined bool) error {
	ctx, side := r.e.mesh.Context(), r.plan.Side
	// If no process has a mirror on this side, the executor needs no help.
	if r.e.planner.graph.Bipartite && !pipelined && !r.e.planner.splitsVertices(r.stage) {
		return pass.Run(ctx)
	}
	ends, err := r.batchEnds(pass, pipelined)
	if err != nil {
		return err
	}
	return pass.WithFar(ctx, func() error {
		if pipelined {
			if err := r.sendBackInBatches(ends, pass.Chunks() > 1); err != nil {
				return err
			}
		}
		lo := 0
		for _, hi := range ends {
			if err := r.passBatchThrough(pass, r.at.newBatch(side, lo, hi, pass.Chunks() > 1), pipelined); err != nil {
				return err
			}
			lo = hi
		}
		return nil
	})
}

// sendBackInBatches only queues them. Each goes when the first layer has room for it.
func (r *stageRun) sendBackInBatches(ends []int, onGrid bool) error {
	if !r.isLast() || len(r.stage.returning) == 0 {
		return nil
	}
	lo := 0
	for _, hi := range ends {
		b := r.at.newBatch(r.plan.Side, lo, hi, onGrid)
		if err := r.sendBack(func(d domain) []piece { return b.rows(d, r.at, r.plan.Side) }); err != nil {
			return err
		}
		lo = hi
	}
	return nil
}

func (r *stageRun) passBatchThrough(pass *exec.Pass, b *batch, pipelined bool) error {
	if !pipelined {
		return r.runBatch(pass, b)
	}
	rows := func(d domain) []piece { return b.rows(d, r.at, r.plan.Side) }
	if err := r.takeOver(rows); err != nil {
		return err
	}
	if err := r.runBatch(pass, b); err != nil {
		return err
	}
	return r.passOn(rows)
}

// partial is one temporary's rows for a batch. Sums are folded when they arrive, and States replaced.
type partial struct {
	rows table
	fold func(into, from []byte)
}

// travelling sorts out the temporaries that go from mirrors to masters, and those that come back.
func (r *stageRun) travelling(partials *exec.Partials) (sums, states []partial) {
	for _, u := range r.stage.uses {
		if !u.temporary {
			continue
		}
		rows := table{data: partials.Rows(u.Spec), rowBytes: r.e.planner.rowBytes(u.Spec, r.stage.form, r.at.layer)}
		if u.Spec.Class == frame.Accumulator {
			sums = append(sums, partial{rows: rows, fold: u.Spec.Fold})
		} else if u.Reads&frame.Gather != 0 {
			states = append(states, partial{rows: rows})
		}
	}
	return sums, states
}

func (r *stageRun) sendPartials(vars []partial, rows [][]piece) {
	for _, part := range r.at.others(forward) {
		for _, v := range vars {
			r.e.send(r.at.rankOfPart(part), v.rows.pick(rows[part]...))
		}
	}
}

func (r *stageRun) receivePartials(vars []partial, rows [][]piece) error {
	for _, part := range r.at.others(backward) {
		for _, v := range vars {
			if err := r.e.receive(r.at.rankOfPart(part), v.rows.pick(rows[part]...), v.fold); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *stageRun) runBatch(pass *exec.Pass, b *batch) error {
	if b.partials == 0 {
		return r.runWhole(pass, b)
	}
	partials, err := pass.NewPartials(b.partials)
	if err != nil {
		return err
	}
	for round := range r.plan.Rounds {
		if err := r.runRound(pass, b, partials, round); err != nil {
			return err
		}
	}
	return nil
}

func (r *stageRun) runWhole(pass *exec.Pass, b *batch) error {
	if len(b.whole) == 0 {
		return nil
	}
	return pass.WholeRows(r.e.mesh.Context(), b.whole...)
}

// schedule divides a round's gathering in three: before the last round's states are awaited, before
// the mirrors' sums are sent, and while those travel.
func (b *batch) schedule(round int, onGrid bool) (early, middle, late []exec.Span) {
	switch {
	case onGrid:
		// Each of the three would read the whole far side.
		return nil, slices.Concat(b.split, b.mirrors), nil
	case round > 0:
		early, late = halve(b.split)
		return early, b.mirrors, late
	}
	return nil, b.mirrors, b.split
}

func (r *stageRun) runRound(pass *exec.Pass, b *batch, partials *exec.Partials, round int) error {
	ctx := r.e.mesh.Context()
	sums, states := r.travelling(partials)
	partials.BeginRound(round)
	early, middle, late := b.schedule(round, pass.Chunks() > 1)
	if err := pass.Gather(ctx, partials, round, early...); err != nil {
		return err
	}
	if round > 0 {
		if err := r.receivePartials(states, b.groups); err != nil {
			return err
		}
	}
	if err := pass.Gather(ctx, partials, round, middle...); err != nil {
		return err
	}
	r.sendPartials(sums, b.groups)
	if err := pass.Gather(ctx, partials, round, late...); err != nil {
		return err
	}
	if round == 0 {
		if err := r.runWhole(pass, b); err != nil {
			return err
		}
	}
	if err := r.receivePartials(sums, b.served); err != nil {
		return err
	}
	// What goes to other layers may have to wait for this one to go on.
	for _, part := range r.at.others(forward) {
		if err := r.e.mesh.FlushTo(r.at.rankOfPart(part)); err != nil {
			return err
		}
	}
	if err := pass.Apply(ctx, partials, round, b.split...); err != nil {
		return err
	}
	if round+1 < r.plan.Rounds {
		r.sendPartials(states, b.served)
	}
	return nil
}

// halve cuts each span in two.
func halve(spans []exec.Span) (first, second []exec.Span) {
	for _, s := range spans {
		n := (s.Hi - s.Lo) / 2
		first = append(first, exec.Span{Lo: s.Lo, Hi: s.Lo + n, Partial: s.Partial})
		second = append(second, exec.Span{Lo: s.Lo + n, Hi: s.Hi, Partial: s.Partial + n})
	}
	return first, second
}
