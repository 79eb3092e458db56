package engine

import (
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/upps"
)

// A batch is sized so that its temporaries and, over several rounds, its
// neighbours stay in the first-level cache.
const (
	BatchTempBytes = 8 << 10
	batchFarBytes  = 24 << 10
)

// Sweep says which kernels and rounds a task goes through.
type Sweep struct {
	Stages        frame.Stage
	Round, Rounds int
}

// Runner calls an operation's kernels on the task in its frame.
type Runner struct {
	frame.Frame
	// BatchRows and BatchEdges bound a batch of a Push or Pull.
	BatchRows, BatchEdges int
}

// SizeBatches sets the bounds from the bytes of a vertex's temporaries that live
// with the runner, and of a far vertex.
func (r *Runner) SizeBatches(p *Plan, maxRows, tempBytes, farBytes int) {
	r.BatchRows, r.BatchEdges = maxRows, 1<<62
	if tempBytes > 0 && p.Kind == Aggregate {
		r.BatchRows = min(max(BatchTempBytes/tempBytes, 1), maxRows)
		if p.Rounds > 1 {
			r.BatchEdges = batchFarBytes / max(farBytes, 1)
		}
	}
}

// Run runs a task of so many vertices and edges.
func (r *Runner) Run(p *Plan, s Sweep, rows, edges int) {
	if p.Kind == Aggregate {
		r.aggregate(p, s, rows)
		return
	}
	if p.Kind == UpdateEdge {
		r.SelectEdges(edges)
	} else {
		r.SelectVertices(0, rows)
	}
	r.call(p, s.Stages&frame.Gather, 0)
	if p.Kind == Sink {
		r.SelectEdges(edges)
	}
	r.call(p, s.Stages&frame.Apply, 0)
}

func (r *Runner) call(p *Plan, stage frame.Stage, round int) {
	switch r.Enter(stage, round); stage {
	case frame.Gather:
		p.Gather.Run((*upps.Batch)(&r.Frame))
	case frame.Apply:
		p.Apply.Run((*upps.Batch)(&r.Frame))
	}
}

// aggregate takes each batch through all the sweep's rounds before the next.
func (r *Runner) aggregate(p *Plan, s Sweep, rows int) {
	task := r.Task()
	for lo, hi := 0, 0; lo < rows; lo = hi {
		hi = min(lo+r.BatchRows, rows)
		if limit := uint64(r.BatchEdges); task.Offsets != nil && task.Offsets[hi]-task.Offsets[lo] > limit {
			for hi = lo + 1; hi < rows && task.Offsets[hi+1]-task.Offsets[lo] <= limit; hi++ {
			}
		}
		r.SelectVertices(lo, hi)
		for round := s.Round; round < s.Round+s.Rounds; round++ {
			for k := range task.Views {
				if v := &task.Views[k]; v.Axis == frame.ByBatch && (round == 0 || v.Spec.Class == frame.Accumulator) {
					v.Spec.Init(v.Data[:(hi-lo)*v.Width*v.Spec.ElemSize])
				}
			}
			r.call(p, s.Stages&frame.Gather, round)
			r.call(p, s.Stages&frame.Apply, round)
		}
	}
}
