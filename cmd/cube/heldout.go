package main

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/split"
	"github.com/cube3d/cube3d/layout/ingest"
)

// testMemory is the part of the budget that measuring takes while the engine is open.
func (a *app) testMemory() int64 {
	return max(budget.Minimum-budget.Reserve, min(a.memory-1<<30, a.memory/4))
}

func (a *app) readHeldOut(ctx context.Context, f *trainFlags) (*split.Spool, error) {
	opts, err := a.readOptions(&f.input)
	if err != nil {
		return nil, err
	}
	rows, err := split.NewSpool(ctx, opts, f.test)
	if err == nil && rows.Unweighted && !f.Implicit {
		rows.Close()
		return nil, fmt.Errorf("%s has no column of ratings; name it with --columns", f.test)
	}
	return rows, err
}

// testMetric names the error that testError returns.
func testMetric(implicit bool) string {
	if implicit {
		return fmt.Sprintf("1-NDCG@%d", defaultTop)
	}
	return "RMSE"
}

// tester measures each iteration's model on the rows of a file.
func (a *app) tester(name string, rows *split.Spool) func(context.Context, *cf.Model) (float64, error) {
	room := a.resources()
	room.Memory = budget.Reserve + a.testMemory()
	first := true
	return func(ctx context.Context, m *cf.Model) (float64, error) {
		metrics, err := measure(ctx, m, room, rows.Each)
		if first && err == nil {
			a.noteTrainedOn(name, metrics)
		}
		first = false
		return testError(metrics), err
	}
}

// measure tries a model on the rows that each goes over.
func measure(ctx context.Context, m *cf.Model, r cf.Resources, each func(context.Context, func(ingest.Row) error) error) (cf.Metrics, error) {
	opts := cf.EvalOptions{Resources: r}
	if m.Info().Settings.Implicit {
		opts.Top = defaultTop
	}
	e := cf.NewEvaluator(m, opts)
	defer e.Close()
	if err := each(ctx, func(r ingest.Row) error { return e.Add(r.U, r.V, r.Value) }); err != nil {
		return cf.Metrics{}, err
	}
	return e.Metrics(ctx)
}

func testError(m cf.Metrics) float64 {
	if m.Ranking != nil {
		return 1 - m.Ranking.NDCG
	}
	return m.RMSE
}
