package cf_test

// What Bayes, Spectral and Blend have in common with the other algorithms.

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/uppstest"
)

func eachAlgorithm(t *testing.T, test func(*testing.T, cf.Options)) {
	for name, opts := range map[string]cf.Options{
		"bayes":    {Algorithm: cf.Bayes, Rank: 19, Iterations: 3},
		"spectral": {Algorithm: cf.Spectral, Rank: 5},
		"blend":    {Algorithm: cf.Blend, Rank: 15, SpectralRank: 4, Iterations: 3, LikedFrom: new(1.0)},
	} {
		t.Run(name, func(t *testing.T) { test(t, opts) })
	}
}

func modelFile(t *testing.T, d *dataset.Dataset, on singlecube.Options, opts cf.Options) []byte {
	opts.Path = filepath.Join(t.TempDir(), "model")
	train(t, d, on, opts)
	return sure(os.ReadFile(opts.Path))
}

func TestThreadsChangeNoAlgorithm(t *testing.T) {
	d := build(t, withGiant(generate(t, 3000, 400, 40_000)))
	eachAlgorithm(t, func(t *testing.T, opts cf.Options) {
		if opts.Algorithm != cf.Bayes {
			long(t)
		}
		if !bytes.Equal(modelFile(t, d, singlecube.Options{Threads: 1}, opts), modelFile(t, d, singlecube.Options{Threads: 5}, opts)) {
			t.Error("the model depends on the threads")
		}
	})
}

func TestNoLayoutChangesAnAlgorithm(t *testing.T) {
	d := build(t, smallSet(t))
	eachAlgorithm(t, func(t *testing.T, opts cf.Options) {
		want, err := cf.Train(t.Context(), uppstest.NewSerial(d, 2), opts)
		must(t, err)
		for _, on := range []singlecube.Options{{}, {Layers: 3, Grid: 4}, {OutOfCore: true}, {OutOfCore: true, Layers: 2, Grid: 3}} {
			got, _ := train(t, d, on, opts)
			wantSameScores(t, fmt.Sprintf("%+v", on), got, want)
		}
	})
}

func TestEveryAlgorithmResumesToTheSameBytes(t *testing.T) {
	d := build(t, smallSet(t))
	eachAlgorithm(t, func(t *testing.T, opts cf.Options) {
		for _, stop := range []int{1, 10, 27} {
			opts.Iterations, opts.Checkpoint, opts.Resume = 33, "", false
			want := modelFile(t, d, singlecube.Options{}, opts)
			opts.Iterations, opts.Checkpoint = stop, t.TempDir()
			_, losses := train(t, d, singlecube.Options{}, opts)
			opts.Iterations, opts.Resume = 33, true
			opts.Path = filepath.Join(t.TempDir(), "model")
			m, rest := train(t, d, singlecube.Options{}, opts)
			if !bytes.Equal(sure(os.ReadFile(opts.Path)), want) {
				t.Errorf("stopping after %d changes the model", stop)
			}
			// An SVD does its last iteration again.
			if total := m.Info().Settings.Iterations; len(losses)+len(rest) > total+1 {
				t.Errorf("%d and %d iterations make %d", len(losses), len(rest), total)
			}
		}
	})
}

func TestEveryAlgorithmKeepsTheModelThatTestsBest(t *testing.T) {
	d := build(t, smallSet(t))
	eachAlgorithm(t, func(t *testing.T, opts cf.Options) {
		var tested []int
		opts.Iterations, opts.Patience = 95, 2
		opts.Test = func(_ context.Context, m *cf.Model) (float64, error) {
			tested = append(tested, m.Info().Settings.Iterations)
			return math.Abs(float64(len(tested) - 3)), nil
		}
		got, _ := train(t, d, singlecube.Options{}, opts)
		want := map[cf.Algorithm]string{cf.Bayes: "[10 20 30 40 50]", cf.Blend: "[1 2 3 4 5]"}[opts.Algorithm]
		if opts.Algorithm == cf.Spectral && len(tested) != 1 || want != "" && fmt.Sprint(tested) != want {
			t.Fatalf("tested %v", tested)
		}
		opts.Test, opts.Iterations = nil, tested[len(tested)/2]
		plain, _ := train(t, d, singlecube.Options{}, opts)
		wantSameScores(t, "the best", got, plain)
	})
}

