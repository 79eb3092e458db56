package cf_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/singlecube"
)

// clustered has four groups of users who like different items, and some values that are no likes.
func clustered(t *testing.T) (rows []rating) {
	for i, r := range generate(t, 120, 80, 3000) {
		if (r.user[len(r.user)-1]-r.item[len(r.item)-1])%4 == 0 || i%9 == 0 {
			rows = append(rows, rating{r.user, r.item, float32(i%7 - 1)})
		}
	}
	return rows
}

func TestTheFilterEqualsADenseSVD(t *testing.T) {
	const rank, smoothing = 4, 10
	rows := clustered(t)
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Algorithm: cf.Spectral, Rank: rank})
	likes := mat.NewDense(m.Info().Users, m.Info().Items, nil)
	for _, r := range rows {
		u, _ := m.IDs(cf.Users).Find([]byte(r.user))
		if i, _ := m.IDs(cf.Items).Find([]byte(r.item)); r.value > 0 {
			likes.Set(u, i, 1)
		}
	}
	itemRoot := func(i int) float64 { return math.Sqrt(mat.Sum(likes.ColView(i)) + smoothing) }
	var scaled, normalised, v, want mat.Dense
	scaled.Apply(func(_, i int, x float64) float64 { return x / itemRoot(i) }, likes)
	normalised.Apply(func(u, _ int, x float64) float64 { return x / math.Sqrt(mat.Sum(likes.RowView(u))+smoothing) }, &scaled)
	var svd mat.SVD
	svd.Factorize(&normalised, mat.SVDThin)
	svd.VTo(&v)
	leading := v.Slice(0, m.Info().Items, 0, rank)
	want.Product(&scaled, leading, leading.T())
	want.Apply(func(_, i int, x float64) float64 { return x * itemRoot(i) }, &want)
	if d := difference.Largest(scores(m).RawMatrix().Data, want.RawMatrix().Data); !(d <= 0.02) {
		t.Errorf("scores differ by %.2g", d)
	}
}

func TestLonersDoNotTakeUpTheFilter(t *testing.T) {
	rows := clustered(t)
	opts := cf.Options{Algorithm: cf.Spectral, Rank: 4}
	alone, _ := train(t, build(t, rows), singlecube.Options{}, opts)
	for i := range 50 {
		rows = append(rows, rating{fmt.Sprint("loner", i), fmt.Sprint("rarity", i), 1})
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
	for _, r := range rows[:100] {
		if got, want := sure(m.Predict(r.user, r.item)).Score, sure(alone.Predict(r.user, r.item)).Score; !(math.Abs(got-want) <= 0.03) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func TestABlendIsTheSumOfItsPartsAtOneDeviation(t *testing.T) {
	d := build(t, clustered(t))
	blend, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Blend, Rank: 14, SpectralRank: 5})
	als, _ := train(t, d, singlecube.Options{}, cf.Options{Implicit: true, Rank: 9})
	spectral, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: cf.Spectral, Rank: 5})
	want, filtered := scores(als), scores(spectral)
	filtered.Scale(stat.StdDev(want.RawMatrix().Data, nil)/stat.StdDev(filtered.RawMatrix().Data, nil), filtered)
	want.Add(want, filtered)
	if d := difference.Largest(scores(blend).RawMatrix().Data, want.RawMatrix().Data); !(d <= 1e-4) {
		t.Errorf("scores differ by %.2g", d)
	}
}

func TestAUsersOwnHistoryGivesTheSameFactors(t *testing.T) {
	rows := clustered(t)
	for _, opts := range []cf.Options{
		{Algorithm: cf.Spectral, Rank: 5}, {Algorithm: cf.Blend, Rank: 14, Solver: cf.Cholesky},
		{Algorithm: cf.Blend, Rank: 14, Solver: cf.Cholesky, LikedFrom: new(0.0)},
	} {
		m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
		var history []cf.Rating
		for _, r := range rows {
			if r.user == "7" {
				history = append(history, cf.Rating{Item: r.item, Value: r.value})
			}
		}
		got, _, err := m.FoldIn(history)
		must(t, err)
		user, _ := m.IDs(cf.Users).Find([]byte("7"))
		for k, want := range sure(m.Factors(cf.Users)).RawRowView(user) {
			if !(math.Abs(float64(got[k])-want) <= 1e-4) {
				t.Fatalf("%s: factor %d is %v, want %v", opts.Algorithm, k, got[k], want)
			}
		}
	}
}

func TestLowRatingsAreOnlySeen(t *testing.T) {
	rows := clustered(t)
	for _, threshold := range []float32{3, 0} {
		for _, confidence := range []cf.Confidence{cf.Log, cf.Proportional} {
			var likes []rating
			for _, r := range rows {
				if r.value >= threshold {
					likes = append(likes, rating{r.user, r.item, 1})
				}
			}
			opts := cf.Options{Implicit: true, Rank: 3, Lambda: new(2.0), Iterations: 200, Solver: cf.Cholesky, Confidence: confidence}
			want, _ := train(t, build(t, likes), singlecube.Options{}, opts)
			opts.LikedFrom = new(float64(threshold))
			m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
			for _, r := range rows {
				if got, want := sure(m.Predict(r.user, r.item)).Score, sure(want.Predict(r.user, r.item)).Score; !(math.Abs(got-want) <= 0.01) {
					t.Fatalf("from %v, %s: got %v, want %v", threshold, confidence, got, want)
				}
				if slices.ContainsFunc(sure(m.Recommend(r.user, 80)).Items, func(s cf.Scored) bool { return s.Item == r.item }) {
					t.Fatalf("%v is recommended again", r)
				}
			}
			if got, want := sure(m.Recommend("stranger", 1)).Items[0].Item, sure(want.Recommend("stranger", 1)).Items[0].Item; got != want {
				t.Errorf("the most liked item is %s, not %s", want, got)
			}
		}
	}
}
