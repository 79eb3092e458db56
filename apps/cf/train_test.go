package cf_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/uppstest"
)

var solvers = []cf.Solver{cf.CG, cf.Cholesky, cf.Block, cf.Outer}

// objectives cover each form of the loss, with ranks on and off a register's width.
var objectives = map[string]cf.Options{
	"ratings":  {Rank: 16, Lambda: new(1.0)},
	"no bias":  {Rank: 5, Lambda: new(0.05), LambdaExponent: new(1.0), NoBias: true},
	"implicit": {Rank: 27, Lambda: new(2.0), Implicit: true},
}

// smallSet has rows longer and shorter than the rank, and zero and negative values.
func smallSet(t *testing.T) []rating {
	rows := generate(t, 150, 90, 3000)
	for i := range rows {
		rows[i].value -= 2
	}
	return rows
}

// eachMethod is eachObjective for every solver, and for both kinds of descent.
func eachMethod(t *testing.T, test func(*testing.T, cf.Options)) {
	eachObjective(t, solvers, test)
	for _, algorithm := range []cf.Algorithm{cf.SGD, cf.GD} {
		t.Run(string(algorithm), func(t *testing.T) { test(t, cf.Options{Algorithm: algorithm, Rank: 19, Lambda: new(1.0)}) })
	}
}

func eachObjective(t *testing.T, solvers []cf.Solver, test func(*testing.T, cf.Options)) {
	for name, opts := range objectives {
		for _, opts.Solver = range solvers {
			t.Run(name+"/"+string(opts.Solver), func(t *testing.T) { test(t, opts) })
		}
	}
}

func TestExactHalfStepsEqualGonum(t *testing.T) {
	rows := smallSet(t)
	d := build(t, rows)
	eachObjective(t, []cf.Solver{cf.Cholesky, cf.Outer}, func(t *testing.T, opts cf.Options) {
		opts.Iterations = 1
		before, _ := train(t, d, singlecube.Options{}, opts)
		opts.Iterations = 2
		after, _ := train(t, d, singlecube.Options{}, opts)
		o, worst := newOracle(after, rows), 0.0
		// The second iteration's items come from the first's users, and its users from its items.
		for side, given := range map[layout.Side]*cf.Model{cf.Items: before, cf.Users: after} {
			got, other := o.parameters(after, side), o.parameters(given, side.Other())
			for row := range o.terms[side] {
				want, err := o.solve(side, row, other)
				must(t, err)
				worst = max(worst, difference.Largest(got.RawRowView(row), want))
			}
		}
		if t.Logf("largest difference %.2g", worst); !(worst <= 1e-4) {
			t.Fail()
		}
	})
}

func TestLossIsTheObjectiveAndNeverRises(t *testing.T) {
	rows := smallSet(t)
	d := build(t, rows)
	eachObjective(t, solvers, func(t *testing.T, opts cf.Options) {
		last := math.Inf(1)
		for opts.Iterations = 1; opts.Iterations <= 8; opts.Iterations++ {
			m, losses := train(t, d, singlecube.Options{}, opts)
			got, want := losses[len(losses)-1], newOracle(m, rows).loss(m)
			if !(math.Abs(got-want) <= 1e-5*want && want < last) {
				t.Fatalf("iteration %d reports %v; the objective is %v, and was %v", opts.Iterations, got, want, last)
			}
			last = want
		}
	})
}

// withGiant adds two items that have more ratings than one thread takes.
func withGiant(rows []rating) []rating {
	for u := range 66_000 {
		rows = append(rows, rating{fmt.Sprint(u), "giant", float32(1 + u%5)}, rating{fmt.Sprint(u), "1", float32(1 + u%3)})
	}
	return rows
}

func TestThreadsDoNotChangeAByte(t *testing.T) {
	d := build(t, withGiant(generate(t, 3000, 400, 40_000)))
	eachMethod(t, func(t *testing.T, opts cf.Options) {
		if opts.Iterations, opts.Rank = 2, 7; opts.Implicit || opts.NoBias {
			long(t)
		}
		model := func(threads int, seed uint64) []byte {
			opts.Path, opts.Seed = filepath.Join(t.TempDir(), "model"), seed
			train(t, d, singlecube.Options{Threads: threads}, opts)
			file, err := os.ReadFile(opts.Path)
			must(t, err)
			return file[:len(file)-2000] // without the settings, which name the seed
		}
		one := model(1, 7)
		if !bytes.Equal(one, model(2, 7)) || !bytes.Equal(one, model(5, 7)) {
			t.Error("the model depends on the threads")
		}
		if bytes.Equal(one, model(2, 8)) {
			t.Error("the model does not depend on the seed")
		}
	})
}

// scores returns every unclipped prediction, less the mean.
func scores(m *cf.Model) *mat.Dense {
	var all mat.Dense
	all.Mul(sure(m.Factors(cf.Users)), sure(m.Factors(cf.Items)).T())
	users, items := sure(m.Biases(cf.Users)), sure(m.Biases(cf.Items))
	all.Apply(func(u, i int, v float64) float64 { return v + users.AtVec(u) + items.AtVec(i) }, &all)
	return &all
}

func wantSameScores(t *testing.T, name string, got, want *cf.Model) {
	t.Helper()
	if d := difference.Largest(scores(got).RawMatrix().Data, scores(want).RawMatrix().Data); !(d <= 1e-3) {
		t.Errorf("%s: predictions differ by %.2g", name, d)
	}
}

