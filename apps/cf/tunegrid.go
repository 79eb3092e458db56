package cf

// The search of the rank and λ alone.

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// The search for λ goes in steps of this factor, and at most so many.
const (
	lambdaStep  = 1.5
	lambdaSteps = 12
)

func (t *tuner) searchGrid(ctx context.Context) error {
	// The winner may be trained with only its rank and λ, which leaves α as it is for any given λ.
	given := t.opts.Training
	if alpha, _ := denseDefaults(t.data); given.Alpha == nil && given.Algorithm != Spectral {
		given.Alpha = &alpha
	}
	usual := trialOf(given.Settings(t.data))
	ranks := slices.Clone(t.opts.Ranks)
	if len(ranks) == 0 {
		ranks = []int{16, 32, 64, 128}
	}
	// The usual rank goes first, and each other then starts from the best λ so far.
	distance := func(rank int) int { return max(rank-usual.Rank, usual.Rank-rank) }
	slices.SortStableFunc(ranks, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
	t.result.Best = usual
	for _, rank := range ranks {
		given.Rank = rank
		setting := trialOf(given.Settings(t.data))
		setting.Lambda = t.result.Best.Lambda
		if err := t.tryLambdas(ctx, setting); err != nil {
			return err
		}
	}
	t.keepDefaults(usual)
	return nil
}

// tryLambdas tries those that are listed. Otherwise it goes up from the setting's while that helps
// or, if it did not, down.
func (t *tuner) tryLambdas(ctx context.Context, setting Trial) error {
	for _, lambda := range t.opts.Lambdas {
		setting.Lambda = lambda
		if _, err := t.errorOf(ctx, setting); err != nil {
			return err
		}
	}
	if len(t.opts.Lambdas) > 0 {
		return nil
	}
	least, err := t.errorOf(ctx, setting)
	if err != nil || !setting.hasLambda() {
		return err
	}
	helped, err := t.walk(ctx, setting, least, lambdaStep)
	if err == nil && !helped {
		_, err = t.walk(ctx, setting, least, 1/lambdaStep)
	}
	return err
}

// walk multiplies λ by a factor while that lowers the error.
func (t *tuner) walk(ctx context.Context, setting Trial, least, factor float64) (helped bool, _ error) {
	for range lambdaSteps {
		setting.Lambda *= factor
		next, err := t.errorOf(ctx, setting)
		if err != nil || next >= least {
			return helped, err
		}
		least = next
		helped = true
	}
	return helped, nil
}

// errorOf is infinite for a trial that is left out.
func (t *tuner) errorOf(ctx context.Context, setting Trial) (float64, error) {
	o, err := t.try(ctx, setting, nil)
	if o == nil {
		return math.Inf(1), err
	}
	o.close()
	return o.Error, nil
}
