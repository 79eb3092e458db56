package main

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/budget"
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

// testError measures a model on the rows that each goes over.
func testError(ctx context.Context, m *cf.Model, r cf.Resources, each func(context.Context, func(ingest.Row) error) error) (float64, error) {
	opts := cf.EvalOptions{Resources: r}
	if m.Info().Settings.Implicit {
		opts.Top = defaultTop
	}
	e := cf.NewEvaluator(m, opts)
	defer e.Close()
	if err := each(ctx, func(r ingest.Row) error { return e.Add(r.U, r.V, r.Value) }); err != nil {
		return 0, err
	}
	metrics, err := e.Metrics(ctx)
	if metrics.Ranking != nil {
		return 1 - metrics.Ranking.NDCG, err
	}
	return metrics.RMSE, err
}
