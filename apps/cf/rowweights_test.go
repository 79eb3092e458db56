package cf_test

import (
	"fmt"
	"hash/crc32"
	"math"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/uppstest"
)

// weight is one of 0, 0.5, …, 3.
func (r rating) weight() float32 { return float32(crc32.ChecksumIEEE([]byte(r.user+"/"+r.item))%7) / 2 }

func buildWeighted(t *testing.T, rows []rating, weight func(rating) float32) *dataset.Dataset {
	b := dataset.NewWeightedBuilder(dataset.Options{}, dataset.Weighting{Column: "w"})
	for _, r := range rows {
		must(t, b.Add([]byte(r.user), []byte(r.item), r.value, weight(r)))
	}
	d := sure(b.Build(t.Context()))
	t.Cleanup(d.Close)
	return d
}

func TestEverySolverMinimisesTheWeightedObjective(t *testing.T) {
	rows := smallSet(t)
	d := buildWeighted(t, rows, rating.weight)
	eachMethod(t, func(t *testing.T, opts cf.Options) {
		exact := opts
		exact.Algorithm, exact.Solver, exact.Iterations = cf.ALS, cf.Cholesky, 30
		_, least := train(t, d, singlecube.Options{}, exact)
		opts.Iterations = 30
		margin := 1.03
		if opts.Algorithm != "" {
			opts.Iterations, margin = 300, 1.15
		}
		m, losses := train(t, d, singlecube.Options{}, opts)
		got, want := losses[len(losses)-1], newOracle(m, rows).loss(m)
		if opts.Algorithm == "" && !(math.Abs(got-want) <= 1e-4*want) || !(want <= margin*least[29]) {
			t.Errorf("it reports %v; the objective is %v, and can be %v", got, want, least[29])
		}
	})
}

func eachMethodAndAlgorithm(t *testing.T, test func(*testing.T, cf.Options)) {
	eachMethod(t, test)
	eachAlgorithm(t, test)
}

func TestWeightsAreTheSameInEveryLayout(t *testing.T) {
	d := buildWeighted(t, smallSet(t), rating.weight)
	eachMethodAndAlgorithm(t, func(t *testing.T, opts cf.Options) {
		opts.Iterations = 2
		if opts.Solver == cf.CG {
			opts.Iterations = 1 // Far from the minimum, its steps magnify rounding.
		}
		want := sure(cf.Train(t.Context(), uppstest.NewSerial(d, 2), opts))
		for _, on := range []singlecube.Options{{}, {OutOfCore: true, Layers: 2, Grid: 3}} {
			got, _ := train(t, d, on, opts)
			wantSameScores(t, fmt.Sprintf("%+v", on), got, want)
		}
	})
}

func TestWeightsOfOneChangeNothing(t *testing.T) {
	rows := smallSet(t)
	plain, weighted := build(t, rows), buildWeighted(t, rows, func(rating) float32 { return 1 })
	eachMethodAndAlgorithm(t, func(t *testing.T, opts cf.Options) {
		opts.Iterations = 2
		want, _ := train(t, plain, singlecube.Options{}, opts)
		got, _ := train(t, weighted, singlecube.Options{}, opts)
		wantSameScores(t, "weighted", got, want)
	})
}

// The rows without weight say the opposite of the others.
func TestEveryAlgorithmHeedsWeights(t *testing.T) {
	var rows []rating
	for _, r := range generate(t, 100, 40, 3000) {
		rows = append(rows, rating{r.user, r.item, map[bool]float32{true: 5, false: 1}[r.weight() > 1]})
	}
	d := buildWeighted(t, rows, func(r rating) float32 { return r.value / 5 * float32(int(r.value)/5) })
	m, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Bayes, Rank: 8, Iterations: 40})
	if got := sure(m.Predict("1", "1")).Score; !(got > 4.8) {
		t.Errorf("bayes predicts %v", got)
	}
	d = buildWeighted(t, rows, func(r rating) float32 { return float32(min(len(r.item)-1, 1)) })
	m, _ = train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Spectral, Rank: 3})
	var light, heavy float64
	for _, r := range rows {
		if score := sure(m.Predict(r.user, r.item)).Score; len(r.item) == 1 {
			light += math.Abs(score)
		} else {
			heavy += score / float64(len(rows))
		}
	}
	if !(light < 1e-3 && heavy > 0.3) {
		t.Errorf("the filter scores %v without weight and %v with it", light, heavy)
	}
}
