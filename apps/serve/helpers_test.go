package serve_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/serve"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

func sure[T any](result T, err error) T {
	must(err)
	return result
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// markup is the id of a user and of an item.
const markup = `<img src=x onerror="document.title='ran'">&a=b`

// trainTo writes a model, and returns it open.
func trainTo(t *testing.T, path string, opts cf.Options) *cf.Model {
	b := dataset.NewBuilder(dataset.Options{})
	must(synth.Ratings{Users: 120, Items: 200, Edges: 3000}.EachText(t.Context(), b.Add))
	must(b.Add([]byte(markup), []byte(markup), 5))
	must(b.Add([]byte(markup), []byte("1"), 4))
	d := sure(b.Build(t.Context()))
	defer d.Close()
	e := sure(singlecube.Open(t.Context(), d, singlecube.Options{}))
	defer e.Close()
	opts.Rank, opts.Iterations = 8, 3
	m := sure(cf.Train(context.Background(), e, opts))
	t.Cleanup(m.Close)
	must(m.Save(t.Context(), path))
	return m
}

type site struct {
	*httptest.Server
	path  string
	model *cf.Model
}

func newSite(t *testing.T, training cf.Options, opts serve.Options) *site {
	s := &site{path: filepath.Join(t.TempDir(), "model")}
	s.model = trainTo(t, s.path, training)
	server := sure(serve.New(s.path, opts))
	t.Cleanup(server.Close)
	s.Server = httptest.NewServer(server)
	t.Cleanup(s.Close)
	return s
}

// ask posts a body, or else gets. The headers are names and values in turn.
func (s *site) ask(route, body string, headers ...string) (status int, text string) {
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	r := sure(http.NewRequestWithContext(context.Background(), method, s.URL+route, strings.NewReader(body)))
	for k := 0; k < len(headers); k += 2 {
		r.Header.Set(headers[k], headers[k+1])
	}
	r.Host = r.Header.Get("Host")
	response, err := s.Client().Do(r)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	return response.StatusCode, string(sure(io.ReadAll(response.Body)))
}

type scored struct {
	Item, User   string
	Score, Share float32
}

type answer struct {
	Items, Users                        []scored
	Predictions                         []answer
	Prediction, Score, Baseline, Others float32
}

func (s *site) answer(t *testing.T, route, body string) (a answer) {
	t.Helper()
	status, text := s.ask(route, body)
	if status != http.StatusOK || json.Unmarshal([]byte(text), &a) != nil {
		t.Errorf("%s: %d %s", route, status, text)
	}
	return a
}

func asItems(list []cf.Scored) []scored {
	items := []scored{}
	for _, s := range list {
		items = append(items, scored{Item: s.Item, Score: float32(s.Score)})
	}
	return items
}

func (s *site) awaitMetric(t *testing.T, line string) {
	t.Helper()
	for range 3000 {
		if _, text := s.ask("/metrics", ""); strings.Contains(text, "\n"+line+"\n") {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Fatalf("the metrics never had %q", line)
}
