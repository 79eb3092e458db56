package cf_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

const smallest = 32 << 20

func counted(t *testing.T, e *singlecube.Engine) (total cost.Traffic) {
	for _, u := range sure(e.Usage(t.Context())) {
		total = total.Plus(1, u.Traffic)
	}
	return total
}

func TestCountedTrafficEqualsTheForecast(t *testing.T) {
	long(t)
	d := build(t, withGiant(generate(t, 900, 400, 9000)))
	eachMethod(t, func(t *testing.T, opts cf.Options) {
		opts.Iterations, opts.Rank = 2, 9
		for _, on := range []singlecube.Options{{Layers: 2}, {Layers: 2, OutOfCore: true}, {Layers: 2, Grid: 3, OutOfCore: true}} {
			on.Program = func(layers int) upps.Program { return cf.Program(d.Info(), opts, layers) }
			e, err := singlecube.Open(t.Context(), d, on)
			must(t, err)
			plan := sure(e.Estimate(on.Program(on.Layers)))
			var before cost.Traffic
			opts.BeforeUpdate = func() { before = counted(t, e) }
			opts.OnIteration = func(it cf.Iteration) {
				if got, want := counted(t, e).Plus(-1, before), []cost.Traffic{plan.First, plan.Later}[it.Number-1]; got != want {
					t.Errorf("%+v: counted %+v, forecast %+v", on, got, want)
				}
			}
			_, err = cf.Train(t.Context(), e, opts)
			e.Close()
			must(t, err)
		}
	})
}

// The factors take 18 MB, where the smallest budget leaves room for 8.
func TestABudgetDoesNotChangePredictions(t *testing.T) {
	long(t)
	rows := generate(t, 18_000, 17_000, 80_000)
	d := build(t, rows)
	for _, opts := range []cf.Options{{Solver: cf.CG}, {Solver: cf.Block}, {Solver: cf.Block, Implicit: true}, {Algorithm: cf.SGD}, {Algorithm: cf.GD}} {
		opts.Rank, opts.Iterations = 128, 2
		tight := singlecube.Options{Memory: smallest, Program: func(layers int) upps.Program { return cf.Program(d.Info(), opts, layers) }}
		all, err := singlecube.Plan(cost.SizesOf(d.Info()), tight)
		must(t, err)
		if plan := all.Best(); !plan.OutOfCore || plan.Grid*plan.Layers < 2 {
			t.Fatalf("%+v: the budget does not bind: %+v", opts, plan)
		}
		want, _ := train(t, d, singlecube.Options{}, opts)
		planned, _ := train(t, d, tight, opts)
		unplanned, _ := train(t, d, singlecube.Options{Memory: smallest}, opts)
		for i := 0; i < len(rows); i += 7 {
			user, item := rows[i].user, fmt.Sprint(i%300)
			p := sure(want.Predict(user, item)).Score
			for _, m := range []*cf.Model{planned, unplanned} {
				if got := sure(m.Predict(user, item)).Score; !(max(got-p, p-got) <= 1e-3) {
					t.Fatalf("%+v: got %v, want %v", opts, got, p)
				}
			}
		}
	}
}

// The model takes 5 MB, where the smallest budget maps at most 2.
func TestAModelThatDoesNotFitServesTheSame(t *testing.T) {
	rows, rng := generate(t, 8000, 1500, 60_000), rand.New(rand.NewPCG(1, 1))
	var test []rating
	for range 9000 {
		test = append(test, rating{fmt.Sprint(rng.IntN(8500)), fmt.Sprint(rng.IntN(1600)), float32(rng.IntN(5))})
	}
	for _, implicit := range []bool{false, true} {
		opts := cf.Options{Rank: 128, Iterations: 1, Implicit: implicit, Path: filepath.Join(t.TempDir(), "model")}
		m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
		tight := cf.Resources{Memory: smallest}
		next := 0
		p := cf.NewPredictor(m, tight, func(pair cf.Pair, got cf.Prediction) error {
			r := test[next]
			alone := sure(m.Predict(r.user, r.item))
			want, known := alone.Score, alone.KnownUser && alone.KnownItem
			if next++; string(pair.User) != r.user || pair.Value != r.value || got.Score != want || (got.KnownUser && got.KnownItem) != known {
				return fmt.Errorf("pair %d: got %+v, want %v", next, got, want)
			}
			return nil
		})
		e := cf.NewEvaluator(m, cf.EvalOptions{Top: 7, Resources: tight})
		must(t, e.CompareWithBaselines(t.Context()))
		users := []string{"stranger"}
		for i, r := range test {
			must(t, p.Add(cf.Pair{User: []byte(r.user), Item: []byte(r.item), Value: r.value}))
			if must(t, e.Add([]byte(r.user), []byte(r.item), r.value)); i%100 == 0 {
				users = append(users, r.user)
			}
		}
		must(t, p.Flush())
		p.Close()
		got, err := e.Metrics(t.Context())
		if must(t, err); next != len(test) || !reflect.DeepEqual(got, evaluate(t, m, test, 7)) {
			t.Errorf("%d pairs were predicted; the metrics are %+v", next, got)
		}
		must(t, m.RecommendEach(t.Context(), 5, cf.RecommendOptions{Users: users, Resources: tight}, func(r cf.Recommendation) error {
			if want := sure(m.Recommend(r.User, 5)); !reflect.DeepEqual(r, want) {
				return fmt.Errorf("got %v, want %v", r, want)
			}
			return nil
		}))
	}
}

func TestTopNBatchesFitTheBudgetWithLongIDs(t *testing.T) {
	var rows []rating
	for i := range 3000 {
		rows = append(rows, rating{fmt.Sprint(i % 300), fmt.Sprintf("%01000d", i%271), float32(1 + i%5)})
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 8, Iterations: 1})
	var all [2][]cf.Recommendation
	for i, memory := range []int64{40 << 20, 16 << 30} {
		largest := 0
		opts := cf.RecommendOptions{Resources: cf.Resources{Memory: memory, Threads: 2}}
		must(t, m.RecommendInBatches(t.Context(), 100, opts, func(lists []cf.Recommendation) func() error {
			return func() error {
				largest = max(largest, len(lists))
				all[i] = append(all[i], lists...)
				return nil
			}
		}))
		if roomy := i == 1; (largest > 1) != roomy {
			t.Errorf("in %d MiB a batch has %d lists", memory>>20, largest)
		}
	}
	if len(all[0]) != 300 || !reflect.DeepEqual(all[0], all[1]) {
		t.Error("the lists depend on the budget")
	}
}
