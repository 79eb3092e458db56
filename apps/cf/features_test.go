package cf_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/singlecube"
)

// tastes has users and items of three genres. A user mostly picks, and loves, those of the same one.
// The ids from 90 on have features and no rows, and so does "!", which sorts first.
func tastes() (rows, features []rating) {
	random := rand.New(rand.NewPCG(1, 2))
	for a := range 96 {
		features = append(features, rating{fmt.Sprint(a), fmt.Sprint("genre", a%3), 1})
		for b := 0; b < 90 && a < 90; b++ {
			if a%3 == b%3 && random.IntN(2) == 0 {
				rows = append(rows, rating{fmt.Sprint(a), fmt.Sprint(b), 5})
			} else if random.IntN(12) == 0 {
				rows = append(rows, rating{fmt.Sprint(a), fmt.Sprint(b), 1})
			}
		}
	}
	return rows, append(features, rating{"!", "genre0", 1})
}

func TestIDsWithOnlyFeaturesArePredictedRecommendedAndSimilar(t *testing.T) {
	rows, described := tastes()
	d, features := build(t, rows), build(t, described)
	everyKind(t, func(t *testing.T, opts cf.Options) {
		plain, _ := train(t, d, singlecube.Options{}, opts)
		var fits []cf.FeatureFit
		m := sure(plain.WithFeatures(t.Context(), cf.FeatureOptions{
			UserFeatures: features, ItemFeatures: features, Forget: []string{"95"}, OnFit: func(f cf.FeatureFit) { fits = append(fits, f) },
		}))
		defer m.Close()
		if fits[0].Cold != 6 || fits[1].Cold != 7 || fits[1].Known != 90 || sure(m.Predict("95", "1")).KnownUser {
			t.Errorf("got %+v", fits)
		}
		for _, r := range rows {
			if sure(m.Predict(r.user, r.item)) != sure(plain.Predict(r.user, r.item)) {
				t.Fatalf("%v has changed", r)
			}
		}
		if !reflect.DeepEqual(rowsOf(m), rowsOf(plain)) {
			t.Error("the rows have changed")
		}
		cold := sure(m.NewFilter([]string{"90", "91", "92"}, nil))
		for _, user := range []int{0, 1, 2, 93, 94} {
			if got := sure(m.RecommendFor(cf.Request{User: fmt.Sprint(user), Filter: cold}, 1)); got.Items[0].Item != fmt.Sprint(90+user%3) {
				t.Errorf("got %+v", got)
			}
		}
		must(t, m.SimilarEach(t.Context(), 1, cf.SimilarOptions{Items: []string{"91"}}, func(_ string, others []cf.Scored) error {
			if others[0].Item != "94" {
				t.Errorf("similar to 91 is %v", others)
			}
			return nil
		}))
	})
}

func TestAnUpdateKeepsWhatCameOfFeaturesOrSaysSo(t *testing.T) {
	rows, described := tastes()
	d, features := build(t, rows), build(t, described)
	everyKind(t, func(t *testing.T, opts cf.Options) {
		plain, _ := train(t, d, singlecube.Options{}, opts)
		old := sure(plain.WithFeatures(t.Context(), cf.FeatureOptions{ItemFeatures: features}))
		m, err := cf.Update(t.Context(), old, trainerOn(singlecube.Options{}), cf.UpdateOptions{Rows: build(t, []rating{{"1", "90", 5}})})
		if slices.Contains([]cf.Algorithm{cf.Bayes, cf.Spectral, cf.Blend}, opts.Algorithm) {
			if !strings.Contains(fmt.Sprint(err), "ItemFeatures again") {
				t.Errorf("got %v", err)
			}
			return
		}
		must(t, err)
		if before, after := sure(old.Predict("2", "92")), sure(m.Predict("2", "92")); !(math.Abs(after.Score-before.Score) < 1e-4) {
			t.Errorf("%v became %v", before, after)
		}
	})
}

func TestFeaturesOfOtherIDsAreRefused(t *testing.T) {
	m, _ := train(t, build(t, smallSet(t)), singlecube.Options{}, cf.Options{Rank: 2, Iterations: 1})
	_, err := m.WithFeatures(t.Context(), cf.FeatureOptions{ItemFeatures: build(t, []rating{{"x", "f", 1}, {"y", "f", 1}})})
	if !strings.Contains(fmt.Sprint(err), "only 0 of the items") {
		t.Errorf("got %v", err)
	}
}

func TestItemsFromFeaturesChangeNobodysFit(t *testing.T) {
	rows, described := tastes()
	for k := range 300 {
		described = append(described, rating{fmt.Sprint("new", k), fmt.Sprint("genre", k%3), 1})
	}
	plain, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Implicit: true, Rank: 8})
	widened := sure(plain.WithFeatures(t.Context(), cf.FeatureOptions{ItemFeatures: build(t, described)}))
	scores := func(m *cf.Model) []float64 {
		factors, _, err := m.FoldIn(sure(m.History("1")))
		must(t, err)
		updated := update(t, m, cf.UpdateOptions{Rows: build(t, []rating{{"1", "2", 1}})})
		return []float64{float64(factors[0]), float64(factors[1]), sure(updated.Predict("1", "4")).Score}
	}
	if got, want := scores(widened), scores(plain); !(difference.Largest(got, want) < 1e-3) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnItemThatNobodyLikedIsNotNew(t *testing.T) {
	rows, described := tastes()
	plain, _ := train(t, build(t, append(rows, rating{"0", "90", 1})), singlecube.Options{}, cf.Options{LikedFrom: new(3.0), Rank: 8})
	m := sure(plain.WithFeatures(t.Context(), cf.FeatureOptions{ItemFeatures: build(t, described)}))
	if got, want := sure(m.Predict("3", "90")), sure(plain.Predict("3", "90")); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
