package cf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// UpdateOptions configures [Update]. The zero value adds nothing.
type UpdateOptions struct {
	// Rows are the new ones. If the model was trained on row weights, they must have the same kind.
	Rows *dataset.Dataset
	// Forget lists users to remove, with all their rows, old and new.
	Forget []string
	// Data takes the place of the rows that the model holds, and must have as many. One of format version 1 holds none.
	Data *dataset.Dataset
	// Duplicates merges a new row with an old one. The default is Sum for counts, and Last for ratings.
	Duplicates dataset.Duplicates
	// Iterations defaults to a number that grows with the share of new rows.
	Iterations int
	// Path is as in [Options]. It may be the old model's, except on Windows.
	Path string
	// AddsFeatures says of the Users and the Items whether [Model.WithFeatures] will follow. Under Bayes and the
	// spectral filter it must, for a side that had features before.
	AddsFeatures [2]bool
	Resources
}

// Update returns a model of the old one's rows and the new ones, with its settings. It keeps every user and item.
// Those that no new row touches keep their scores, except under Bayes and the spectral filter, which move all a little.
func Update(ctx context.Context, old *Model, train Trainer, opts UpdateOptions) (*Model, error) {
	if err := opts.check(old.info); err != nil {
		return nil, err
	}
	if train == nil {
		return nil, errors.New("an update needs a Trainer")
	}
	all, err := old.mergeRows(ctx, opts)
	if err != nil {
		return nil, err
	}
	defer all.Close()
	edges := all.Info().Edges
	if edges == 0 {
		return nil, option.Errorf("no rows would be left; take some users out of Options.Forget")
	}
	changed := max(old.info.Edges-edges, 0)
	if opts.Rows != nil {
		changed += opts.Rows.Info().Edges
	}
	update := &modelUpdate{rows: opts.Rows, share: float64(changed) / float64(edges)}
	training := old.info.Settings.options()
	training.Iterations = cmp.Or(opts.Iterations, update.iterations(training.Algorithm))
	training.Init = old
	training.Path = opts.Path
	training.TempDir = cmp.Or(opts.TempDir, os.TempDir())
	training.update = update
	return train(ctx, all, training)
}

func (o UpdateOptions) check(old Info) error {
	s := old.Settings
	movesAll := s.Algorithm == Bayes || s.SpectralRank > 0
	loses := func(side layout.Side) bool { return movesAll && old.FromFeatures[side] && !o.AddsFeatures[side] }
	switch {
	case o.Data == nil && !old.hasValues():
		return option.Errorf("a model of format version 1 does not hold its rows; name them with Options.Data")
	case o.Data != nil && o.Data.Info().Edges < old.Edges:
		return option.Errorf("Options.Data has %d pairs, and would take the place of the model's %d; "+
			"give it all the old rows, and new ones as the input", o.Data.Info().Edges, old.Edges)
	case o.Iterations < 0:
		return fmt.Errorf("there cannot be %d iterations; use 1 or more", o.Iterations)
	case loses(Items):
		return option.Errorf("an update of %s would lose what came of features; give Options.ItemFeatures again", s.Algorithm)
	case loses(Users):
		return option.Errorf("an update of %s would lose what came of features; give Options.UserFeatures again", s.Algorithm)
	}
	return cmp.Or(o.Duplicates.Validate(), checkRows(o.Rows, old), checkRows(o.Data, old), checkTimes(o.Rows, old))
}

// checkTimes refuses a few rows so late, as by a mistyped year, that all the old ones would fade for good.
func checkTimes(rows *dataset.Dataset, old Info) error {
	const fewRows, leastShare = 0.05, 0.001
	if rows == nil || old.RowWeights.HalfLife == 0 {
		return nil
	}
	share := float64(rows.Info().Edges) / float64(old.Edges)
	later := rows.Info().RowWeights.Epoch - old.RowWeights.Epoch
	if share < fewRows && math.Exp2(-later/old.RowWeights.HalfLife) < leastShare*share {
		return fmt.Errorf("the new rows are some %.0f days later than the model's, which would be left with no weight; "+
			"check their times, or train again with a longer half-life", later/secondsInADay)
	}
	return nil
}

const secondsInADay = 24 * 60 * 60

