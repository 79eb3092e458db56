package cf_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// peers are the objectives of other libraries, as docs/coming-from.md gives them.
var peers = map[string]cf.Options{
	"Spark":          {Raw: true, NoBias: true, Lambda: new(0.1), LambdaExponent: new(1.0)},
	"Spark implicit": {Implicit: true, Confidence: cf.Linear, Alpha: new(2.0), Lambda: new(0.1), LambdaExponent: new(1.0)},
	"implicit":       {Implicit: true, Confidence: cf.Proportional, Alpha: new(1.0), Lambda: new(0.5)},
}

// signed has values from -0.5 to 4.
func signed(t *testing.T) []rating {
	rows := generate(t, 50, 30, 600)
	for i := range rows {
		if rows[i].value--; i%40 == 0 {
			rows[i].value = float32(-(i / 40 % 2)) / 2
		}
	}
	return rows
}

func TestOtherLibrariesObjectivesAreMinimised(t *testing.T) {
	rows := signed(t)
	d := build(t, rows)
	for name, opts := range peers {
		for _, opts.Solver = range []cf.Solver{cf.CG, cf.Block, cf.Outer, cf.Cholesky} {
			opts.Rank, opts.Iterations = 5, 6
			m, losses := train(t, d, singlecube.Options{}, opts)
			if want := newOracle(m, rows).loss(m); !(math.Abs(losses[5]/want-1) < 1e-4) || !(losses[5] < losses[0]) {
				t.Errorf("%s, %s: the losses are %v, and the last should be %v", name, opts.Solver, losses, want)
			}
		}
	}
}

func historyOf(rows []rating, user string) (history []cf.Rating) {
	for _, r := range rows {
		if r.user == user {
			history = append(history, cf.Rating{Item: r.item, Value: r.value})
		}
	}
	return history
}

// An exact solver's last half-step leaves each user where folding in would.
func TestFoldingInIsOneExactHalfStep(t *testing.T) {
	rows := signed(t)
	d := build(t, rows)
	for _, opts := range []cf.Options{{}, {NoBias: true}, {Implicit: true}, peers["Spark"], peers["Spark implicit"], peers["implicit"]} {
		opts.Rank, opts.Iterations, opts.Solver = 6, 3, cf.Outer
		m, _ := train(t, d, singlecube.Options{}, opts)
		factors, biases := sure(m.Factors(cf.Users)), sure(m.Biases(cf.Users))
		for u := range m.Info().Users {
			user := string(m.IDs(cf.Users).At(u))
			got, bias, _ := m.FoldIn(append(historyOf(rows, user), cf.Rating{Item: "new", Value: 3}))
			if !(math.Abs(float64(bias)-biases.AtVec(u)) <= 1e-4) || !slices.EqualFunc(got, factors.RawRowView(u), func(a float32, b float64) bool { return math.Abs(float64(a)-b) < 1e-4 }) {
				t.Fatalf("%+v, user %s: got %v and %v, want %v and %v", m.Info().Settings, user, got, bias, factors.RawRowView(u), biases.AtVec(u))
			}
		}
		newcomers := build(t, append([]rating{{"a", "new", 1}}, rows[:40]...))
		must(t, m.RecommendEach(t.Context(), 4, cf.RecommendOptions{History: newcomers}, func(got cf.Recommendation) error {
			want := sure(m.RecommendFor(cf.Request{User: got.User, History: historyOf(rows[:40], got.User)}, 4))
			if !reflect.DeepEqual(got, want) || (got.Basis == cf.Popular) != (got.User == "a") || got.Basis == cf.Trained {
				return fmt.Errorf("got %v, want %v", got, want)
			}
			return nil
		}))
	}
}

func TestFiltersLeaveTheOrderOfTheRest(t *testing.T) {
	d := build(t, generate(t, 60, 200, 1500))
	for _, implicit := range []bool{false, true} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Implicit: implicit, Rank: 4, Iterations: 2})
		allow, deny := []string{"3", "64", "65", "127", "199", "gone"}, []string{"65", "7"}
		for _, user := range []string{"5", "stranger"} {
			for _, allow := range [][]string{allow, nil, {}} {
				want := slices.DeleteFunc(sure(m.Recommend(user, 200)).Items, func(s cf.Scored) bool {
					return allow != nil && !slices.Contains(allow, s.Item) || slices.Contains(deny, s.Item)
				})
				if got := sure(m.RecommendFor(cf.Request{User: user, Filter: sure(m.NewFilter(allow, deny))}, 3)).Items; !slices.Equal(got, want[:min(3, len(want))]) {
					t.Errorf("user %s, allowing %v: got %v, want %v", user, allow, got, want)
				}
			}
		}
	}
}

