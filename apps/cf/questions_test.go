package cf_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/singlecube"
)

func TestSharesAddUpToTheScore(t *testing.T) {
	d := build(t, generate(t, 150, 90, 3000))
	everyKind(t, func(t *testing.T, opts cf.Options) {
		m, _ := train(t, d, singlecube.Options{}, opts)
		e := sure(m.Explain("5", "9"))
		sum := e.Baseline
		for _, s := range e.Shares {
			sum += s.Score
		}
		sorted := slices.IsSortedFunc(e.Shares, func(a, b cf.Scored) int { return cmp.Compare(b.Score, a.Score) })
		if want := sure(m.Predict("5", "9")).Score; !(math.Abs(sum-want) < 1e-9) || !sorted || len(e.Shares) != len(sure(m.History("5"))) {
			t.Errorf("got %+v, for a score of %v", e, want)
		}
		if _, err := m.Explain("5", "none"); !errors.As(err, new(cf.UnknownError)) {
			t.Errorf("got %v", err)
		}
	})
}

// A user's factors are linear in the ratings, so a share is what the score loses when one rating says nothing.
func TestAShareIsWhatARatingAdds(t *testing.T) {
	m, _ := train(t, build(t, generate(t, 150, 90, 3000)), singlecube.Options{}, cf.Options{Rank: 8, Solver: cf.Cholesky})
	number := func(item string) int { i, _ := m.IDs(cf.Items).Find([]byte(item)); return i }
	score := func(history []cf.Rating) float64 {
		factors, bias, err := m.FoldIn(history)
		must(t, err)
		total := float64(bias)
		for k, x := range factors {
			total += float64(x) * sure(m.Factors(cf.Items)).At(number("9"), k)
		}
		return total
	}
	history := sure(m.History("5"))
	for _, share := range sure(m.Explain("5", "9")).Shares {
		neutral := slices.Clone(history)
		k := slices.IndexFunc(history, func(r cf.Rating) bool { return r.Item == share.Item })
		neutral[k].Value = float32(m.Info().Mean + sure(m.Biases(cf.Items)).AtVec(number(share.Item)))
		if want := score(history) - score(neutral); !(math.Abs(share.Score-want) < 1e-4) {
			t.Errorf("got %v, want %v", share, want)
		}
	}
}

func TestImplicitSharesComeFromKindredItems(t *testing.T) {
	rows := []rating{{"both", "a1", 1}, {"both", "b1", 1}}
	for u := range 40 {
		for i := range 4 {
			rows = append(rows, rating{fmt.Sprint(u), fmt.Sprintf("%c%d", "ab"[u%2], i), 1})
		}
	}
	for _, opts := range []cf.Options{{Implicit: true, Rank: 2}, {Algorithm: cf.Spectral, Rank: 2}, {Algorithm: cf.Blend, Rank: 4}} {
		m, _ := train(t, build(t, rows), singlecube.Options{}, opts)
		if e := sure(m.Explain("both", "b2")); e.Shares[0].Item != "b1" || !(math.Abs(e.Shares[0].Score/e.Score-1) < 0.1) {
			t.Errorf("%s: got %+v", opts.Algorithm, e)
		}
	}
}

// bestOf sorts all the users that have a score.
func bestOf(m *cf.Model, n int, score func(user int, id string) (float64, bool)) (ids []string) {
	var all []cf.Scored
	for u := range m.Info().Users {
		id := string(m.IDs(cf.Users).At(u))
		if s, ok := score(u, id); ok {
			all = append(all, cf.Scored{Item: id, Score: s})
		}
	}
	slices.SortStableFunc(all, func(a, b cf.Scored) int { return cmp.Compare(b.Score, a.Score) })
	return idsOf(all[:n])
}

func idsOf(list []cf.Scored) (ids []string) {
	for _, s := range list {
		ids = append(ids, s.Item)
	}
	return ids
}