func checkRows(rows *dataset.Dataset, old Info) error {
	if rows == nil {
		return nil
	}
	switch info := rows.Info(); {
	case !info.Bipartite:
		return option.Errorf("the dataset is a graph with one set of vertices; import it again without Options.Graph")
	case info.Unweighted && !old.Settings.Implicit:
		return option.Errorf("the model is of ratings, and the rows have none; name their column with Options.Columns")
	case info.RowWeights.HalfLife != old.RowWeights.HalfLife:
		return option.Errorf("the model has a half-life of %.4g days, and the rows one of %.4g (0 is none); "+
			"give the same Options.HalfLife, or train again",
			old.RowWeights.HalfLife/secondsInADay, info.RowWeights.HalfLife/secondsInADay)
	}
	return nil
}

// options would train a model of the same objective, by a method that can leave some rows alone.
func (s Settings) options() Options {
	o := Options{Algorithm: s.Algorithm, Rank: s.Rank, Implicit: s.Implicit, Seed: s.Seed}
	if s.RatedLikes {
		o.LikedFrom = new(float64(s.LikedFrom))
	}
	switch s.Algorithm {
	case Bayes, Spectral:
		return o
	case Blend:
		o.SpectralRank = s.SpectralRank
	default:
		o.Algorithm = ALS
	}
	o.Solver = CG
	o.Lambda = &s.Lambda
	o.LambdaExponent = &s.LambdaExponent
	o.BiasLambda = &s.BiasLambda
	o.Alpha = &s.Alpha
	o.Confidence = s.Confidence
	o.NoBias = !s.Biases
	o.Raw = s.Raw
	return o
}

// modelUpdate is what training needs to know of an update.
type modelUpdate struct {
	// rows may be nil.
	rows *dataset.Dataset
	// share is that of all the pairs that have changed.
	share float64
}

// fullShare of new rows calls for as many iterations as training.
const fullShare = 0.2

func (u *modelUpdate) iterations(algorithm Algorithm) int {
	between := func(least, most int) int { return least + int(float64(most-least)*min(u.share/fullShare, 1)) }
	switch algorithm {
	case Bayes:
		return between(4, defaultIterations[Bayes]/windowSweeps) * windowSweeps
	case Spectral:
		return between(1, 12)
	}
	return between(2, defaultIterations[ALS])
}

// keptSweeps is how many the old model of Bayes counts for, in the new mean.
func (u *modelUpdate) keptSweeps() int {
	const most = 60
	return int(most * max(1-u.share/fullShare, 0))
}

// In place of its λ, a row that the solver CG leaves alone has one of these marks.
const (
	frozen = -1
	// unused is frozen, and has no likes. Any factors came from features, so nobody has passed it over.
	unused = -2
)

func isFrozen(lambda float32) bool { return lambda < 0 }

// usedGram is plainGram of the factors that are solved for, less an update's unused rows.
func (p *problem) usedGram(side layout.Side) upps.Step {
	if p.update == nil {
		return plainGram(side, p.factors, p.width)
	}
	add := func(b *upps.Batch, gram linalg.Matrix, _ []float32) {
		lambdas := p.lambda.In(b).Data
		addGramOf(gram, upps.AsMatrix(p.factors.In(b)), func(i int) bool { return lambdas[i] != unused })
	}
	return sumGrams(side, p.width, vars{p.factors, p.lambda}, add)
}

// addGramOf is linalg.Gram for only some of the rows.
func addGramOf(gram, rows linalg.Matrix, counts func(row int) bool) {
	for lo := 0; lo < rows.Rows; {
		hi := lo
		for hi < rows.Rows && counts(hi) {
			hi++
		}
		if hi > lo {
			linalg.Gram(gram, rows.RowRange(lo, hi))
		}
		lo = hi + 1
	}
}

// touchedLambdas is lambdas for an update. A vertex is touched if a new row has it, or if it has lost users.
func (p *problem) touchedLambdas() steps {
	set := func(b *upps.Batch, degrees []uint32) {
		lambdas := p.lambda.In(b).Data
		thaw := func(i int) { lambdas[i] = float32(p.lambdaFor(float64(max(degrees[i], 1)))) }
		p.eachInInit(b, func(i int, old *sideReader, vertex int) {
			lambdas[i] = frozen
			if degrees[i] == 0 {
				lambdas[i] = unused
			}
			if vertex == unknown || b.Side() == Items && old.counts.of(vertex) != int(degrees[i]) {
				thaw(i)
			}
		})
		if p.update.rows == nil {
			return
		}
		touched := historyIDs(p.update.rows, b.Side(), sortedStep)
		p.findEach(b, &touched, func(i, vertex int) {
			if vertex != unknown {
				thaw(i)
			}
		})
	}
	return onBothSides(p.withDegrees(p.lambda, set))
}
