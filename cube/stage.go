package cube

import (
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// use is a variable in a stage.
type use struct {
	engine.Use
	key
	// temporary is set for a Push's or Pull's, which are not stored.
	temporary bool
	// carried is set if it is passed from layer to layer.
	carried bool
}

// stage is kernels that run in one form, with the moves around them.
type stage struct {
	plan    *engine.Plan
	kernels frame.Stage
	form    form
	// active is the number of layers that run. If redundant is set they all do the same.
	active    int
	redundant bool
	// edgeCut is set if the far ends and the edges come from the side's edge-cut.
	edgeCut bool
	uses    []use
	// returning are the carried variables that the first layer is passed by the last, which still has them.
	returning []key
	// collect moves go first. late ones are made by each layer once it has been passed the carried variables.
	collect, before, late, after []move
	// updates are the mirrors that an UpdateVertex with Active keeps up to date.
	updates []move
}

// edgeForm is the form that has the stage's edges.
func (s *stage) edgeForm() form {
	if s.edgeCut {
		return edgeCutOf(s.plan.Side)
	}
	return s.form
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
	if err := e.prepare(s); err != nil {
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

// prepare brings a stage's variables to where it reads them.
func (e *Engine) prepare(s *stage) error {
	if err := e.exchange(s.collect); err != nil {
		return err
	}
	return e.exchange(s.before)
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
	if err := r.sendBack(r.everything); err != nil {
		return err
	}
	if err := r.e.mesh.Flush(); err != nil {
		return err
	}
	if err := r.takeOver(r.everything); err != nil {
		return err
	}
	if err := r.e.exchange(r.stage.late); err != nil {
		return err
	}
	if err := r.compute(false); err != nil {
		return err
	}
	return r.passOn(r.everything)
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
