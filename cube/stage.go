package cube

import (
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
)

// table is this process's rows of a variable in one form, as the executor holds them.
type table struct {
	data     []byte
	rowBytes int
}

func (t table) row(i uint32) []byte { return t.data[int(i)*t.rowBytes:][:t.rowBytes] }

func (t table) pick(pieces ...piece) selection {
	return selection{data: t.data, stride: t.rowBytes, width: t.rowBytes, pieces: pieces}
}

// What an exchange does with a table.
var (
	reading   = exec.Access{Read: true}
	replacing = exec.Access{Write: true}
	changing  = exec.Access{Read: true, Write: true}
)

// table returns a variable's rows. For edges, they are in the order of their ends on the given side.
func (e *Engine) table(k key, f form, edgesBy layout.Side, access exec.Access) (table, error) {
	a, side := e.forms[f], edgesBy
	if k.domain != onEdges {
		side = layout.Side(k.domain)
	}
	data, err := e.executor.Rows(e.mesh.Context(), &a.local, k.spec, k.domain == onEdges, side, access)
	return table{data: data, rowBytes: e.planner.rowBytes(k.spec, f, a.layer)}, err
}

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
	// Unless mirrors need them first, a Push or Pull passes the carried variables on batch by batch.
	if r.plan.Kind == engine.Aggregate && len(r.stage.late) == 0 {
		if err := r.expectCarried(); err != nil {
			return err
		}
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

// compute has the executor make one pass over this process's part.
func (r *stageRun) compute(pipelined bool) error {
	ctx := r.e.mesh.Context()
	gathers := r.stage.kernels&frame.Gather != 0
	// A combiner's Gather starts its totals, and its Apply finds them stored.
	kernels := engine.Pass{Layer: r.at.layer, Stages: r.stage.kernels, First: gathers}
	pass, err := r.e.executor.Begin(ctx, &r.at.local, r.plan, kernels)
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
