package cf_test

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

func trainerOn(on singlecube.Options) cf.Trainer {
	return func(ctx context.Context, d *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
		e := sure(singlecube.Open(ctx, d, on))
		defer e.Close()
		return cf.Train(ctx, e, opts)
	}
}

func update(t *testing.T, old *cf.Model, opts cf.UpdateOptions) *cf.Model {
	t.Helper()
	m, err := cf.Update(t.Context(), old, trainerOn(singlecube.Options{}), opts)
	must(t, err)
	t.Cleanup(m.Close)
	return m
}

// everyKind has one of each algorithm and objective.
func everyKind(t *testing.T, test func(*testing.T, cf.Options)) {
	for name, opts := range map[string]cf.Options{
		"als": {}, "raw": {Raw: true, NoBias: true}, "sgd": {Algorithm: cf.SGD}, "gd": {Algorithm: cf.GD},
		"implicit": {Implicit: true, Solver: cf.Block}, "likes": {LikedFrom: new(3.0)},
		"bayes": {Algorithm: cf.Bayes, Iterations: 60}, "spectral": {Algorithm: cf.Spectral}, "blend": {Algorithm: cf.Blend},
	} {
		opts.Rank = 10
		t.Run(name, func(t *testing.T) { test(t, opts) })
	}
}

func rowsOf(m *cf.Model) map[[2]string]float32 {
	rows := map[[2]string]float32{}
	for u := range m.Info().Users {
		user := string(m.IDs(cf.Users).At(u))
		for _, r := range sure(m.History(user)) {
			rows[[2]string{user, r.Item}] = r.Value
		}
	}
	return rows
}

func TestAnUpdateHoldsTheOldRowsAndTheNew(t *testing.T) {
	rows := generate(t, 150, 90, 3000)
	today := []rating{{"new", "1", 4}, {"new", "novel", 5}, {rows[0].user, rows[0].item, 2}, {"7", "3", 3}}
	everyKind(t, func(t *testing.T, opts cf.Options) {
		old, _ := train(t, build(t, append(slices.Clone(rows), rating{"7", "only 7's", 4})), singlecube.Options{}, opts)
		m := update(t, old, cf.UpdateOptions{Rows: build(t, today), Forget: []string{"7", "stranger"}})
		want, settings := map[[2]string]float32{}, old.Info().Settings
		for _, r := range slices.Concat(rows, today) {
			if pair := [2]string{r.user, r.item}; r.user == "7" {
				continue
			} else if settings.Implicit && !settings.RatedLikes {
				want[pair] += r.value
			} else {
				want[pair] = r.value
			}
		}
		if !reflect.DeepEqual(rowsOf(m), want) {
			t.Error("the model holds other rows")
		}
		streamed := update(t, old, cf.UpdateOptions{Rows: build(t, today), Forget: []string{"7"}, Resources: cf.Resources{Memory: 32 << 20}})
		if !reflect.DeepEqual(sure(streamed.Factors(cf.Users)), sure(m.Factors(cf.Users))) {
			t.Error("a small budget gives another model")
		}
		left, came := sure(m.Predict("7", "only 7's")), sure(m.Predict("new", "novel"))
		if left.KnownUser || !left.KnownItem || !came.KnownUser || !came.KnownItem || math.IsNaN(came.Score) {
			t.Errorf("got %+v and %+v", left, came)
		}
		if got := m.Info().Settings; got.Algorithm != settings.Algorithm || got.Rank != settings.Rank {
			t.Errorf("the settings became %+v", got)
		}
	})
}

