package cf_test

import (
	"errors"
	"math"
	"regexp"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestDescentApproachesTheExactMinimum(t *testing.T) {
	long(t)
	rows := smallSet(t)
	d := build(t, rows)
	for _, noBias := range []bool{false, true} {
		_, exact := train(t, d, singlecube.Options{}, cf.Options{Rank: 12, NoBias: noBias, Solver: cf.Cholesky, Iterations: 60})
		for algorithm, slack := range map[cf.Algorithm]float64{cf.GD: 0.002, cf.SGD: 0.03} {
			m, losses := train(t, d, singlecube.Options{}, cf.Options{Rank: 12, NoBias: noBias, Algorithm: algorithm, Iterations: 600})
			got, reported, best := newOracle(m, rows).loss(m), losses[len(losses)-1], floats.Min(exact)
			if !(math.Abs(got-best) <= slack*best && math.Abs(reported-got) <= 2*slack*got) {
				t.Errorf("%s, no bias %v: the objective is %v, reported as %v; the minimum is %v", algorithm, noBias, got, reported, best)
			}
		}
	}
}

func TestDivergenceNamesTheEpochAndTheRemedy(t *testing.T) {
	e, err := singlecube.Open(t.Context(), build(t, smallSet(t)), singlecube.Options{})
	must(t, err)
	defer e.Close()
	for _, algorithm := range []cf.Algorithm{cf.SGD, cf.GD} {
		for _, rate := range []float64{20, 1e9} {
			_, err := cf.Train(t.Context(), e, cf.Options{Algorithm: algorithm, LearningRate: rate})
			if !errors.Is(err, cf.ErrDiverged) || !regexp.MustCompile(`epoch \d+; lower Options.LearningRate`).MatchString(err.Error()) {
				t.Errorf("%s at rate %v: got %v", algorithm, rate, err)
			}
		}
	}
}
