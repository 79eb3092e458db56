package serve_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/serve"
)

func TestAnswersAreTheModels(t *testing.T) {
	for _, opts := range []cf.Options{{}, {Implicit: true}, {Algorithm: cf.Blend}} {
		s := newSite(t, opts, serve.Options{})
		m := s.model
		for _, c := range []struct {
			query, body string
			request     cf.Request
			top         int
		}{
			{"?user=1", "", cf.Request{User: "1"}, 10},
			{"?user=stranger&top=3", "", cf.Request{User: "stranger"}, 3},
			{"?keep_seen&top=1000&user=" + url.QueryEscape(markup), "", cf.Request{User: markup, KeepSeen: true}, 1000},
			{"?user=1&allow=7&allow=8&deny=8", "", cf.Request{User: "1", Filter: sure(m.NewFilter([]string{"7"}, nil))}, 10},
			{"", `{"user": 1, "allow": []}`, cf.Request{User: "1"}, 0},
			{"?top=4", `{"history": [{"item": 3, "value": 5}]}`, cf.Request{History: []cf.Rating{{Item: "3", Value: 5}}}, 4},
		} {
			got, want := s.answer(t, "/v1/recommend"+c.query, c.body).Items, asItems(sure(m.RecommendFor(c.request, c.top)).Items)
			if !slices.Equal(got, want) {
				t.Errorf("%s%s: got %v, want %v", c.query, c.body, got, want)
			}
		}
		must(m.SimilarEach(t.Context(), 10, cf.SimilarOptions{Items: []string{"3"}}, func(_ string, want []cf.Scored) error {
			if got := s.answer(t, "/v1/similar?item=3", "").Items; !slices.Equal(got, asItems(want)) {
				t.Errorf("similar: got %v, want %v", got, want)
			}
			return nil
		}))
		must(m.Audiences(t.Context(), 1, cf.AudienceOptions{Items: []string{"3"}}, func(_ string, want []cf.Scored) error {
			if got := s.answer(t, "/v1/recommend?item=3", "").Users; got[0].User != want[0].Item {
				t.Errorf("audience: got %v, want %v", got, want)
			}
			return nil
		}))
		want := float32(sure(m.Predict("1", "3")).Score)
		single, pairs := s.answer(t, "/v1/predict?user=1&item=3", ""), s.answer(t, "/v1/predict", `{"pairs": [{"user": 1, "item": "3"}]}`)
		e := s.answer(t, "/v1/explain?user=1&item=3&top=1", "")
		if single.Prediction != want || pairs.Predictions[0].Prediction != want || e.Score != want ||
			!(math.Abs(float64(e.Baseline+e.Items[0].Share+e.Others-want)) < 1e-5) {
			t.Errorf("got %+v, %+v and %+v, want %v", single, pairs, e, want)
		}
	}
}