func TestEveryAlgorithmSurvivesDegenerateInput(t *testing.T) {
	var identity, equal []rating
	for i := range 10 {
		identity = append(identity, rating{fmt.Sprint(i), fmt.Sprint(i), 1})
	}
	for _, r := range generate(t, 30, 20, 200) {
		equal = append(equal, rating{r.user, r.item, 4})
	}
	eachAlgorithm(t, func(t *testing.T, opts cf.Options) {
		for name, rows := range map[string][]rating{
			"identity": identity, "one rating": {{"a", "b", 3}}, "all equal": equal, "sparse": generate(t, 60, 50, 150),
			"extremes": {{"a", "b", math.MaxFloat32}, {"a", "c", -math.MaxFloat32}, {"d", "b", 1e-40}, {"d", "c", 1e-40}},
		} {
			opts.Iterations = 100
			m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
			factors, bias, err := m.FoldIn([]cf.Rating{{Item: rows[0].item, Value: 2}})
			if sum := mat.Sum(scores(m)) + float64(factors[0]+bias); err != nil || math.IsNaN(sum) || math.IsInf(sum, 0) {
				t.Errorf("%s: not finite (%v)", name, err)
			}
		}
	})
}

func TestAnOptionThatAnAlgorithmWouldIgnoreIsRefused(t *testing.T) {
	one := new(1.0)
	for k, opts := range []cf.Options{
		{Algorithm: cf.Bayes, Implicit: true}, {Algorithm: cf.Bayes, LikedFrom: one}, {Algorithm: cf.Bayes, Lambda: one},
		{Algorithm: cf.Bayes, NoBias: true}, {Algorithm: cf.Bayes, Solver: cf.CG}, {Algorithm: cf.Spectral, Alpha: one},
		{Algorithm: cf.Spectral, Raw: true}, {Algorithm: cf.Blend, Rank: 1}, {Algorithm: cf.Blend, Rank: 8, SpectralRank: 8},
		{Algorithm: cf.Blend, SpectralRank: cf.MaxRank}, {SpectralRank: 4}, {LikedFrom: new(math.NaN())},
	} {
		if opts.Validate() == nil {
			t.Errorf("options %d pass", k)
		}
	}
}

func TestOneMoreSweepDoesNotUndoTheMean(t *testing.T) {
	rows := generate(t, 150, 90, 3000)
	d := build(t, rows)
	for _, sweeps := range []int{10, 20} {
		before, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Bayes, Rank: 16, Iterations: sweeps})
		after, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Bayes, Rank: 16, Iterations: sweeps + 1})
		if moved := difference.Largest(scores(after).RawMatrix().Data, scores(before).RawMatrix().Data); !(moved < 0.6) {
			t.Errorf("sweep %d moved a score by %v", sweeps+1, moved)
		}
	}
}

func TestAHistoryWithoutLikesGetsThePopularItems(t *testing.T) {
	m, _ := train(t, build(t, generate(t, 150, 90, 3000)), singlecube.Options{}, cf.Options{LikedFrom: new(3.0), Rank: 4})
	popular := sure(m.RecommendFor(cf.Request{User: "new"}, 4)).Items
	got := sure(m.RecommendFor(cf.Request{User: "new", History: []cf.Rating{{Item: popular[0].Item, Value: 1}}}, 3))
	if got.Basis != cf.Popular || !slices.Equal(got.Items, popular[1:]) {
		t.Errorf("got %v, want %v", got, popular[1:])
	}
}
