package main

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/dataset"
)

type tuneFlags struct {
	trainFlags
	ranks    []int
	lambdas  []float64
	fraction float64
	asJSON   bool
}

func (a *app) tuneCommand() *cobra.Command {
	var f tuneFlags
	cmd := &cobra.Command{
		Use:   "tune INPUT...",
		Short: "Search for the rank and the regularisation that predict best",
		Long: `Search for the rank and the regularisation that predict best.

The input is read once, and a share of its pairs is held out to judge by: RMSE for
ratings, and 1 - NDCG@10 with --implicit. The defaults are kept unless something beats
them by more than chance would. With -o, the winner is then trained on all the rows.`,
		Example: `  cube tune train.tsv -o model
  cube tune plays.tsv --implicit --ranks 32,64 --lambdas 10,30,100 --json`,
		Args: arguments("INPUT..."),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := cmp.Or(f.check(flags), checkFraction("validation-fraction", f.fraction), f.checkGrid()); err != nil {
			return err
		}
		return a.tune(ctx, &f, args)
	})
	flags.SortFlags = false
	f.engine.grid = 1
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the best model to")
	flags.IntSliceVar(&f.ranks, "ranks", []int{16, 32, 64, 128}, "ranks to try")
	flags.Float64SliceVar(&f.lambdas, "lambdas", nil,
		"regularisation `weights` to try at each rank (default: a search from the usual one)")
	flags.Float64Var(&f.fraction, "validation-fraction", 0.15, "share of the pairs to hold out")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	f.registerObjective(flags)
	f.input.registerBuild(flags)
	return cmd
}

func (f *tuneFlags) checkGrid() (err error) {
	for _, rank := range f.ranks {
		err = cmp.Or(err, positive("ranks", rank), usage(cf.Options{Rank: rank}.Validate()))
	}
	for _, lambda := range f.lambdas {
		err = cmp.Or(err, usage(cf.Options{Lambda: &lambda}.Validate()))
	}
	return err
}

func (a *app) tune(ctx context.Context, f *tuneFlags, inputs []string) error {
	if f.Path != "" {
		if err := container.CheckTarget(f.Path, formats.Model); err != nil {
			return err
		}
	}
	data, err := a.loadTraining(ctx, &f.trainFlags, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	silent := *a
	silent.quiet = true
	train := func(ctx context.Context, data *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
		m, _, err := silent.fit(ctx, data, opts, &f.engine)
		return m, err
	}
	tuning, err := cf.Tune(ctx, data, train, cf.TuneOptions{
		Training: f.Options, Ranks: f.ranks, Lambdas: f.lambdas, Validation: f.fraction, Resources: a.resources(),
		OnTrial: func(t cf.Trial) { a.notef("rank %d, lambda %.4g: %s %.4f", t.Rank, t.Lambda, f.TestMetric(), t.Error) },
	})
	if err != nil {
		return err
	}
	a.notef("the best is --rank %d --lambda %.4g", tuning.Best.Rank, tuning.Best.Lambda)
	if f.Path != "" {
		f.Rank = tuning.Best.Rank
		f.Lambda = &tuning.Best.Lambda
		m, _, err := a.fit(ctx, data, f.Options, &f.engine)
		if err != nil {
			return err
		}
		m.Close()
		a.notef("wrote %s", f.Path)
	}
	if f.asJSON {
		return record(&output{}, true, tuning)
	}
	return listTrials(tuning)
}

func listTrials(tuning cf.Tuning) error {
	columns := []listing.Column{
		listing.Int("rank"), listing.Float("lambda"), listing.Float("error"), listing.Float("seconds"),
		listing.Text("best"),
	}
	return (&output{}).table(columns, listing.Options{}, func(w listing.Writer) error {
		for _, t := range tuning.Trials {
			w.Int(t.Rank).Float(t.Lambda).Float(t.Error).Float(t.Seconds).Text(strconv.FormatBool(t == tuning.Best))
			if err := w.End(); err != nil {
				return err
			}
		}
		return nil
	})
}
