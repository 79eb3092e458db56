package cf_test

import (
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/shareddata"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
)

const (
	movieLens      = "ratings/ml-latest-small/ratings.csv"
	movieTweetings = "ratings/movietweetings/ratings.dat"
	lastFM         = "ratings/lastfm-2k/user_artists.dat"
)

// everyFifth splits a public set as its published figures do.
func everyFifth(t *testing.T, name string) (train, test []rating) {
	t.Helper()
	must(t, ingest.Scan(t.Context(), ingest.Options{}, shareddata.Path(t, name), func(r ingest.Row) error {
		row := rating{string(r.U), string(r.V), r.Value}
		if (len(train)+len(test))%5 == 4 {
			test = append(test, row)
		} else {
			train = append(train, row)
		}
		return nil
	}))
	return train, test
}

func TestDefaultsOnRealRatings(t *testing.T) {
	for name, limit := range map[string]float64{movieLens: 0.848, movieTweetings: 1.535} {
		rows, test := everyFifth(t, name)
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{})
		got := evaluate(t, m, test, 0).RMSE
		if t.Logf("%s: RMSE %.4f", name, got); got > limit {
			t.Errorf("want at most %v", limit)
		}
	}
}

func TestDefaultsOfOtherMethodsOnRealRatings(t *testing.T) {
	long(t)
	rows, test := everyFifth(t, movieLens)
	d := build(t, rows)
	for _, opts := range []cf.Options{{Algorithm: cf.SGD}, {Algorithm: cf.GD}, {Solver: cf.Block}} {
		m, _ := train(t, d, singlecube.Options{}, opts)
		got := evaluate(t, m, test, 0).RMSE
		if t.Logf("%s%s: RMSE %.4f", opts.Algorithm, opts.Solver, got); got > 0.86 {
			t.Error("want at most 0.86")
		}
	}
}

func TestDefaultsOnRealImplicitFeedback(t *testing.T) {
	long(t)
	for name, limit := range map[string]float64{movieLens: 0.355, lastFM: 0.225} {
		rows, test := everyFifth(t, name)
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Implicit: true})
		got := evaluate(t, m, test, 10).Ranking.NDCG
		if t.Logf("%s: NDCG@10 %.4f", name, got); got < limit {
			t.Errorf("want at least %v", limit)
		}
	}
}
