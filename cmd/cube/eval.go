package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/ingest"
)

type evalFlags struct {
	input  inputFlags
	out    output
	top    int
	asJSON bool
}

type evaluation struct {
	RMSE    *float64 `json:"rmse,omitempty"`
	MAE     *float64 `json:"mae,omitempty"`
	Rows    int64    `json:"rows"`
	Unknown int64    `json:"unknown"`
	*ranking
	// Baseline is left out of the rows of name and value.
	Baseline *ranking `json:"baseline,omitempty"`
}

type ranking struct {
	Top       int     `json:"top"`
	Users     int     `json:"users"`
	Precision float64 `json:"precision"`
	Recall    float64 `json:"recall"`
	NDCG      float64 `json:"ndcg"`
	MAP       float64 `json:"map"`
	HitRate   float64 `json:"hit_rate"`
	Coverage  float64 `json:"coverage"`
}

func (a *app) evalCommand() *cobra.Command {
	var f evalFlags
	cmd := &cobra.Command{
		Use:   "eval MODEL TEST",
		Short: "Measure a model on held-out rows",
		Long: `Measure a model on held-out rows.

RMSE and MAE cover every row; "unknown" counts those with a new user or item.
Precision, recall, NDCG, MAP and hit rate are means over the test users that the model
knows. With --json, "baseline" has the same for lists of the most popular items.`,
		Example: `  cube eval model test.csv
  cube eval model test.csv --top 20 --json`,
		Args: arguments("MODEL", "TEST"),
	}
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := positive("top", f.top); err != nil && cmd.Flags().Changed("top") {
			return err
		}
		return a.eval(ctx, &f, args[0], args[1])
	})
	cmd.Flags().IntVar(&f.top, "top", 0, "rank this many items for each user (default 10 for implicit models)")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	f.out.register(cmd.Flags())
	f.input.register(cmd.Flags())
	return cmd
}

func (a *app) eval(ctx context.Context, f *evalFlags, model, test string) error {
	opts, err := a.readOptions(&f.input)
	if err != nil {
		return err
	}
	m, err := openModel(ctx, model, &f.out, test)
	if err != nil {
		return err
	}
	defer m.Close()
	implicit, rated := m.Info().Settings.Implicit, true
	if implicit && f.top == 0 {
		f.top = defaultTop
	}
	e := cf.NewEvaluator(m, cf.EvalOptions{Top: f.top, Resources: a.resources()})
	defer e.Close()
	usual := scale{low: m.Info().Min, high: m.Info().Max}
	strays, stray := 0, float32(0)
	err = ingest.Scan(ctx, opts, test, func(r ingest.Row) error {
		rated = implicit || !r.Unweighted
		if !rated && f.top == 0 {
			return fmt.Errorf("%s has no column of ratings; name it with --columns, or pass --top to measure ranking only",
				test)
		}
		if !implicit && rated && usual.high > usual.low && usual.stray(r.Value) {
			strays, stray = strays+1, r.Value
		}
		return e.Add(r.U, r.V, r.Value)
	})
	if err != nil {
		return err
	}
	metrics, err := e.Metrics(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", test, err)
	}
	result := evaluation{Rows: metrics.Rows, Unknown: metrics.Unknown, ranking: (*ranking)(metrics.Ranking)}
	if rated {
		result.RMSE = &metrics.RMSE
		result.MAE = &metrics.MAE
	}
	if metrics.Unknown == metrics.Rows {
		a.notef("every row has an unknown user or item; check that the columns are in the order used for training")
	}
	a.noteTrainedOn(test, metrics)
	if strays > 0 {
		a.notef("warning: %d rating(s) of %s, such as %.7g, lie far outside the %v to %v of training, "+
			"and swell the RMSE; fix them", strays, test, stray, usual.low, usual.high)
	}
	if f.asJSON || f.out.form() == listing.JSONLines {
		result.Baseline = (*ranking)(metrics.Popularity)
	}
	a.noteBaseline(metrics, implicit)
	return record(&f.out, f.asJSON, result)
}

// rankingAdvice is for a model of ratings that is asked for lists.
const rankingAdvice = "for top-N lists, train with --implicit"

func (a *app) noteBaseline(metrics cf.Metrics, implicit bool) {
	own, popular := metrics.Ranking, metrics.Popularity
	if own == nil || own.Users == 0 {
		return
	}
	if own.NDCG > popular.NDCG {
		a.notef("listing the most popular items would give an NDCG of %.4f", popular.NDCG)
		return
	}
	advice := rankingAdvice
	if implicit {
		advice = "try cube tune --implicit"
	}
	a.notef("warning: the model is no better than listing the most popular items, whose NDCG is %.4f; %s",
		popular.NDCG, advice)
}
