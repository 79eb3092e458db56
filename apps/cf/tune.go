package cf

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Trainer opens an engine for a dataset, calls [Train], and closes the engine.
type Trainer func(ctx context.Context, data *dataset.Dataset, opts Options) (*Model, error)

// TuneOptions configures a search. The zero value searches only the rank and λ.
type TuneOptions struct {
	// Training is what every trial has, besides what is searched.
	Training Options
	// SearchAll searches the algorithm, the rank, α, λ and ν, but for those that Training sets. Train
	// the winner with [Trial.Apply].
	SearchAll bool
	// Ranks are the only ones to try. Without SearchAll, the default is 16, 32, 64 and 128.
	Ranks []int
	// Lambdas are the only ones to try. Without SearchAll, they are tried at each rank. The default is
	// a search from the usual one.
	Lambdas []float64
	// Validation is the share of the pairs to judge by. The default is 0.15.
	Validation float64
	// Time, if set, bounds the search, and leaves enough to train the winner once. The first trial always
	// ends. A search that runs out of time may have another winner when it is repeated.
	Time      time.Duration
	Resources Resources
	// OnTrial is called after each.
	OnTrial func(Trial)
}

// Trial is one setting and how it did. What its algorithm has no use for is 0.
type Trial struct {
	Rank    int     `json:"rank"`
	Lambda  float64 `json:"lambda"`
	Error   float64 `json:"error"`
	Seconds float64 `json:"seconds"`

	Algorithm      Algorithm `json:"algorithm"`
	Alpha          float64   `json:"alpha"`
	LambdaExponent float64   `json:"lambda_exponent"`
	// SpectralRank is a Blend's.
	SpectralRank int `json:"spectral_rank"`
	Iterations   int `json:"iterations"`
	// Dropped says that it ended after a few iterations from a neighbour's factors, with this Error.
	Dropped bool `json:"dropped"`
}

// Apply returns options that have the trial's setting.
func (t Trial) Apply(o Options) Options {
	o.Algorithm = t.Algorithm
	o.Rank = t.Rank
	o.SpectralRank = t.SpectralRank
	o.Iterations = t.Iterations
	if t.hasLambda() {
		o.Lambda = &t.Lambda
		o.LambdaExponent = &t.LambdaExponent
		if o.implicit() {
			o.Alpha = &t.Alpha
		}
	}
	return o
}

func (t Trial) hasLambda() bool { return t.Algorithm != Bayes && t.Algorithm != Spectral }

// trialOf is one that has not yet run.
func trialOf(s Settings) Trial {
	t := Trial{
		Algorithm: s.Algorithm, Rank: s.Rank, Lambda: s.Lambda, Alpha: s.Alpha, LambdaExponent: s.LambdaExponent,
		Iterations: s.Iterations,
	}
	if s.Algorithm == Blend {
		t.SpectralRank = s.SpectralRank
	}
	return t
}

// setting is the trial without its outcome.
func (t Trial) setting() Trial {
	t.Error = 0
	t.Seconds = 0
	t.Dropped = false
	return t
}

// resembles reports that two settings differ by rounding at most, as after a move and its opposite.
func (t Trial) resembles(other Trial) bool {
	near := func(a, b float64) bool { return math.Abs(a-b) <= 0.02*a }
	if near(t.Lambda, other.Lambda) && near(t.Alpha, other.Alpha) {
		other.Lambda = t.Lambda
		other.Alpha = t.Alpha
	}
	return t.setting() == other.setting()
}

// Tuning is the result of a search.
type Tuning struct {
	// Metric names the trials' error.
	Metric string  `json:"metric"`
	Best   Trial   `json:"best"`
	Trials []Trial `json:"trials"`
	// OutOfTime and OutOfMemory say that some trial was left out for the lack of it.
	OutOfTime   bool `json:"out_of_time"`
	OutOfMemory bool `json:"out_of_memory"`
}

// Tune searches for the setting that best predicts a share of the pairs that it
// holds out. The defaults are kept unless something beats them by more than chance would.
func Tune(ctx context.Context, data *dataset.Dataset, train Trainer, opts TuneOptions) (Tuning, error) {
	if err := opts.check(data.Info()); err != nil {
		return Tuning{}, err
	}
	if train == nil {
		return Tuning{}, errors.New("a search needs a Trainer")
	}
	opts.Training.Implicit = opts.Training.implicit()
	t := &tuner{opts: opts, train: train, data: data.Info(), start: time.Now(), share: 1}
	t.result.Metric = opts.Training.TestMetric()
	defer t.close()
	if err := t.holdOut(ctx, data); err != nil {
		return Tuning{}, err
	}
	search := t.searchGrid
	if opts.SearchAll {
		search = t.searchAll
	}
	err := search(ctx)
	return t.result, err
}

func (o TuneOptions) check(data dataset.Info) error {
	switch {
	case !(o.Validation >= 0 && o.Validation < 1):
		return option.Errorf("Options.Validation cannot be %v; use a share below 1", o.Validation)
	case len(o.Ranks) > 0 && slices.Min(o.Ranks) < 1:
		return fmt.Errorf("the rank cannot be %d; use 1 to %d", slices.Min(o.Ranks), MaxRank)
	case o.Time < 0:
		return fmt.Errorf("the time cannot be %v; give a positive one", o.Time)
	}
	if len(o.Lambdas) > 0 {
		o.Training.Lambda = &o.Lambdas[0]
	}
	if len(o.Ranks) > 0 {
		o.Training.Rank = slices.Min(o.Ranks)
	}
	return o.Training.Check(data)
}
