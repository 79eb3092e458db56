package cf_test

import (
	"math"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/shareddata"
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

// wantRMSE also makes sure that the limit is one that biases alone would miss.
func wantRMSE(t *testing.T, name string, limit float64, methods ...cf.Options) {
	rows, test := everyFifth(t, name)
	d := build(t, rows)
	measure := func(opts cf.Options) float64 {
		m, _ := train(t, d, singlecube.Options{}, opts)
		return evaluate(t, m, test, 0).RMSE
	}
	if biases := measure(cf.Options{Rank: 1, Lambda: new(1e5)}); !(biases > limit) {
		t.Errorf("%s: biases alone give %.4f, which passes the limit of %v", name, biases, limit)
	}
	for _, opts := range methods {
		got := measure(opts)
		t.Logf("%s, %s%s: RMSE %.4f", name, opts.Algorithm, opts.Solver, got)
		if !(got <= limit) {
			t.Errorf("want at most %v", limit)
		}
	}
}

func TestDefaultsOnRealRatings(t *testing.T) {
	wantRMSE(t, movieLens, 0.848, cf.Options{})
	wantRMSE(t, movieTweetings, 1.533, cf.Options{})
}

func TestDefaultsOfOtherMethodsOnRealRatings(t *testing.T) {
	long(t)
	wantRMSE(t, movieLens, 0.854, cf.Options{Algorithm: cf.SGD}, cf.Options{Algorithm: cf.GD}, cf.Options{Solver: cf.Block})
}

func TestDefaultsOnRealImplicitFeedback(t *testing.T) {
	long(t)
	for name, limit := range map[string]float64{movieLens: 0.355, lastFM: 0.225} {
		rows, test := everyFifth(t, name)
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Implicit: true})
		got := evaluate(t, m, test, 10).Ranking.NDCG
		t.Logf("%s: NDCG@10 %.4f", name, got)
		if !(got >= limit) {
			t.Errorf("want at least %v", limit)
		}
	}
}

func TestBiasesAloneGiveThePublishedErrors(t *testing.T) {
	for name, want := range map[string]float64{movieLens: 0.8599, movieTweetings: 1.5341} {
		rows, test := everyFifth(t, name)
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 1, Iterations: 1, NoBias: true})
		if got := evaluate(t, m, test, 0).BiasesAlone.RMSE; !(math.Abs(got-want) <= 3e-4) {
			t.Errorf("%s: RMSE %.4f, want %v", name, got, want)
		}
	}
}

func TestDefaultsOfBayesOnRealRatings(t *testing.T) {
	long(t)
	wantRMSE(t, movieLens, 0.825, cf.Options{Algorithm: cf.Bayes})
	wantRMSE(t, movieTweetings, 1.527, cf.Options{Algorithm: cf.Bayes})
}

func TestDefaultsFollowSparseData(t *testing.T) {
	long(t)
	data := sure(ingest.Load(t.Context(), ingest.Options{}, shareddata.Path(t, "ratings/gowalla/train.tsv.gz")))
	defer data.Close()
	m, _ := train(t, data, singlecube.Options{}, cf.Options{Implicit: true})
	e := cf.NewEvaluator(m, cf.EvalOptions{Top: 20})
	must(t, ingest.Scan(t.Context(), ingest.Options{}, shareddata.Path(t, "ratings/gowalla/test.tsv.gz"), func(r ingest.Row) error {
		return e.Add(r.U, r.V, r.Value)
	}))
	got := sure(e.Metrics(t.Context())).Ranking.Recall
	if t.Logf("Gowalla: Recall@20 %.4f", got); !(got >= 0.14) {
		t.Error("want at least 0.14")
	}
}
