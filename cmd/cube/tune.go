package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/split"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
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
	flags.SortFlags, f.engine.grid = false, 1
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the best model to")
	flags.IntSliceVar(&f.ranks, "ranks", []int{16, 32, 64, 128}, "ranks to try")
	flags.Float64SliceVar(&f.lambdas, "lambdas", nil, "regularisation `weights` to try at each rank (default: a search from the usual one)")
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

// trial is one setting and how it did.
type trial struct {
	Rank    int     `json:"rank"`
	Lambda  float64 `json:"lambda"`
	Error   float64 `json:"error"`
	Seconds float64 `json:"seconds"`
}

type tuning struct {
	Metric string  `json:"metric"`
	Best   trial   `json:"best"`
	Trials []trial `json:"trials"`
}

// tuner trains on one part of a dataset and measures on the other.
type tuner struct {
	*app
	tuning
	flags             *tuneFlags
	train, validation *dataset.Dataset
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
	t := &tuner{app: a, flags: f, tuning: tuning{Metric: testMetric(f.Implicit)}}
	if err := f.Check(data.Info()); err != nil {
		return err
	}
	for held, part := range map[bool]**dataset.Dataset{false: &t.train, true: &t.validation} {
		if *part, err = t.part(ctx, data, held); err != nil {
			return err
		}
		defer (*part).Close()
	}
	if err := t.search(ctx, f.Settings(data.Info())); err != nil {
		return err
	}
	a.notef("the best is --rank %d --lambda %.4g", t.Best.Rank, t.Best.Lambda)
	if f.Rank, f.Lambda = t.Best.Rank, &t.Best.Lambda; f.Path != "" {
		m, _, err := a.fit(ctx, data, f.Options, &f.engine)
		if err != nil {
			return err
		}
		m.Close()
		a.notef("wrote %s", f.Path)
	}
	if f.asJSON {
		return record(&output{}, true, t.tuning)
	}
	columns := []listing.Column{listing.Int("rank"), listing.Float("lambda"), listing.Float("error"), listing.Float("seconds"), listing.Text("best")}
	return (&output{}).table(columns, listing.Options{}, func(w listing.Writer) (err error) {
		for _, r := range t.Trials {
			err = cmp.Or(err, w.Int(r.Rank).Float(r.Lambda).Float(r.Error).Float(r.Seconds).Text(fmt.Sprint(r == t.Best)).End())
		}
		return err
	})
}

// part is the pairs that are held out, or the rest.
func (t *tuner) part(ctx context.Context, data *dataset.Dataset, held bool) (*dataset.Dataset, error) {
	opts := dataset.Options{Unweighted: data.Info().Unweighted, Memory: t.memory, Threads: t.threads, TempDir: t.tempDir}
	// Another seed than that of "cube split", which may have made the input.
	b, rule := dataset.NewBuilder(opts), split.Random(split.Options{Fraction: t.flags.fraction, Seed: ^t.flags.Seed})
	defer b.Discard()
	err := ingest.ScanDataset(ctx, ingest.Options{Dataset: opts}, data, func(r ingest.Row) error {
		if rule.Holds(r.U, r.V) == held {
			return b.Add(r.U, r.V, r.Value)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	d, err := b.Build(ctx)
	if err == nil && d.Info().Edges == 0 {
		d.Close()
		return nil, errors.New("there are too few pairs to hold some out; give more, or change --validation-fraction")
	}
	return d, err
}

// The search for λ goes in steps of this factor, and at most so many.
const (
	lambdaStep  = 1.5
	lambdaSteps = 12
)

// margins is the share by which an error must fall to be more than chance, for ratings and for ranking.
var margins = map[bool]float64{false: 0.001, true: 0.004}

func (t *tuner) search(ctx context.Context, usual cf.Settings) (err error) {
	ranks := slices.Clone(t.flags.ranks)
	// The usual rank goes first, and each other then starts from the best λ so far.
	slices.SortStableFunc(ranks, func(a, b int) int {
		return cmp.Compare(max(a-usual.Rank, usual.Rank-a), max(b-usual.Rank, usual.Rank-b))
	})
	t.Best.Lambda = usual.Lambda
	for _, rank := range ranks {
		for i := 0; i < len(t.flags.lambdas) && err == nil; i++ {
			_, err = t.try(ctx, rank, t.flags.lambdas[i])
		}
		if t.flags.lambdas == nil && err == nil {
			err = t.climb(ctx, rank, t.Best.Lambda)
		}
	}
	if err != nil {
		return err
	}
	if first := t.Trials[0]; first.Rank == usual.Rank && first.Lambda == usual.Lambda && t.Best.Error > first.Error*(1-margins[usual.Implicit]) {
		t.Best = first
	}
	return nil
}

// climb goes up from a λ while that helps or, if it did not, down.
func (t *tuner) climb(ctx context.Context, rank int, from float64) error {
	least, err := t.try(ctx, rank, from)
	for _, factor := range []float64{lambdaStep, 1 / lambdaStep} {
		steps := 0
		for lambda := from * factor; steps < lambdaSteps && err == nil; lambda, steps = lambda*factor, steps+1 {
			var next float64
			if next, err = t.try(ctx, rank, lambda); next >= least {
				break
			}
			least = next
		}
		if steps > 0 {
			break
		}
	}
	return err
}

func (t *tuner) try(ctx context.Context, rank int, lambda float64) (float64, error) {
	start, opts, silent := time.Now(), t.flags.Options, *t.app
	opts.Rank, opts.Lambda, opts.Path, opts.TempDir, silent.quiet = rank, &lambda, "", cmp.Or(t.tempDir, os.TempDir()), true
	m, _, err := silent.fit(ctx, t.train, opts, &t.flags.engine)
	if err != nil {
		return 0, err
	}
	defer m.Close()
	container.FileOf(t.train).Region().Release()
	metrics, err := measure(ctx, m, t.resources(), func(ctx context.Context, visit func(ingest.Row) error) error {
		return ingest.ScanDataset(ctx, ingest.Options{Dataset: dataset.Options{Memory: t.memory}}, t.validation, visit)
	})
	if err != nil {
		return 0, err
	}
	result := testError(metrics)
	done := trial{rank, lambda, result, time.Since(start).Round(time.Millisecond).Seconds()}
	bar := t.Best.Error
	if rank > t.Best.Rank {
		bar *= 1 - margins[opts.Implicit]/4 // a larger model must earn its size
	}
	if t.Trials = append(t.Trials, done); len(t.Trials) == 1 || result < bar {
		t.Best = done
	}
	t.notef("rank %d, lambda %.4g: %s %.4f", rank, lambda, t.Metric, result)
	return result, nil
}
