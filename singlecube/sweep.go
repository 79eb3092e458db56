package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/formats"
)

const (
	// maxLead is how many tasks a thread may be ahead of the slowest. It lets
	// others go on while one works on a long row.
	maxLead = 2 * giantTasks
	// leadBytes bounds the tasks that wait for their turn, for each thread.
	leadBytes = 512 << 10
)

// sweep is a run of tasks, and the kernels and rounds to run on each.
type sweep struct {
	next          tasks
	strip         int
	stages        frame.Stage
	round, rounds int
	wave          *wave
}

// slot is a task under way, and what it adds to totals that tasks share.
type slot struct {
	task
	index int
	buf   []uint64
	sums  []float64
	// shares has, for each accumulator of a giant vertex, this task's part.
	shares [][]byte
}

// sweep runs the tasks in parallel and adds up their results in order.
func (p *pass) sweep(ctx context.Context, s sweep) error {
	threads := p.threads
	if p.plan.Kind == engine.Scan {
		threads = 1
	}
	slots, err := p.newSlots(threads, &s)
	if err != nil {
		return err
	}
	for _, w := range p.workers[:threads] {
		w.ready = false
	}
	if p.plan.WritesEnds() && threads > 1 {
		s.wave = newWave(p, s.strip, threads, len(slots))
	}
	return parallel.Pipeline{
		Threads: threads, Window: len(slots),
		Next: func(i int) (ok bool, _ error) {
			t := &slots[i%len(slots)]
			t.index = i
			t.task, ok = s.next(t.buf)
			return ok, nil
		},
		Work: func(worker, i int) error { return p.workers[worker].run(p, &s, &slots[i%len(slots)]) },
		Commit: func(i int) error {
			t := &slots[i%len(slots)]
			for k, v := range t.sums {
				p.plan.Sums[k] += v
			}
			for k, share := range t.shares {
				if b := &p.bound[k]; t.partial && share != nil {
					b.Spec.Fold(b.rows(t.row, t.endRow), share)
				}
			}
			return nil
		},
	}.Run(ctx)
}

func (p *pass) newSlots(threads int, s *sweep) ([]slot, error) {
	offsetBytes := 2 * formats.OffsetBytes
	if p.planner.OutOfCore && p.plan.Walks() {
		offsetBytes += p.limits.rows * formats.OffsetBytes
	}
	shareBytes, size := make([]int, len(p.bound)), lines(8*len(p.plan.Sums))+lines(offsetBytes)
	for k, b := range p.bound {
		if b.Spec.Class == frame.Accumulator && p.plan.Kind == engine.Aggregate && s.stages == frame.Gather {
			shareBytes[k] = b.rowBytes
			size += lines(b.rowBytes)
		}
	}
	n := threads * min(max(leadBytes/size, 2), maxLead)
	if err := p.waiting.reset(n * size); err != nil {
		return nil, err
	}
	slots, shares := make([]slot, n), make([][]byte, n*len(p.bound))
	for i := range slots {
		t := &slots[i]
		t.buf, t.sums = cast.Slice[uint64](p.waiting.take(offsetBytes)), cast.Slice[float64](p.waiting.take(8*len(p.plan.Sums)))
		t.shares = shares[i*len(p.bound):][:len(p.bound)]
		for k, n := range shareBytes {
			if n > 0 {
				t.shares[k] = p.waiting.take(n)
			}
		}
	}
	return slots, nil
}
