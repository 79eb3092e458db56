package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/engine"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/parallel"
)

const (
	// maxLead is how many tasks a thread may be ahead of the slowest. It lets
	// others go on while one works on a long row.
	maxLead = 2 * giantTasks
	// leadBytes bounds the results that wait for their turn, for each thread.
	leadBytes = 256 << 10
)

// sweep is a list of tasks, and the kernels and rounds to run on each.
type sweep struct {
	tasks         []task
	strip         int
	stages        frame.Stage
	round, rounds int
}

// result is what a task adds to totals that it shares with other tasks.
type result struct {
	sums []float64
	// shares has, for each accumulator of a giant vertex, this task's part.
	shares [][]byte
}

// sweep runs the tasks in parallel and adds up their results in order.
func (p *pass) sweep(ctx context.Context, s sweep) error {
	threads := min(len(p.workers), len(s.tasks))
	if p.plan.Kind == engine.Scan {
		threads = min(threads, 1)
	}
	if threads == 0 {
		return context.Cause(ctx)
	}
	for _, w := range p.workers[:threads] {
		if err := w.prepare(p); err != nil {
			return err
		}
	}
	results, memory, err := p.newResults(threads, s)
	if err != nil {
		return err
	}
	defer memory.Close()
	return parallel.Pipeline{
		Threads: threads, Window: len(results), Next: parallel.Count(len(s.tasks)),
		Work: func(worker, i int) error { return p.workers[worker].run(p, &s, s.tasks[i], &results[i%len(results)]) },
		Commit: func(i int) error {
			t, r := s.tasks[i], &results[i%len(results)]
			for k, v := range r.sums {
				p.plan.Sums[k] += v
			}
			for k, share := range r.shares {
				if b := &p.vars[k]; t.partial && share != nil {
					b.Spec.Fold(b.rows(t.row, t.endRow), share)
				}
			}
			return nil
		},
	}.Run(ctx)
}

func (p *pass) newResults(threads int, s sweep) ([]result, *mapping.Region, error) {
	shareBytes, size := make([]int, len(p.vars)), lines(8*len(p.plan.Sums))
	for k, b := range p.vars {
		if b.Spec.Class == frame.Accumulator && p.plan.Kind == engine.Aggregate && s.stages == frame.Gather {
			shareBytes[k] = b.rowBytes
			size += lines(b.rowBytes)
		}
	}
	results := make([]result, min(threads*min(max(leadBytes/max(size, 1), 2), maxLead), len(s.tasks)))
	var memory slab
	if err := memory.reset(len(results) * size); err != nil {
		return nil, nil, err
	}
	for i := range results {
		r := &results[i]
		r.sums, r.shares = cast.Slice[float64](memory.take(8*len(p.plan.Sums))), make([][]byte, len(p.vars))
		for k, n := range shareBytes {
			if n > 0 {
				r.shares[k] = memory.take(n)
			}
		}
	}
	return results, &memory.region, nil
}
