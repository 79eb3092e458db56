package cf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/layout/split"
)

// Trainer opens an engine for a dataset, calls [Train], and closes the engine.
type Trainer func(ctx context.Context, data *dataset.Dataset, opts Options) (*Model, error)

// TuneOptions configures a search. The zero value works.
type TuneOptions struct {
	// Training is what every trial has, besides its rank and λ.
	Training Options
	// Ranks defaults to 16, 32, 64 and 128.
	Ranks []int
	// Lambdas are tried at each rank. The default is a search from the usual one.
	Lambdas []float64
	// Validation is the share of the pairs to judge by. The default is 0.15.
	Validation float64
	Resources  Resources
	// OnTrial is called after each.
	OnTrial func(Trial)
}

// Trial is one setting and how it did.
type Trial struct {
	Rank    int     `json:"rank"`
	Lambda  float64 `json:"lambda"`
	Error   float64 `json:"error"`
	Seconds float64 `json:"seconds"`
}

// Tuning is the result of a search.
type Tuning struct {
	// Metric names the trials' error.
	Metric string  `json:"metric"`
	Best   Trial   `json:"best"`
	Trials []Trial `json:"trials"`
}

// The search for λ goes in steps of this factor, and at most so many.
const (
	lambdaStep  = 1.5
	lambdaSteps = 12
)

// Tune searches for the rank and the regularization that best predict a share of the pairs that it
// holds out. The defaults are kept unless something beats them by more than chance would.
func Tune(ctx context.Context, data *dataset.Dataset, train Trainer, opts TuneOptions) (Tuning, error) {
	if err := opts.Training.Check(data.Info()); err != nil {
		return Tuning{}, err
	}
	switch {
	case train == nil:
		return Tuning{}, errors.New("a search needs a Trainer")
	case !(opts.Validation >= 0 && opts.Validation < 1):
		return Tuning{}, option.Errorf("Options.Validation cannot be %v; use a share below 1", opts.Validation)
	case len(opts.Ranks) > 0 && slices.Min(opts.Ranks) < 1:
		return Tuning{}, fmt.Errorf("the rank cannot be %d; use 1 to %d", slices.Min(opts.Ranks), MaxRank)
	}
	r := opts.Resources
	training, validation, err := split.Dataset(ctx, data, split.Options{
		Fraction: cmp.Or(opts.Validation, 0.15),
		Seed:     ^opts.Training.Seed, // The same seed may have split the data off already.
		Input:    ingest.Options{Dataset: dataset.Options{Memory: r.Memory, Threads: r.Threads, TempDir: r.TempDir}},
	})
	if err != nil {
		return Tuning{}, err
	}
	defer training.Close()
	defer validation.Close()
	if training.Info().Edges == 0 || validation.Info().Edges == 0 {
		return Tuning{}, option.Errorf("there are too few pairs to hold some out; give more, or change Options.Validation")
	}
	t := &tuner{opts: opts, train: train, training: training, validation: validation}
	t.result.Metric = opts.Training.TestMetric()
	err = t.search(ctx, opts.Training.Settings(data.Info()))
	return t.result, err
}

type tuner struct {
	opts                 TuneOptions
	train                Trainer
	training, validation *dataset.Dataset
	result               Tuning
}

// margin is the share by which an error must fall to be more than chance.
func (t *tuner) margin() float64 {
	if t.opts.Training.Implicit {
		return 0.004
	}
	return 0.001
}

