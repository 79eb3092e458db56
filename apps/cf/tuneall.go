package cf

// The search of everything. Each algorithm has a climber, which takes each of some moves while it helps, and
// goes round until that gains little. A blend starts where the climbers of its two parts have ended.

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// maxRounds bounds a climb, and maxRepeats how often one move is taken in a round.
const maxRounds, maxRepeats = 4, lambdaSteps

// climber holds the best outcome of one algorithm, or nil.
type climber struct {
	*tuner
	best *outcome
}

func (t *tuner) searchAll(ctx context.Context) error {
	given := t.opts.Training
	if len(t.opts.Ranks) == 0 && given.Rank != 0 {
		t.opts.Ranks = []int{given.Rank}
	}
	if len(t.opts.Lambdas) == 0 && given.Lambda != nil {
		t.opts.Lambdas = []float64{*given.Lambda}
	}
	defaults, _ := t.usual(given.Algorithm)
	first := &climber{tuner: t}
	defer first.close()
	var err error
	if given.Algorithm == Bayes {
		err = first.startBayes(ctx, defaults)
	} else {
		_, err = first.consider(ctx, defaults)
	}
	switch {
	case err != nil:
	case given.Algorithm != "":
		err = first.climb(ctx, 1, t.allMoves(given.Algorithm))
	case given.Implicit:
		err = t.searchLists(ctx, first)
	default:
		err = t.searchRatings(ctx, first)
	}
	if err == nil {
		t.keepDefaults(defaults)
	}
	return err
}

// usual returns an algorithm's defaults, or the nearest that are listed. It reports whether the
// algorithm can take what the user has set.
func (t *tuner) usual(algorithm Algorithm) (Trial, bool) {
	o := t.opts.Training
	o.Algorithm = algorithm
	if len(t.opts.Ranks) > 0 {
		o.Rank = nearest(t.opts.Ranks, o.Settings(t.data).Rank)
	}
	if len(t.opts.Lambdas) > 0 {
		o.Lambda = new(nearest(t.opts.Lambdas, o.Settings(t.data).Lambda))
	}
	return trialOf(o.Settings(t.data)), o.Validate() == nil
}

func nearest[T int | float64](values []T, to T) T {
	return slices.MinFunc(values, func(a, b T) int { return cmp.Compare(max(a-to, to-a), max(b-to, to-b)) })
}

// leastSweeps is the shortest run of Bayes that has a window after its burn-in.
const leastSweeps = burnInSweeps + windowSweeps

// startBayes finds what a sweep costs from a short run, since the first trial is never stopped.
func (c *climber) startBayes(ctx context.Context, setting Trial) error {
	short := setting
	if c.opts.Training.Iterations == 0 {
		short.Iterations = leastSweeps
	}
	if _, err := c.consider(ctx, short); err != nil {
		return err
	}
	return c.considerSweeps(ctx, setting, (c.best.whole+c.best.training)/time.Duration(short.Iterations))
}

// considerSweeps tries a setting of Bayes with as many of its sweeps as there is time for.
func (c *climber) considerSweeps(ctx context.Context, setting Trial, sweep time.Duration) error {
	sweeps := int64(c.timeLeft() / max(sweep, 1))
	if c.opts.Training.Iterations == 0 && sweeps < int64(setting.Iterations) {
		setting.Iterations = int(sweeps) / windowSweeps * windowSweeps
		c.result.OutOfTime = true
		if setting.Iterations < leastSweeps {
			return nil
		}
	}
	_, err := c.consider(ctx, setting)
	return err
}

// searchRatings gives Bayes its turn first, since it nearly always wins.
func (t *tuner) searchRatings(ctx context.Context, als *climber) error {
	const bayesShare, iterationsPerSweep = 0.7, 3
	bayes := &climber{tuner: t}
	defer bayes.close()
	if setting, usable := t.usual(Bayes); usable {
		t.share = bayesShare
		sweep := iterationsPerSweep * (als.best.whole + als.best.training) / time.Duration(als.best.Iterations)
		if err := bayes.considerSweeps(ctx, setting, sweep); err != nil {
			return err
		}
	}
	if err := bayes.climb(ctx, bayesShare, t.allMoves(Bayes)); err != nil {
		return err
	}
	return als.climb(ctx, 1, t.allMoves(ALS))
}

