package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// variable is a use with this process's rows. A temporary has rows only while a
// batch of split vertices is under way.
type variable struct {
	use
	view     frame.View
	rowBytes int
}

// job is a stage as this process runs it.
type job struct {
	*Engine
	*stage
	*arrangement
	near, far *replica.Replicas
	vars      []variable
	sums      []float64
	snapshots mapping.Arena
}

func (e *Engine) runStage(s *stage, sums []float64) {
	f := s.form
	if s.atHome {
		if f = homeOf(s.plan.Side); e.views[f] == nil {
			e.buildHome(s.plan.Side)
		}
	}
	e.exchange(s.before)
	if a := e.views[f]; a.layer < s.active {
		j := &job{Engine: e, stage: s, arrangement: a, near: a.replicas[s.plan.Side], far: a.replicas[s.plan.Side.Other()], sums: sums}
		defer j.snapshots.Close() // nothing is sent from these
		if s.redundant && a.layer > 0 {
			j.sums = make([]float64, len(sums))
		}
		j.bind()
		j.run()
	}
	// Nothing may change rows that are still on their way.
	must(e.mesh.Flush())
	e.exchange(s.after)
}

func (j *job) bind() {
	layer := j.layer
	if j.form == flat {
		layer = frame.Whole
	}
	for _, u := range j.uses {
		lo, hi := u.Spec.Range(j.planner.layers, layer)
		v := variable{use: u, rowBytes: (hi - lo) * u.Spec.ElemSize}
		v.view = frame.View{Spec: u.Spec, Axis: u.Axis, Stages: (u.Reads | u.Writes) & j.kernels, First: lo, Width: hi - lo}
		if !u.temporary {
			// A later layer of InOrder is passed all that it reads of a carried variable.
			read := u.Reads != 0 && (!u.carried || j.layer == 0)
			f := j.form
			if j.atHome && u.Axis != frame.ByVertex {
				f = homeOf(j.plan.Side)
			}
			v.view.Data, _ = j.open(u.key, f, j.plan.Side, read, u.Writes&j.kernels != 0)
		}
		if u.Spec.Class == frame.Accumulator && !u.temporary && j.kernels == frame.Gather {
			u.Spec.Init(v.view.Data)
		}
		j.vars = append(j.vars, v)
	}
}

// protectFar copies what is read at far ends and written at near ones.
func (j *job) protectFar() {
	for i := range j.vars {
		v := &j.vars[i]
		if v.Axis == frame.Far && slices.ContainsFunc(j.vars, func(own variable) bool { return own.key == v.key && own.Axis != frame.Far && own.Writes != 0 }) {
			snapshot := mapping.Make[byte](&j.snapshots, len(v.view.Data))
			must(j.snapshots.Err())
			v.view.Data = snapshot[:copy(snapshot, v.view.Data)]
		}
	}
}

func (j *job) run() {
	all := engine.Sweep{Stages: j.kernels, Rounds: j.plan.Rounds}
	if j.plan.Kind == engine.Aggregate && len(j.late) == 0 {
		j.protectFar()
		j.aggregate(true)
		return
	}
	j.passOn(-1, j.everything)
	j.exchange(j.late)
	j.protectFar()
	switch {
	case j.plan.Kind == engine.Aggregate:
		j.aggregate(false)
	case j.plan.Kind == engine.Scan:
		j.scan()
	case j.plan.WritesEnds():
		j.borrow()
	case j.plan.Kind == engine.UpdateVertex:
		j.compute(all, []span{{hi: j.near.Masters}})
	case j.plan.Kind == engine.Sink && j.kernels&frame.Gather != 0:
		j.compute(all, []span{{hi: len(j.near.Vertices)}})
	default:
		j.computeEdges(all)
	}
	j.passOn(1, j.everything)
}

// everything is all the rows of a domain that one layer passes to the next.
func (j *job) everything(d domain) []piece {
	if d == onEdges {
		return []piece{{hi: j.rows(onEdges)}}
	}
	return []piece{{hi: j.replicas[d].Masters}}
}

// passOn sends rows of the carried variables to the next layer, or with a step of
// -1 receives them from the one before.
func (j *job) passOn(step int, rows func(domain) []piece) {
	other := j.layer + step
	for _, v := range j.vars {
		if !v.passedOn(j.stage) || other < 0 || other >= j.active {
			continue
		}
		if s := rowsAt(v.view.Data, v.rowBytes, rows(v.domain)...); step > 0 {
			j.send(j.rankOfLayer(other), s)
		} else {
			j.receive(j.rankOfLayer(other), s, nil)
		}
	}
}
