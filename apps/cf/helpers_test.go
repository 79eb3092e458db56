package cf_test

import (
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

type rating struct {
	user, item string
	value      float32
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func generate(t testing.TB, users, items int, edges int64) (rows []rating) {
	t.Helper()
	must(t, synth.Ratings{Users: users, Items: items, Edges: edges}.EachText(t.Context(), func(u, v []byte, value float32) error {
		rows = append(rows, rating{string(u), string(v), value})
		return nil
	}))
	return rows
}

func build(t testing.TB, rows []rating) *dataset.Dataset {
	t.Helper()
	b := dataset.NewBuilder(dataset.Options{})
	for _, r := range rows {
		must(t, b.Add([]byte(r.user), []byte(r.item), r.value))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

// train returns a model and its loss after each iteration.
func train(t testing.TB, d *dataset.Dataset, on singlecube.Options, opts cf.Options) (m *cf.Model, losses []float64) {
	t.Helper()
	e, err := singlecube.Open(t.Context(), d, on)
	must(t, err)
	defer e.Close()
	opts.OnIteration = func(it cf.Iteration) { losses = append(losses, it.Loss) }
	m, err = cf.Train(t.Context(), e, opts)
	must(t, err)
	t.Cleanup(m.Close)
	return m, losses
}

func evaluate(t testing.TB, m *cf.Model, test []rating, top int) cf.Metrics {
	t.Helper()
	e := cf.NewEvaluator(m, cf.EvalOptions{Top: top})
	must(t, e.CompareWithBaselines(t.Context()))
	for _, r := range test {
		must(t, e.Add([]byte(r.user), []byte(r.item), r.value))
	}
	metrics, err := e.Metrics(t.Context())
	must(t, err)
	return metrics
}

// long skips, under -short, a test whose code the quicker ones also run.
func long(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("takes too long for -short")
	}
}

// sure is must for a call with a result.
func sure[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}