func TestEveryLayoutAgreesWithTheSerialEngine(t *testing.T) {
	d := build(t, smallSet(t))
	eachMethod(t, func(t *testing.T, opts cf.Options) {
		opts.Iterations = 3
		want, err := cf.Train(t.Context(), uppstest.NewSerial(d, 2), opts)
		must(t, err)
		for _, on := range []singlecube.Options{
			{}, {Layers: 2}, {Layers: 3, Grid: 4}, {Layers: 64, Grid: 2},
			{OutOfCore: true}, {OutOfCore: true, Layers: 3}, {OutOfCore: true, Layers: 2, Grid: 3},
		} {
			got, _ := train(t, d, on, opts)
			wantSameScores(t, fmt.Sprintf("%+v", on), got, want)
		}
	})
}

func TestNoStartMakesCGMagnifyRounding(t *testing.T) {
	d := build(t, smallSet(t))
	eachObjective(t, []cf.Solver{cf.CG}, func(t *testing.T, opts cf.Options) {
		for opts.Seed = range 8 {
			opts.Iterations = 3
			whole, _ := train(t, d, singlecube.Options{}, opts)
			cut, _ := train(t, d, singlecube.Options{Grid: 3}, opts)
			wantSameScores(t, fmt.Sprint("seed ", opts.Seed), cut, whole)
		}
	})
}

func TestTheRatingScaleDoesNotMatter(t *testing.T) {
	rows := generate(t, 150, 90, 3000)
	want, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 8})
	for _, scale := range []float32{1e-6, 20, 1e30} {
		scaled := slices.Clone(rows)
		for i := range scaled {
			scaled[i].value = scale * (rows[i].value + 100)
		}
		got, _ := train(t, build(t, scaled), singlecube.Options{}, cf.Options{Rank: 8})
		for _, r := range rows {
			a := sure(got.Predict(r.user, r.item)).Score
			if b := sure(want.Predict(r.user, r.item)).Score; !(math.Abs(a/float64(scale)-100-b) < 1e-2) {
				t.Fatalf("scale %v: got %v for %v", scale, a, b)
			}
		}
	}
}

func TestDegenerateInputStaysFinite(t *testing.T) {
	var identity, equal []rating
	for i := range 10 {
		identity = append(identity, rating{fmt.Sprint(i), fmt.Sprint(i), 1})
	}
	for _, r := range generate(t, 30, 20, 200) {
		equal = append(equal, rating{r.user, r.item, 4})
	}
	sets := map[string][]rating{
		"identity": identity, "one rating": {{"a", "b", 3}}, "all equal": equal, "sparse": generate(t, 60, 50, 150),
		"extremes": {{"a", "b", math.MaxFloat32}, {"a", "c", -math.MaxFloat32}, {"d", "b", 1e-40}, {"d", "c", 1e-40}},
	}
	zero := new(0.0)
	for name, rows := range sets {
		d := build(t, rows)
		for k, opts := range []cf.Options{
			{}, {Lambda: zero}, {Lambda: zero, BiasLambda: zero}, {Lambda: zero, NoBias: true}, {Lambda: new(1e9)},
			{Implicit: true}, {Implicit: true, Lambda: zero}, {Implicit: true, Lambda: zero, Alpha: zero},
		} {
			for _, opts.Solver = range solvers {
				opts.Rank = 15
				m, losses := train(t, d, singlecube.Options{}, opts)
				if sum := mat.Sum(scores(m)) + floats.Sum(losses); math.IsNaN(sum) || math.IsInf(sum, 0) {
					t.Errorf("%s, options %d, %s: not finite", name, k, opts.Solver)
				}
				if first, last := losses[0], losses[len(losses)-1]; !(last <= first*(1+1e-4)+1e-5*float64(max(len(rows), 10))) {
					t.Errorf("%s, options %d, %s: the loss rose from %v to %v", name, k, opts.Solver, first, last)
				}
				if p := sure(m.Predict(rows[0].user, rows[0].item)).Score; name == "all equal" && !opts.Implicit && p != 4 {
					t.Errorf("equal ratings of 4 predict %v", p)
				}
			}
		}
	}
}

func TestSmallImplicitSetsStillLearn(t *testing.T) {
	var rows []rating
	for u := range 12 {
		for i := range 5 {
			if i != u%5 {
				rows = append(rows, rating{fmt.Sprint(u), fmt.Sprint(u%2, "-", i), 1})
			}
		}
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Implicit: true})
	for u := range 12 {
		if got := sure(m.Recommend(fmt.Sprint(u), 1)).Items[0].Item; got != fmt.Sprint(u%2, "-", u%5) {
			t.Errorf("user %d gets %s, not the rest of their group", u, got)
		}
	}
}

func TestTrainRefuses(t *testing.T) {
	one := uppstest.NewSerial(build(t, []rating{{"a", "b", 0}}), 1)
	for want, opts := range map[string]cf.Options{
		"unknown solver":       {Solver: "qr"},
		"unknown algorithm":    {Algorithm: "adam"},
		"has no solver":        {Algorithm: cf.GD, Solver: cf.CG},
		"rank cannot be":       {Rank: -1},
		"lambda cannot be NaN": {Lambda: new(math.NaN())},
		"no value is positive": {Implicit: true},
		"is not a model":       {Path: "doc.go"},
	} {
		if _, err := cf.Train(t.Context(), one, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := cf.Train(t.Context(), uppstest.NewSerial(build(t, nil), 1), cf.Options{}); err == nil {
		t.Error("an empty dataset was accepted")
	}
	ctx, cancel := context.WithCancel(t.Context())
	path := filepath.Join(t.TempDir(), "model")
	_, err := cf.Train(ctx, one, cf.Options{Path: path, OnIteration: func(cf.Iteration) { cancel() }})
	if _, statErr := os.Stat(path); !errors.Is(err, context.Canceled) || statErr == nil {
		t.Errorf("after cancelling, got %v, and the model's status is %v", err, statErr)
	}
}