func TestRequestsThatArriveTogetherGetTheirOwnAnswers(t *testing.T) {
	s := newSite(t, cf.Options{Implicit: true}, serve.Options{})
	var clients sync.WaitGroup
	for k := range 100 {
		clients.Go(func() {
			want := asItems(sure(s.model.Recommend(fmt.Sprint(k), 1+k%9)).Items)
			if got := s.answer(t, fmt.Sprintf("/v1/recommend?user=%d&top=%d", k, 1+k%9), "").Items; !slices.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
	clients.Wait()
}

func TestABadRequestIsToldWhy(t *testing.T) {
	s := newSite(t, cf.Options{}, serve.Options{})
	for _, c := range []struct {
		route, body string
		status      int
		words       string
	}{
		{"/v1/recommend", "", 400, "give a user"},
		{"/v1/recommend?user=1&top=0", "", 400, "1 to 1000"},
		{"/v1/recommend?user=1&top=1001", "", 400, "1 to 1000"},
		{"/v1/recommend?user=1&top=ten", "", 400, "top cannot be"},
		{"/v1/recommend?user=1&deny=2", `{"deny": [3]}`, 400, "both the query and the body"},
		{"/v1/recommend?user=1&user=2", "", 400, "give it once"},
		{"/v1/recommend?usr=1", "", 400, "this route takes"},
		{"/v1/recommend?user=%zz", "", 400, "percent"},
		{"/v1/recommend?history=3", "", 400, "of ratings"},
		{"/v1/recommend?item=3&user=1", "", 400, "list of users"},
		{"/v1/recommend", `[1]`, 400, "JSON object"},
		{"/v1/recommend", `{"user": true}`, 400, "no id"},
		{"/v1/recommend", `{"history": [{"item": 1, "value": 1e99}]}`, 400, "cannot be"},
		{"/v1/recommend", `{"history": [{"item": 1, "rating": 4}]}`, 400, "rating"},
		{"/v1/recommend", `{"user": 1, "deny": [` + strings.Repeat("1,", 10_000) + `1]}`, 400, "at most 10000"},
		{"/v1/recommend", `{"user": "` + strings.Repeat("1", 1<<20) + `"}`, 413, "send less"},
		{"/v1/similar?item=none", "", 404, "has no item"},
		{"/v1/similar?user=none", "", 404, "has no user"},
		{"/v1/explain?user=1", "", 400, "a user and an item"},
		{"/v1/predict", `{"pairs": [{"user": 1}]}`, 400, "both"},
		{"/v2", "", 404, "no such route"},
	} {
		if status, text := s.ask(c.route, c.body); status != c.status || !strings.Contains(text, c.words) || !json.Valid([]byte(text)) {
			t.Errorf("%s %.50s: got %d %s", c.route, c.body, status, text)
		}
	}
}

func TestOnlyThoseWithTheTokenOrOnThisMachineAreAnswered(t *testing.T) {
	guarded, local := newSite(t, cf.Options{}, serve.Options{Token: "secret"}), newSite(t, cf.Options{}, serve.Options{})
	for _, route := range []string{"/v1/history?user=1", "/v1/model", "/metrics"} {
		for header, want := range map[string]int{"": 401, "Bearer secre": 401, "Basic secret": 401, "Bearer secret": 200} {
			if got, _ := guarded.ask(route, "", "Authorization", header); got != want {
				t.Errorf("%s with %q: got %d", route, header, got)
			}
		}
		for host, want := range map[string]int{"rebound.example": 403, "localhost:1": 200, "[::1]:80": 200} {
			if got, _ := local.ask(route, "", "Host", host); got != want {
				t.Errorf("%s as %s: got %d", route, host, got)
			}
		}
	}
	if got, _ := guarded.ask("/healthz", ""); got != http.StatusOK {
		t.Errorf("a probe got %d", got)
	}
}

func TestARequestThatTakesTooLongIsRefused(t *testing.T) {
	s := newSite(t, cf.Options{}, serve.Options{Timeout: time.Nanosecond})
	if status, text := s.ask("/v1/similar?item=1", ""); status != http.StatusServiceUnavailable || !strings.Contains(text, "no answer within") {
		t.Errorf("got %d %s", status, text)
	}
}

func TestTheDescriptionHasEachRoutesFields(t *testing.T) {
	s := newSite(t, cf.Options{}, serve.Options{})
	var description struct {
		Paths map[string]struct {
			Get struct {
				Parameters []struct {
					Name string
					Ref  string `json:"$ref"`
				}
			}
		}
	}
	_, text := s.ask("/openapi.json", "")
	must(json.Unmarshal([]byte(text), &description))
	routes := 0
	for route, described := range description.Paths {
		if !strings.HasPrefix(route, "/v1/") {
			continue
		}
		routes++
		_, refusal := s.ask(route+"?none=1", "")
		taken := regexp.MustCompile(`\w+`).FindAllString(refusal[strings.Index(refusal, "["):], -1)
		taken = slices.DeleteFunc(taken, func(name string) bool { return name == "pairs" })
		var named []string
		for _, p := range described.Get.Parameters {
			named = append(named, p.Name+p.Ref[strings.LastIndex(p.Ref, "/")+1:])
		}
		if !slices.Equal(slices.Sorted(slices.Values(named)), slices.Sorted(slices.Values(taken))) {
			t.Errorf("%s takes %v, and is said to take %v", route, taken, named)
		}
	}
	if routes != 7 {
		t.Errorf("%d routes are described", routes)
	}
}
