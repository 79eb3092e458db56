package cf_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestARawModelPredictsStrangersOnTheRatingsScale(t *testing.T) {
	rows := generate(t, 200, 80, 5000)
	var mean float64
	for i := range rows {
		rows[i].value = 50 + 10*rows[i].value
		mean += float64(rows[i].value) / float64(len(rows))
	}
	for _, noBias := range []bool{false, true} {
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Raw: true, NoBias: noBias, Rank: 4})
		for _, pair := range [][2]string{{"new", "new"}, {"new", "5"}, {"5", "new"}} {
			if got := sure(m.Predict(pair[0], pair[1])).Score; !(math.Abs(got-mean) < 15) {
				t.Errorf("%v: got %v where the mean is %v", pair, got, mean)
			}
		}
		for _, s := range sure(m.Recommend("new", 3)).Items {
			if want := sure(m.Predict("new", s.Item)).Score; !(math.Abs(s.Score-want) < 1e-3 && want > mean) {
				t.Errorf("item %s is listed with %v, and predicted as %v", s.Item, s.Score, want)
			}
		}
	}
}

func TestAHistoryDoesNotBringBackTrainingItems(t *testing.T) {
	rows := generate(t, 40, 30, 400)
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 4})
	unseen := sure(m.Recommend("7", 30)).Items
	history := []cf.Rating{{Item: unseen[0].Item, Value: 5}}
	got := sure(m.RecommendFor(cf.Request{User: "7", History: history}, 30))
	for _, s := range got.Items {
		if !slices.ContainsFunc(unseen[1:], func(other cf.Scored) bool { return other.Item == s.Item }) {
			t.Errorf("item %s was seen", s.Item)
		}
	}
	if got.Basis != cf.FoldedIn || len(got.Items) != len(unseen)-1 {
		t.Errorf("got %+v", got)
	}
}

func TestEvaluationCountsTheRowsThatWereTrainedOn(t *testing.T) {
	rows := generate(t, 3000, 300, 20_000)
	var training []rating
	for i, r := range rows {
		if i%4 != 0 {
			training = append(training, r)
		}
	}
	// At this rank the model does not fit in the least budget, so it is read in batches.
	m, _ := train(t, build(t, training), singlecube.Options{}, cf.Options{Rank: 256, Iterations: 1, Path: t.TempDir() + "/model"})
	for _, memory := range []int64{0, 32 << 20} {
		e := cf.NewEvaluator(m, cf.EvalOptions{Resources: cf.Resources{Memory: memory}})
		for _, r := range append(rows, rating{"new", "1", 3}, rating{"1", "new", 3}) {
			must(t, e.Add([]byte(r.user), []byte(r.item), r.value))
		}
		if got := sure(e.Metrics(t.Context())).TrainedOn; got != int64(len(training)) {
			t.Errorf("in %d bytes: got %d, want %d", memory, got, len(training))
		}
	}
}

func TestSimilarItemsAreNotThoseThatFewHave(t *testing.T) {
	rows, _ := everyFifth(t, movieLens)
	users := map[string]int{}
	for _, r := range rows {
		users[r.item]++
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 16, Iterations: 4})
	fewest := func(opts cf.SimilarOptions) int {
		least := len(rows)
		must(t, m.SimilarEach(t.Context(), 10, opts, func(item string, others []cf.Scored) error {
			if len(others) != 10 {
				t.Fatalf("item %s has %d others", item, len(others))
			}
			for _, s := range others {
				least = min(least, users[s.Item])
			}
			return nil
		}))
		return least
	}
	var rare []string
	for item, n := range users {
		if n == 2 {
			rare = append(rare, item)
		}
	}
	for want, opts := range map[int]cf.SimilarOptions{
		5: {}, 1: {MinUsers: 1}, 20: {MinUsers: 20}, 2: {Filter: sure(m.NewFilter(rare, nil))},
	} {
		if got := fewest(opts); got != want {
			t.Errorf("the rarest listed item has %d users, want %d", got, want)
		}
	}
}