func (t *tuner) searchLists(ctx context.Context, als *climber) error {
	const weightsShare, spectralShare, alsShare = 0.25, 0.45, 0.65
	spectral, blend := &climber{tuner: t}, &climber{tuner: t}
	defer spectral.close()
	defer blend.close()
	if err := als.climb(ctx, weightsShare, t.weightMoves(coarse)); err != nil {
		return err
	}
	t.share = spectralShare
	if setting, usable := t.usual(Spectral); usable {
		if _, err := spectral.consider(ctx, setting); err != nil {
			return err
		}
	}
	if err := spectral.climb(ctx, spectralShare, t.allMoves(Spectral)); err != nil {
		return err
	}
	if err := als.climb(ctx, alsShare, t.allMoves(ALS)); err != nil {
		return err
	}
	t.share = 1
	if setting, usable := t.join(als.best, spectral.best); usable && t.affords(setting, als.best) {
		if _, err := blend.consider(ctx, setting); err != nil {
			return err
		}
	}
	if err := blend.climb(ctx, 1, t.allMoves(Blend)); err != nil {
		return err
	}
	if !t.result.OutOfTime {
		return nil
	}
	return als.climb(ctx, 1, t.allMoves(ALS)) // with any time that is left over
}

// join returns the blend of two outcomes, the second of which may be nil.
func (t *tuner) join(als, spectral *outcome) (Trial, bool) {
	setting := als.setting()
	setting.Algorithm = Blend
	switch {
	case len(t.opts.Ranks) > 0:
		setting.SpectralRank = setting.Rank / 2
	case spectral == nil:
		setting.SpectralRank = als.Rank
		setting.Rank += als.Rank
	default:
		setting.SpectralRank = spectral.Rank
		setting.Rank += spectral.Rank
	}
	return setting, setting.SpectralRank > 0
}

func (c *climber) close() { c.best.close() }

// climb must end by a share of the search's time.
func (c *climber) climb(ctx context.Context, share float64, moves []move) error {
	c.share = share
	for round := 0; c.best != nil && round < maxRounds; round++ {
		before := c.best.Error
		for _, m := range moves {
			if err := c.repeat(ctx, m); err != nil {
				return err
			}
		}
		if c.best.Error > before-gainForRound*c.chance(before) {
			break
		}
	}
	return nil
}

// repeat takes a move while it helps.
func (c *climber) repeat(ctx context.Context, m move) (err error) {
	helped := true
	for step := 0; helped && err == nil && step < maxRepeats; step++ {
		helped, err = c.consider(ctx, m(c.best.setting()))
	}
	return err
}

// consider tries a setting that is new and valid, and moves to it if it is better.
func (c *climber) consider(ctx context.Context, setting Trial) (better bool, _ error) {
	tried := slices.ContainsFunc(c.result.Trials, setting.resembles)
	valid := setting.Apply(c.opts.Training).Check(c.data) == nil
	var neighbor *outcome
	switch {
	case c.best == nil: // A climber's start was checked by whoever chose it.
	case tried || !valid || !c.affords(setting, c.best):
		return false, nil
	case c.screens(setting):
		neighbor = c.best
	}
	o, err := c.try(ctx, setting, neighbor)
	if o == nil || c.best != nil && !c.beats(o.Trial, c.best.Trial) {
		o.close()
		return false, err
	}
	c.best.close()
	c.best = o
	return true, nil
}

// screens reports that a few iterations from the best factors can judge a setting.
func (c *climber) screens(setting Trial) bool {
	solves := setting.Algorithm == ALS || setting.Algorithm == Blend
	sameShape := setting.Rank == c.best.Rank && setting.SpectralRank == c.best.SpectralRank
	return solves && sameShape && setting.Iterations > 2*screenIterations
}
