package cf_test

import (
	"math"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestPopularityIsRankedBesideTheModel(t *testing.T) {
	// In order of popularity the items are a, b, c, d.
	rows := []rating{
		{"1", "a", 1}, {"2", "a", 1}, {"3", "a", 1}, {"4", "a", 1}, {"2", "b", 1}, {"3", "b", 1}, {"4", "b", 1},
		{"3", "c", 1}, {"4", "c", 1}, {"4", "d", 1},
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 2, Implicit: true})
	// User 1 gets b and c, and misses d. User 2 gets c and d, and hits with the second.
	test := []rating{{"1", "d", 1}, {"2", "d", 1}}
	got := evaluate(t, m, test, 2).Popularity
	want := cf.Ranking{Top: 2, Users: 2, Precision: 0.25, Recall: 0.5, NDCG: got.NDCG, MAP: 0.25, HitRate: 0.5, Coverage: 0.75}
	if *got != want || math.Abs(got.NDCG-0.5/math.Log2(3)) > 1e-12 {
		t.Errorf("got %+v, want %+v", *got, want)
	}
	if own := evaluate(t, m, test, 3).Ranking; own.HitRate != 1 || own.Coverage != 0.75 {
		t.Errorf("lists of all unseen items have %+v", *own)
	}
}

func TestOnlyLikedRowsAreHits(t *testing.T) {
	d := build(t, []rating{{"1", "a", 5}, {"2", "a", 4}, {"2", "b", 4}, {"3", "c", 1}})
	for name, c := range map[string]struct {
		trained, judged *float64
		users           int
	}{
		"all": {nil, nil, 3}, "as trained": {new(4.0), nil, 1}, "as asked": {new(4.0), new(2.5), 2}, "of ratings": {nil, new(4.5), 1},
	} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Rank: 2, LikedFrom: c.trained})
		e := cf.NewEvaluator(m, cf.EvalOptions{Top: 2, LikedFrom: c.judged})
		must(t, e.Add([]byte("1"), []byte("b"), 2))
		must(t, e.Add([]byte("2"), []byte("c"), 3))
		must(t, e.AddLike([]byte("3"), []byte("a")))
		if got := sure(e.Metrics(t.Context())).Ranking.Users; got != c.users {
			t.Errorf("%s: %d users have a hit to find, want %d", name, got, c.users)
		}
	}
}
