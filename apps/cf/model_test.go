package cf_test

import (
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestSavedModelPredictsFromItsFactors(t *testing.T) {
	trained, _ := train(t, build(t, generate(t, 40, 30, 500)), singlecube.Options{}, cf.Options{Rank: 11, Lambda: new(0.1)})
	path := filepath.Join(t.TempDir(), "model")
	must(t, trained.Save(t.Context(), path))
	m, err := cf.Open(t.Context(), path)
	must(t, err)
	defer m.Close()
	info, all := m.Info(), scores(trained)
	if info != trained.Info() {
		t.Fatalf("got %+v", info)
	}
	want := func(user, item string, score float64, wantKnown bool) {
		t.Helper()
		p := sure(m.Predict(user, item))
		got, known := p.Score, p.KnownUser && p.KnownItem
		if clipped := min(max(info.Mean+score, float64(info.Min)), float64(info.Max)); !(math.Abs(got-clipped) <= 1e-5) || known != wantKnown {
			t.Fatalf("%s, %s: got %v, %v; want %v", user, item, got, known, clipped)
		}
	}
	for u := range info.Users {
		for i := range info.Items {
			want(fmt.Sprint(u), fmt.Sprint(i), all.At(u, i), true)
		}
	}
	want("3", "new", sure(m.Biases(cf.Users)).AtVec(3), false)
	want("03", "5", sure(m.Biases(cf.Items)).AtVec(5), false)
	want("", "new", 0, false)
}

func TestTopNEqualsAFullSort(t *testing.T) {
	rows := generate(t, 290, 205, 9000)
	for i := range 205 {
		rows = append(rows, rating{"has seen all", fmt.Sprint(i), 3})
	}
	seen := map[[2]string]bool{}
	for _, r := range rows {
		seen[[2]string{r.user, r.item}] = true
	}
	for _, implicit := range []bool{false, true} {
		m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 10, Iterations: 2, Implicit: implicit})
		all := scores(m)
		for _, n := range []int{0, 1, 10, 190, 1 << 40} {
			u := 0
			must(t, m.RecommendEach(t.Context(), n, cf.RecommendOptions{Resources: cf.Resources{Threads: 3}}, func(r cf.Recommendation) error {
				var want, got []float64
				for i, score := range all.RawRowView(u) {
					if !seen[[2]string{r.User, fmt.Sprint(i)}] {
						want = append(want, -score)
					}
				}
				for _, s := range r.Items {
					i, _ := m.IDs(cf.Items).Find([]byte(s.Item))
					got = append(got, -all.At(u, i))
					if p := sure(m.Predict(r.User, s.Item)).Score; seen[[2]string{r.User, s.Item}] || !(math.Abs(p-s.Score) <= 1e-5) {
						return fmt.Errorf("user %s gets %v, which is seen or does not score %v", r.User, s, p)
					}
				}
				if slices.Sort(want); !floats.EqualApprox(got, want[:min(n, len(want))], 1e-5) {
					return fmt.Errorf("user %s, top %d: got %v", r.User, n, r.Items)
				}
				if u++; u%50 == 0 && !reflect.DeepEqual(r, sure(m.Recommend(r.User, n))) {
					return fmt.Errorf("user %s gets other items when alone", r.User)
				}
				return nil
			}))
			if u != m.Info().Users {
				t.Fatalf("%d users were visited", u)
			}
		}
	}
}

// Many users at once skip the items that are too short to win. One alone scores them all.
func TestSkippingShortItemsChangesNoList(t *testing.T) {
	d := build(t, generate(t, 300, 3000, 12_000))
	for _, opts := range []cf.Options{{}, {NoBias: true}, {Implicit: true}, {Implicit: true, Lambda: new(1e9)}} {
		opts.Rank, opts.Iterations = 6, 3
		m, _ := train(t, d, singlecube.Options{}, opts)
		for _, filter := range []*cf.Filter{nil, sure(m.NewFilter(nil, items(sure(m.Recommend("0", 200)))))} {
			must(t, m.RecommendEach(t.Context(), 5, cf.RecommendOptions{Filter: filter}, func(r cf.Recommendation) error {
				if alone := sure(m.RecommendFor(cf.Request{User: r.User, Filter: filter}, 5)); !reflect.DeepEqual(r, alone) {
					return fmt.Errorf("%+v: got %v, and alone %v", opts, r, alone)
				}
				return nil
			}))
		}
	}
}

func items(r cf.Recommendation) (ids []string) {
	for _, s := range r.Items {
		ids = append(ids, s.Item)
	}
	return ids
}

// tied returns a model that scores everything equally, so that it ranks by id.
// User i has seen item i, for i below 200.
func tied(t *testing.T) *cf.Model {
	var rows []rating
	for i := range 200 {
		rows = append(rows, rating{fmt.Sprint(i), fmt.Sprint(i), 4})
	}
	m, _ := train(t, build(t, rows), singlecube.Options{}, cf.Options{Rank: 4})
	return m
}

func TestTiesAreInOrderOfID(t *testing.T) {
	if got := items(sure(tied(t).Recommend("2", 11))); !slices.Equal(got, []string{"0", "1", "3", "4", "5", "6", "7", "8", "9", "10", "11"}) {
		t.Errorf("got %v", got)
	}
}

func TestUnknownUsersGetPopularItems(t *testing.T) {
	d := build(t, []rating{{"a", "common", 1}, {"b", "common", 1}, {"c", "common", 1}, {"a", "loved", 5}, {"b", "loved", 5}, {"c", "rare", 3}})
	for implicit, want := range map[bool][]string{false: {"loved", "rare", "common"}, true: {"common", "loved", "rare"}} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Implicit: implicit})
		if r := sure(m.Recommend("stranger", 5)); r.Basis != cf.Popular || !slices.Equal(items(r), want) {
			t.Errorf("implicit %v: got %+v", implicit, r)
		}
	}
}

func TestMetricsByHand(t *testing.T) {
	got := evaluate(t, tied(t), []rating{
		// User 0 gets 1, 2, 3: hits at ranks 1 and 3, of 4 relevant. Item 0 is seen.
		{"0", "1", 5}, {"0", "3", 4}, {"0", "99", 4}, {"0", "new", 2}, {"0", "0", 4},
		// User 1 gets 0, 2, 3: a hit at rank 2, of 1 relevant.
		{"1", "2", 4}, {"1", "2", 4},
		{"stranger", "1", 4},
	}, 3)
	r := got.Ranking
	second := 1 / math.Log2(3)
	want := []float64{math.Sqrt(5.0 / 8), 3.0 / 8, (2.0/3 + 1.0/3) / 2, (2.0/4 + 1) / 2, (1.5/(1.5+second) + second) / 2, ((1+2.0/3)/3 + 0.5) / 2}
	if got.Rows != 8 || got.Unknown != 2 || r.Users != 2 ||
		!floats.EqualApprox([]float64{got.RMSE, got.MAE, r.Precision, r.Recall, r.NDCG, r.MAP}, want, 1e-12) {
		t.Errorf("got %+v, %+v; want %v", got, r, want)
	}
}
