package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/ingest"
)

type evalFlags struct {
	input     inputFlags
	out       output
	top       int
	likedFrom *float64
	asJSON    bool
}

type evaluation struct {
	RMSE    *float64 `json:"rmse,omitempty"`
	MAE     *float64 `json:"mae,omitempty"`
	Rows    int64    `json:"rows"`
	Unknown int64    `json:"unknown"`
	*ranking
	// Baseline is left out of the rows of name and value.
	Baseline *baseline `json:"baseline,omitempty"`
}

// baseline has the errors of biases alone, and the ranking of popularity.
type baseline struct {
	RMSE *float64 `json:"rmse,omitempty"`
	MAE  *float64 `json:"mae,omitempty"`
	*ranking
}

func baselineOf(metrics cf.Metrics) *baseline {
	b := baseline{ranking: (*ranking)(metrics.Popularity)}
	if metrics.BiasesAlone != nil {
		b.RMSE = &metrics.BiasesAlone.RMSE
		b.MAE = &metrics.BiasesAlone.MAE
	}
	if b == (baseline{}) {
		return nil
	}
	return &b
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
knows. With --json, "baseline" has the same for lists of the most popular items, and
the errors of biases alone.`,
		Example: `  cube eval model test.csv
  cube eval model test.csv --top 20 --json`,
		Args: arguments("MODEL", "TEST"),
	}
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := positive("top", f.top); err != nil && cmd.Flags().Changed("top") {
			return err
		}
		if err := (cf.Options{LikedFrom: f.likedFrom}).Validate(); err != nil {
			return usage(err)
		}
		return a.eval(ctx, &f, args[0], args[1])
	})
	cmd.Flags().IntVar(&f.top, "top", 0, "rank this many items for each user (default 10 for implicit models)")
	optionalFloat(cmd.Flags(), &f.likedFrom, "liked-from",
		"rank, and count only a `rating` of at least this as a hit (default: as in training)")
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
	if (implicit || f.likedFrom != nil) && f.top == 0 {
		f.top = defaultTop
	}
	e := cf.NewEvaluator(m, cf.EvalOptions{Top: f.top, LikedFrom: f.likedFrom, Resources: a.resources()})
	defer e.Close()
	if err := e.CompareWithBaselines(ctx); err != nil {
		return err
	}
	usual := scale{low: m.Info().Min, high: m.Info().Max}
	strays, stray := 0, float32(0)
	err = ingest.Scan(ctx, opts, test, func(r ingest.Row) error {
		rated = implicit || !r.Unweighted
		if !rated && f.top == 0 {
			return fmt.Errorf("%s has no column of ratings; name it with --columns, or pass --top to measure ranking only",
				test)
		}
		if r.Unweighted && f.likedFrom != nil {
			return fmt.Errorf("%s has no column of ratings for --liked-from to judge; name it with --columns", test)
		}
		if r.Unweighted {
			return e.AddLike(r.U, r.V)
		}
		if !implicit && usual.high > usual.low && usual.stray(r.Value) {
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
	} else {
		metrics.BiasesAlone = nil
	}
	if metrics.Unknown == metrics.Rows {
		a.notef("every row has an unknown user or item; check that the columns are in the order used for training")
	}
	a.noteTrainedOn(test, metrics)
	if strays > 0 {
		a.notef("warning: the RMSE is swollen by %s of %s, such as %.7g, far outside the %v to %v of training; fix them",
			plural.Count(strays, "rating"), test, stray, usual.low, usual.high)
	}
	if f.asJSON || f.out.form() == listing.JSONLines {
		result.Baseline = baselineOf(metrics)
	}
	if rated && !implicit {
		a.noteBiasesAlone(metrics, m.Info())
	}
	a.notePopularity(metrics, implicit)
	return record(&f.out, f.asJSON, result)
}

// rankingAdvice is for a model of ratings that is asked for lists.
const rankingAdvice = "for top-N lists, train with --implicit"

func (a *app) noteBiasesAlone(metrics cf.Metrics, info cf.Info) {
	switch alone := metrics.BiasesAlone; {
	case alone == nil && info.FormatVersion == 1:
		a.notef("this model does not hold its ratings; train it again to see it beside biases alone")
	case alone == nil:
		a.notef("there is no room to fit biases alone; raise --memory to see the model beside them")
	case metrics.RMSE < alone.RMSE:
		a.notef("biases alone would give an RMSE of %.4f", alone.RMSE)
	default:
		a.notef("warning: the model is no better than biases alone, whose RMSE is %.4f; try cube tune", alone.RMSE)
	}
}

func (a *app) notePopularity(metrics cf.Metrics, implicit bool) {
	own, popular := metrics.Ranking, metrics.Popularity
	if own == nil {
		return
	}
	if own.Users == 0 {
		a.notef("warning: no known user has a new item that counts as a hit, so no list was judged")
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
