package main

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/spool"
	"github.com/cube3d/cube3d/layout/ingest"
)

// testMemory is the part of the budget that measuring takes while the engine is open.
func (a *app) testMemory() int64 {
	return max(budget.Minimum-budget.Reserve, min(a.memory-1<<30, a.memory/4))
}

func (a *app) readHeldOut(ctx context.Context, f *trainFlags) (*spool.Spool, error) {
	opts, err := a.readOptions(&f.input)
	if err != nil {
		return nil, err
	}
	rows, err := spool.New(ctx, opts, f.test)
	if err == nil && rows.Unweighted && !f.Implicit {
		rows.Close()
		return nil, fmt.Errorf("%s has no column of ratings; name it with --columns", f.test)
	}
	return rows, err
}

// tester measures each iteration's model on the rows of the --test file.
func (a *app) tester(f *trainFlags, rows *spool.Spool) func(context.Context, *cf.Model) (float64, error) {
	opts := cf.EvalOptions{Resources: a.resources(), Top: f.TestTop()}
	opts.Memory = budget.Reserve + a.testMemory()
	first := true
	return func(ctx context.Context, m *cf.Model) (float64, error) {
		e := cf.NewEvaluator(m, opts)
		defer e.Close()
		add := func(r ingest.Row) error { return e.Add(r.U, r.V, r.Value) }
		if rows.Unweighted {
			add = func(r ingest.Row) error { return e.AddLike(r.U, r.V) }
		}
		if err := rows.Each(ctx, add); err != nil {
			return 0, err
		}
		metrics, err := e.Metrics(ctx)
		if first && err == nil {
			a.noteTrainedOn(f.test, metrics)
		}
		first = false
		return metrics.TestError(), err
	}
}