func TestSimilarItemsHaveTheHighestCosines(t *testing.T) {
	m, _ := train(t, build(t, generate(t, 90, 130, 2500)), singlecube.Options{}, cf.Options{Implicit: true, Rank: 5, Iterations: 3})
	y, next := sure(m.Factors(cf.Items)), 0
	must(t, m.SimilarEach(t.Context(), 4, cf.SimilarOptions{}, func(item string, got []cf.Scored) error {
		var want []float64
		for other := range m.Info().Items {
			if a, b := y.RawRowView(next), y.RawRowView(other); other != next {
				want = append(want, -floats.Dot(a, b)/floats.Norm(a, 2)/floats.Norm(b, 2))
			}
		}
		slices.Sort(want)
		if next++; item != fmt.Sprint(next-1) || !slices.EqualFunc(got, want[:4], func(s cf.Scored, w float64) bool { return s.Item != item && math.Abs(s.Score+w) < 1e-5 }) {
			return fmt.Errorf("item %s: got %v, want minus %v", item, got, want[:4])
		}
		return nil
	}))
	if err := m.SimilarEach(t.Context(), 4, cf.SimilarOptions{Items: []string{"gone"}}, nil); err == nil || next != 130 {
		t.Errorf("got %v after %d items", err, next)
	}
}

// The new ids sort among the old ones, so every vertex has another number.
func TestAWarmStartGoesByIDs(t *testing.T) {
	rows := generate(t, 200, 80, 5000)
	grown := build(t, append(slices.Clone(rows), rating{"!", "!", 2}, rating{"!", "7", 5}, rating{"9", "!", 1}))
	for _, opts := range []cf.Options{{}, {Solver: cf.Block, Implicit: true}, {Algorithm: cf.GD}, {Algorithm: cf.SGD, LearningRate: 0.01}} {
		old, losses := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 12, Implicit: opts.Implicit})
		opts.Init, opts.Iterations, opts.Seed = old, 1, 9
		m, warm := train(t, grown, singlecube.Options{Layers: 2}, opts)
		if settled := losses[len(losses)-1]; m.Info().Settings.Rank != 12 || !(math.Abs(warm[0]/settled-1) <= 0.02) {
			t.Errorf("%s%s: one iteration gives the loss %v, where the old model had %v", opts.Algorithm, opts.Solver, warm[0], settled)
		}
	}
}

func TestEarlyStoppingKeepsTheBestModelEvenAfterAnInterruption(t *testing.T) {
	d, dir := build(t, generate(t, 60, 30, 700)), t.TempDir()
	errs, crash := []float64{9, 5, 6, 4, 4, 7, 8, 1, 1}, errors.New("crash")
	for _, on := range []enginetest.Layout{{}, enginetest.Cluster(3, "")} {
		// fit crashes in some iteration, or else ends. It returns the last one that was tested.
		fit := func(name string, opts cf.Options, crashAt int) (last int, err error) {
			if opts.Rank, opts.Path = 4, filepath.Join(dir, name); opts.Patience > 0 {
				opts.Test = func(_ context.Context, m *cf.Model) (float64, error) {
					if last = m.Info().Settings.Iterations; last == crashAt {
						return 0, crash
					}
					return errs[last-1], nil
				}
			}
			err = on.Run(t.Context(), d, func(e upps.Engine) error {
				m, err := cf.Train(t.Context(), e, opts)
				if m != nil {
					m.Close()
				}
				return err
			})
			return last, err
		}
		_, err := fit("plain", cf.Options{Iterations: 4}, 0)
		must(t, err)
		want, _ := os.ReadFile(filepath.Join(dir, "plain"))
		for crashAt := range 8 {
			opts := cf.Options{Iterations: 9, Patience: 3, Checkpoint: t.TempDir(), CheckpointEvery: 1 + crashAt%3, Resume: true}
			if _, err := fit("early", opts, crashAt); (err != nil) != (crashAt > 0) {
				t.Fatalf("a crash in iteration %d gives %v", crashAt, err)
			}
			last, err := fit("early", opts, 0)
			if got, _ := os.ReadFile(filepath.Join(dir, "early")); err != nil || last != 7 || !bytes.Equal(got, want) {
				t.Errorf("%d ranks, a crash in iteration %d: it ended after %d with %v, or with another model", on.Ranks, crashAt, last, err)
			}
		}
	}
}
