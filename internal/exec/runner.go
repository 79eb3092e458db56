package exec

import (
	"math"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/upps"
)

// A batch is sized so that its temporaries and, over several rounds, its
// neighbours stay in the first-level cache.
const (
	batchTempBytes = 8 << 10
	batchFarBytes  = 24 << 10
)

// runner calls an operation's kernels on the task in its frame.
type runner struct {
	frame.Frame
	// batchRows and batchEdges bound a batch of a Push or Pull.
	batchRows, batchEdges int
}

// limitBatches sets the bounds from the bytes of a vertex's temporaries that live
// with the runner, and of a far vertex.
func (r *runner) limitBatches(p *engine.Plan, maxRows, tempBytes, farBytes int) {
	r.batchRows = maxRows
	r.batchEdges = math.MaxInt
	if tempBytes == 0 || p.Kind != engine.Aggregate {
		return
	}
	r.batchRows = min(max(batchTempBytes/tempBytes, 1), maxRows)
	if p.Rounds > 1 {
		r.batchEdges = batchFarBytes / max(farBytes, 1)
	}
}

// runTask runs a task of so many vertices and edges.
func (r *runner) runTask(p *engine.Plan, s *sweep, rows, edges int) {
	if p.Kind == engine.Aggregate {
		r.aggregate(p, s, rows)
		return
	}
	if p.Kind == engine.UpdateEdge {
		r.SelectEdges(edges)
	} else {
		r.SelectVertices(0, rows)
	}
	r.callKernel(p, s.stages&frame.Gather, 0)
	if p.Kind == engine.Sink {
		r.SelectEdges(edges)
	}
	r.callKernel(p, s.stages&frame.Apply, 0)
}

func (r *runner) callKernel(p *engine.Plan, stage frame.Stage, round int) {
	r.Enter(stage, round)
	switch stage {
	case frame.Gather:
		p.Gather.Run((*upps.Batch)(&r.Frame))
	case frame.Apply:
		p.Apply.Run((*upps.Batch)(&r.Frame))
	}
}

// aggregate takes each batch through all the sweep's rounds before the next.
func (r *runner) aggregate(p *engine.Plan, s *sweep, rows int) {
	if p.AllRounds != nil && s.partials == nil {
		r.SelectVertices(0, rows)
		r.Enter(frame.Gather|frame.Apply, 0)
		p.AllRounds((*upps.Batch)(&r.Frame))
		return
	}
	for lo := 0; lo < rows; {
		hi := r.batchEnd(lo, rows)
		r.SelectVertices(lo, hi)
		for round := s.round; round < s.round+s.rounds; round++ {
			r.resetTemporaries(hi-lo, round)
			r.callKernel(p, s.stages&frame.Gather, round)
			r.callKernel(p, s.stages&frame.Apply, round)
		}
		lo = hi
	}
}

func (r *runner) batchEnd(lo, rows int) int {
	offsets, limit := r.Task().Offsets, uint64(r.batchEdges)
	if hi := min(lo+r.batchRows, rows); offsets == nil || offsets[hi]-offsets[lo] <= limit {
		return hi
	}
	hi := lo + 1
	for hi < rows && offsets[hi+1]-offsets[lo] <= limit {
		hi++
	}
	return hi
}

func (r *runner) resetTemporaries(rows, round int) {
	views := r.Task().Views
	for k := range views {
		if v := &views[k]; v.Axis == frame.ByBatch && (round == 0 || v.Spec.Class == frame.Accumulator) {
			v.Spec.Init(v.Data[:rows*v.Width*v.Spec.ElemSize])
		}
	}
}

// Show runs a Scan's kernel on the vertices from lo up to hi, whose rows the caller has brought together.
func (x *Executor) Show(plan *engine.Plan, lo, hi int, views []frame.View) {
	w := x.workers[0]
	f := w.Task()
	*f = frame.Task{Side: plan.Side, Vertex: lo, Views: append(f.Views[:0], views...)}
	w.runTask(plan, &sweep{stages: frame.Apply, rounds: 1}, hi-lo, 0)
}
