package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// stageRun is a stage as this process runs it.
type stageRun struct {
	e     *Engine
	stage *stage
	// at has the edges that it goes over.
	at *arrangement
	// plan is the stage's, with this process's own sums.
	plan *engine.Plan
}

// runStage adds this process's share of the global sums to sums.
func (e *Engine) runStage(s *stage, sums []float64) error {
	if s.edgeCut && e.forms[s.edgeForm()] == nil {
		if err := e.buildEdgeCut(s.plan.Side); err != nil {
			return err
		}
	}
	if err := e.exchange(s.before); err != nil {
		return err
	}
	if a := e.forms[s.edgeForm()]; a.layer < s.active {
		plan := *s.plan
		plan.Sums = sums
		if s.redundant && a.layer > 0 {
			plan.Sums = make([]float64, len(sums))
		}
		r := &stageRun{e: e, stage: s, at: a, plan: &plan}
		if err := r.run(); err != nil {
			return err
		}
	}
	// Nothing may change rows that are still on their way.
	if err := e.mesh.Flush(); err != nil {
		return err
	}
	return e.exchange(s.after)
}

func (r *stageRun) run() error {
	if r.plan.Kind == engine.Scan {
		return r.scan()
	}
	pipelined, err := r.canPipeline()
	if err != nil {
		return err
	}
	if pipelined {
		return r.compute(true)
	}
	if err := r.passAlong(backward, r.everything); err != nil {
		return err
	}
	if err := r.e.exchange(r.stage.late); err != nil {
		return err
	}
	if err := r.compute(false); err != nil {
		return err
	}
	return r.passAlong(forward, r.everything)
}

// canPipeline reports whether a Push or Pull passes its carried variables on batch by batch. It cannot if
// mirrors need them first, or if any layer's edges are in the order of a grid.
func (r *stageRun) canPipeline() (bool, error) {
	carries := slices.ContainsFunc(r.stage.uses, func(u use) bool { return u.carried })
	if r.plan.Kind != engine.Aggregate || !carries || len(r.stage.late) > 0 {
		return false, nil
	}
	if err := r.expectCarried(); err != nil || !r.e.OutOfCore() {
		return true, err
	}
	chunks, err := r.e.executor.Chunks(&r.at.local, r.plan, r.pass())
	if err != nil {
		return false, err
	}
	everyOneWhole, err := r.least(1/chunks, true)
	return everyOneWhole == 1, err
}

// pass is the stage's kernels in this process's layer. A combiner's Gather starts its totals, and its Apply
// finds them stored.
func (r *stageRun) pass() engine.Pass {
	return engine.Pass{Layer: r.at.layer, Stages: r.stage.kernels, First: r.stage.kernels&frame.Gather != 0}
}

// compute has the executor make one pass over this process's part.
func (r *stageRun) compute(pipelined bool) error {
	ctx := r.e.mesh.Context()
	pass, err := r.e.executor.Begin(ctx, &r.at.local, r.plan, r.pass())
	if err != nil {
		return err
	}
	defer pass.Close()
	switch {
	case r.plan.Kind == engine.Aggregate:
		return r.aggregate(pass, pipelined)
	case r.plan.WritesEnds():
		return r.rotate(pass)
	case r.plan.Kind == engine.UpdateVertex:
		return pass.WholeRows(ctx, exec.Span{Hi: r.at.replicas[r.plan.Side].Masters})
	}
	return pass.Run(ctx)
}

func (r *stageRun) table(u use, access exec.Access) (table, error) {
	return r.e.table(u.key, r.stage.form, r.plan.Side, access)
}

// expectCarried spares a later layer the reordering of edges whose values it is about to be sent.
func (r *stageRun) expectCarried() error {
	for _, u := range r.stage.uses {
		if !u.passedOn(r.stage) || r.at.layer == 0 {
			continue
		}
		if _, err := r.table(u, replacing); err != nil {
			return err
		}
	}
	return nil
}

// everything is all the rows of a domain that one layer passes to the next.
func (r *stageRun) everything(d domain) []piece {
	if d == onEdges {
		return []piece{{hi: r.at.edgeCount()}}
	}
	return []piece{{hi: r.at.replicas[d].Masters}}
}

// passAlong sends rows of the carried variables forward to the next layer, or receives them from the one before.
func (r *stageRun) passAlong(direction int, rows func(domain) []piece) error {
	other := r.at.layer + direction
	if other < 0 || other >= r.stage.active {
		return nil
	}
	access := reading
	if direction == backward {
		access = replacing
	}
	for _, u := range r.stage.uses {
		if !u.passedOn(r.stage) {
			continue
		}
		t, err := r.table(u, access)
		if err != nil {
			return err
		}
		if direction == forward {
			r.e.send(r.at.rankOfLayer(other), t.pick(rows(u.domain)...))
		} else if err := r.e.receive(r.at.rankOfLayer(other), t.pick(rows(u.domain)...), nil); err != nil {
			return err
		}
	}
	return nil
}