func (t *tuner) search(ctx context.Context, usual Settings) error {
	ranks := slices.Clone(t.opts.Ranks)
	if len(ranks) == 0 {
		ranks = []int{16, 32, 64, 128}
	}
	// The usual rank goes first, and each other then starts from the best λ so far.
	distance := func(rank int) int { return max(rank-usual.Rank, usual.Rank-rank) }
	slices.SortStableFunc(ranks, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
	t.result.Best.Lambda = usual.Lambda
	for _, rank := range ranks {
		if err := t.tryRank(ctx, rank); err != nil {
			return err
		}
	}
	first := t.result.Trials[0]
	if first.Rank == usual.Rank && first.Lambda == usual.Lambda && t.result.Best.Error > first.Error*(1-t.margin()) {
		t.result.Best = first
	}
	return nil
}

func (t *tuner) tryRank(ctx context.Context, rank int) error {
	if len(t.opts.Lambdas) == 0 {
		return t.climb(ctx, rank, t.result.Best.Lambda)
	}
	for _, lambda := range t.opts.Lambdas {
		if _, err := t.try(ctx, rank, lambda); err != nil {
			return err
		}
	}
	return nil
}

// climb goes up from a λ while that helps or, if it did not, down.
func (t *tuner) climb(ctx context.Context, rank int, from float64) error {
	start, err := t.try(ctx, rank, from)
	if err != nil {
		return err
	}
	end, err := t.walk(ctx, start, lambdaStep)
	if err == nil && end == start {
		_, err = t.walk(ctx, start, 1/lambdaStep)
	}
	return err
}

// walk multiplies a trial's λ by a factor while that helps, and returns the last that did.
func (t *tuner) walk(ctx context.Context, best Trial, factor float64) (Trial, error) {
	for range lambdaSteps {
		next, err := t.try(ctx, best.Rank, best.Lambda*factor)
		if err != nil || next.Error >= best.Error {
			return best, err
		}
		best = next
	}
	return best, nil
}

func (t *tuner) try(ctx context.Context, rank int, lambda float64) (Trial, error) {
	start := time.Now()
	measured, err := t.measure(ctx, rank, lambda)
	if err != nil {
		return Trial{}, err
	}
	trial := Trial{
		Rank: rank, Lambda: lambda, Error: measured, Seconds: time.Since(start).Round(time.Millisecond).Seconds(),
	}
	bar := t.result.Best.Error
	if rank > t.result.Best.Rank {
		bar *= 1 - t.margin()/4 // a larger model must earn its size
	}
	if len(t.result.Trials) == 0 || trial.Error < bar {
		t.result.Best = trial
	}
	t.result.Trials = append(t.result.Trials, trial)
	if t.opts.OnTrial != nil {
		t.opts.OnTrial(trial)
	}
	return trial, nil
}

func (t *tuner) measure(ctx context.Context, rank int, lambda float64) (float64, error) {
	opts := t.opts.Training
	opts.Rank = rank
	opts.Lambda = &lambda
	// A trial must not touch the files of the run that it is for.
	opts.Path, opts.Checkpoint = "", ""
	opts.CheckpointEvery = 0
	opts.Resume = false
	opts.TempDir = cmp.Or(t.opts.Resources.TempDir, os.TempDir())
	m, err := t.train(ctx, t.training, opts)
	if err != nil {
		return 0, err
	}
	if m == nil {
		return 0, errors.New("the Trainer gave no model; tune in one process")
	}
	defer m.Close()
	container.FileOf(t.training).Region().Release()
	e := NewEvaluator(m, EvalOptions{Resources: t.opts.Resources, Top: opts.TestTop()})
	defer e.Close()
	reading := ingest.Options{Dataset: dataset.Options{Memory: t.opts.Resources.Memory}}
	err = ingest.ScanDataset(ctx, reading, t.validation, func(r ingest.Row) error { return e.Add(r.U, r.V, r.Value) })
	if err != nil {
		return 0, err
	}
	metrics, err := e.Metrics(ctx)
	return metrics.TestError(), err
}

// testTop is the length of the lists that an implicit model is judged by.
const testTop = 10

// TestTop is the EvalOptions.Top for judging a model that has these options, or 0 to judge its ratings.
func (o Options) TestTop() int {
	if o.Implicit {
		return testTop
	}
	return 0
}

// TestMetric names what [Metrics.TestError] then is.
func (o Options) TestMetric() string {
	if o.Implicit {
		return fmt.Sprintf("1-NDCG@%d", testTop)
	}
	return "RMSE"
}

// TestError is one number that is lower for a better model: 1 - NDCG if lists were judged, and otherwise the RMSE.
func (m Metrics) TestError() float64 {
	if m.Ranking != nil {
		return 1 - m.Ranking.NDCG
	}
	return m.RMSE
}