func TestAnUpdateFitsThoseTouchedAndNoOthers(t *testing.T) {
	rows := smallSet(t)
	today := []rating{{"new", "1", 2}, {"new", "2", -1}, {"3", "novel", 1}}
	eachObjective(t, []cf.Solver{cf.CG}, func(t *testing.T, opts cf.Options) {
		old, _ := train(t, buildWeighted(t, rows, rating.weight), singlecube.Options{}, opts)
		for _, on := range []singlecube.Options{{}, {OutOfCore: true, Layers: 2, Grid: 2}} {
			m := sure(cf.Update(t.Context(), old, trainerOn(on), cf.UpdateOptions{Rows: buildWeighted(t, today, rating.weight), Iterations: 40}))
			for _, r := range rows {
				touched := r.user == "3" || r.item == "1" || r.item == "2"
				before, after := sure(old.Predict(r.user, r.item)).Score, sure(m.Predict(r.user, r.item)).Score
				if !touched && !(math.Abs(after-before) < 1e-4) {
					t.Fatalf("%v went from %v to %v", r, before, after)
				}
			}
			o := newOracle(m, slices.Concat(rows, today))
			if !opts.Implicit {
				o.rescale(m.Info().Mean, m.Info().Spread)
			}
			for _, user := range []string{"new", "3"} {
				u, _ := m.IDs(cf.Users).Find([]byte(user))
				got, want := o.parameters(m, cf.Users).RawRowView(u), sure(o.solve(cf.Users, u, o.parameters(m, cf.Items)))
				if d := difference.Largest(got, want); !(d < 5e-3) {
					t.Errorf("%+v: user %s is off by %v", on, user, d)
				}
			}
		}
	})
}

func TestUpdatesComeCloseToTrainingAgain(t *testing.T) {
	long(t)
	var first, test []rating
	var days [2][]rating
	for k, r := range generate(t, 600, 300, 30_000) {
		switch k % 6 {
		case 0:
			test = append(test, r)
		case 1, 2:
			days[k%2] = append(days[k%2], r)
		default:
			first = append(first, r)
		}
	}
	for _, opts := range []cf.Options{{Rank: 16}, {Rank: 16, Algorithm: cf.Bayes, Iterations: 100}} {
		m, _ := train(t, build(t, first), singlecube.Options{}, opts)
		whole, _ := train(t, build(t, slices.Concat(first, days[0], days[1])), singlecube.Options{}, opts)
		before, best := evaluate(t, m, test, 0).RMSE, evaluate(t, whole, test, 0).RMSE
		for _, day := range days {
			m = update(t, m, cf.UpdateOptions{Rows: build(t, day)})
		}
		if got := evaluate(t, m, test, 0).RMSE; !(before-got >= 0.8*(before-best) && best < before) {
			t.Errorf("%s: from %v to %v, where training gives %v", opts.Algorithm, before, got, best)
		}
	}
}

func TestAnUpdateThatWouldGoWrongIsRefused(t *testing.T) {
	rows := []rating{{"a", "x", 1}, {"a", "y", 2}, {"b", "x", 3}}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 2})
	clicks := dataset.NewBuilder(dataset.Options{Unweighted: true})
	must(t, clicks.Add([]byte("a"), []byte("z"), 1))
	fading := dataset.NewWeightedBuilder(dataset.Options{}, dataset.Weighting{HalfLife: 86400})
	must(t, fading.Add([]byte("a"), []byte("z"), 1, 1))
	for want, opts := range map[string]cf.UpdateOptions{
		"no rows would be left": {Forget: []string{"a", "b"}},
		"have none":             {Rows: sure(clicks.Build(t.Context()))},
		"half-life":             {Rows: sure(fading.Build(t.Context()))},
		"would take the place":  {Data: build(t, rows[:2])},
		"iterations":            {Iterations: -1},
	} {
		if _, err := cf.Update(t.Context(), m, trainerOn(singlecube.Options{}), opts); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAMistypedYearDoesNotFadeAModel(t *testing.T) {
	const day = 86400
	onDay := func(epoch float64, rows ...rating) *dataset.Dataset {
		b := dataset.NewWeightedBuilder(dataset.Options{}, dataset.Weighting{HalfLife: 30 * day, Epoch: epoch * day})
		for _, r := range rows {
			must(t, b.Add([]byte(r.user), []byte(r.item), r.value, 1))
		}
		return sure(b.Build(t.Context()))
	}
	m, _ := train(t, onDay(0, smallSet(t)...), singlecube.Options{}, cf.Options{Rank: 2})
	update(t, m, cf.UpdateOptions{Rows: onDay(200, rating{"a", "x", 1})})
	_, err := cf.Update(t.Context(), m, trainerOn(singlecube.Options{}), cf.UpdateOptions{Rows: onDay(3650, rating{"a", "x", 1})})
	if !strings.Contains(fmt.Sprint(err), "3650 days later") {
		t.Errorf("got %v", err)
	}
}