func TestListsOfUsersEqualAFullSort(t *testing.T) {
	d := build(t, generate(t, 300, 90, 6000))
	everyKind(t, func(t *testing.T, opts cf.Options) {
		m, _ := train(t, d, singlecube.Options{}, opts)
		all, factors, rows := scores(m), sure(m.Factors(cf.Users)), rowsOf(m)
		var got []string
		keep := func(_ string, list []cf.Scored) error { got = idsOf(list); return nil }
		item, _ := m.IDs(cf.Items).Find([]byte("4"))
		for _, keepSeen := range []bool{false, true} {
			must(t, m.Audiences(t.Context(), 7, cf.AudienceOptions{Items: []string{"4"}, KeepSeen: keepSeen}, keep))
			want := bestOf(m, 7, func(u int, id string) (float64, bool) {
				_, seen := rows[[2]string{id, "4"}]
				return all.At(u, item), keepSeen || !seen
			})
			if !slices.Equal(got, want) {
				t.Errorf("the audience is %v, want %v", got, want)
			}
		}
		must(t, m.SimilarUsers(t.Context(), 7, []string{string(m.IDs(cf.Users).At(3))}, cf.Resources{}, keep))
		want := bestOf(m, 7, func(u int, _ string) (float64, bool) {
			return floats.Dot(factors.RawRowView(3), factors.RawRowView(u)) / (floats.Norm(factors.RawRowView(u), 2) + 1e-30), u != 3
		})
		if !slices.Equal(got, want) {
			t.Errorf("the similar users are %v, want %v", got, want)
		}
	})
}

func TestRequestsGetTheSameListsTogetherAsAlone(t *testing.T) {
	d := build(t, generate(t, 150, 900, 6000))
	for _, implicit := range []bool{false, true} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Rank: 12, Implicit: implicit})
		few := sure(m.NewFilter([]string{"1", "2", "3", "40", "50"}, []string{"2"}))
		var requests []cf.Request
		for k := range 75 {
			r := cf.Request{User: fmt.Sprint(3 * k), KeepSeen: k%2 == 0}
			if k%5 == 0 {
				r.Filter = few
			}
			if k%7 == 0 {
				r.History = []cf.Rating{{Item: "3", Value: 5}}
			}
			requests = append(requests, r)
		}
		for k, got := range sure(m.RecommendAll(t.Context(), requests, 6, cf.Resources{})) {
			if want := sure(m.RecommendFor(requests[k], 6)); !reflect.DeepEqual(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		}
		if all := sure(m.RecommendFor(cf.Request{User: "1", KeepSeen: true}, 9999)); len(all.Items) != m.Info().Items {
			t.Errorf("with the seen items there are %d", len(all.Items))
		}
	}
}

// After a few calls, RecommendAll passes over the items that cannot make a list.
func TestAServiceGetsTheSameListsEveryTime(t *testing.T) {
	d := build(t, generate(t, 300, 4000, 20000))
	for _, implicit := range []bool{false, true} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Implicit: implicit, Rank: 8, Iterations: 3})
		requests := []cf.Request{
			{User: "1"}, {User: "2", KeepSeen: true}, {User: "nobody"}, {History: []cf.Rating{{Item: "1", Value: 4}}},
			{User: "3", Filter: sure(m.NewFilter([]string{"3", "3000", "3999"}, nil))},
		}
		for call := range 12 {
			for k, got := range sure(m.RecommendAll(t.Context(), requests, 10, cf.Resources{})) {
				if want := sure(m.RecommendFor(requests[k], 10)); !reflect.DeepEqual(got, want) {
					t.Fatalf("call %d: got %v, want %v", call, got, want)
				}
			}
		}
	}
}

func TestThoseWithNoLikeGetNoListOfZeros(t *testing.T) {
	rows, _ := tastes()
	d := build(t, append(rows, rating{"glum", "0", 1}, rating{"0", "dud", 1}))
	for _, algorithm := range []cf.Algorithm{cf.ALS, cf.Spectral, cf.Blend} {
		m, _ := train(t, d, singlecube.Options{}, cf.Options{Algorithm: algorithm, LikedFrom: new(3.0), Rank: 8})
		got := sure(m.Recommend("glum", 100))
		if got.Basis != cf.Popular || got.Items[0].Score <= 0 || len(got.Items) != m.Info().Items-1 {
			t.Errorf("%s: got %+v", algorithm, got)
		}
		wantNone := func(id string, list []cf.Scored) error {
			if len(list) > 0 {
				t.Errorf("%s: %s has %v", algorithm, id, list)
			}
			return nil
		}
		must(t, m.SimilarEach(t.Context(), 3, cf.SimilarOptions{Items: []string{"dud"}}, wantNone))
		must(t, m.Audiences(t.Context(), 3, cf.AudienceOptions{Items: []string{"dud"}}, wantNone))
		must(t, m.SimilarUsers(t.Context(), 3, []string{"glum"}, cf.Resources{}, wantNone))
	}
}
