package cf

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Metrics measures a model on test rows.
type Metrics struct {
	// Rows counts the test rows, and Unknown those with a new user or item.
	Rows, Unknown int64
	// RMSE and MAE cover all rows, using what Model.Predict gives. An implicit
	// model is compared with a preference of 1 for a positive value, else 0.
	RMSE, MAE float64
	// Ranking is nil unless EvalOptions.Top was set.
	Ranking *Ranking
}

// Ranking holds means over the users who are known to the model and have a
// relevant item. An item is relevant if it is in the user's test rows and not
// the training rows; for an implicit model its value must also be positive. One
// that the model does not know is relevant, and is always missed.
//
// With K = Top, R relevant items, and hits at ranks r₁ < r₂ < ... < rₕ:
//
//	Precision = h / K
//	Recall    = h / R
//	NDCG      = Σ 1/log₂(1+rⱼ), divided by the same sum for ranks 1 to min(K, R)
//	MAP       = Σ j/rⱼ, divided by min(K, R)
type Ranking struct {
	Top, Users                   int
	Precision, Recall, NDCG, MAP float64
}

// EvalOptions configures an [Evaluator].
type EvalOptions struct {
	// Top is the length of the lists that are ranked. 0 leaves ranking out.
	Top int
	// Threads defaults to every core.
	Threads int
	// TempDir holds scratch files. The default is os.TempDir.
	TempDir string
}

// Evaluator takes test rows one at a time. It is not safe for concurrent use.
type Evaluator struct {
	model           *Model
	opts            EvalOptions
	metrics         Metrics
	squares, errors float64
	relevant        *dataset.Builder
}

// NewEvaluator returns an evaluator of m. End it with Metrics or Discard.
func NewEvaluator(m *Model, opts EvalOptions) *Evaluator {
	relevant := dataset.NewBuilder(dataset.Options{Threads: opts.Threads, TempDir: opts.TempDir})
	return &Evaluator{model: m, opts: opts, relevant: relevant}
}

// Add takes one test row. It does not keep the slices.
func (e *Evaluator) Add(userID, itemID []byte, value float32) error {
	m := e.model
	user, item, truth, relevant := m.users.find(userID), m.items.find(itemID), float64(value), true
	if m.info.Settings.Implicit {
		if truth, relevant = 0, value > 0; relevant {
			truth = 1
		}
	}
	prediction, known := m.predict(user, item)
	e.squares += (prediction - truth) * (prediction - truth)
	e.errors += math.Abs(prediction - truth)
	if e.metrics.Rows++; !known {
		e.metrics.Unknown++
	}
	if e.opts.Top <= 0 || user == unknown || !relevant {
		return nil
	}
	if _, seen := slices.BinarySearch(m.seen(user), uint32(item)); seen {
		return nil
	}
	return e.relevant.Add(userID, itemID, 1)
}

// Discard frees what was added. It does nothing after Metrics.
func (e *Evaluator) Discard() { e.relevant.Discard() }

// Metrics ends the evaluation.
func (e *Evaluator) Metrics(ctx context.Context) (Metrics, error) {
	out := e.metrics
	if out.Rows == 0 {
		return out, errors.New("there are no test rows; give a file of users, items and values")
	}
	out.RMSE, out.MAE = math.Sqrt(e.squares/float64(out.Rows)), e.errors/float64(out.Rows)
	if e.opts.Top <= 0 {
		return out, nil
	}
	test, err := e.relevant.Build(ctx)
	if err != nil {
		return out, err
	}
	defer test.Close()
	out.Ranking, err = e.rank(ctx, test)
	return out, err
}

func (e *Evaluator) rank(ctx context.Context, test *dataset.Dataset) (*Ranking, error) {
	m, users, items := e.model, test.IDs(Users), test.IDs(Items)
	r := &Ranking{Top: e.opts.Top, Users: users.Len()}
	find := func(k int) int { return m.users.find(users.At(k)) }
	err := m.topN(ctx, r.Users, find, r.Top, e.opts.Threads, func(k, _ int, list []candidate) error {
		relevant, _ := test.Adjacency(Users).Row(k)
		var hits, gain, precisions, ideal float64
		for i, c := range list {
			item, ok := items.Find(m.items.ids.At(int(c.item)))
			if _, hit := slices.BinarySearch(relevant, uint32(item)); ok && hit {
				hits++
				gain += 1 / math.Log2(float64(i+2))
				precisions += hits / float64(i+1)
			}
		}
		possible := min(r.Top, len(relevant))
		for i := range possible {
			ideal += 1 / math.Log2(float64(i+2))
		}
		r.Precision += hits / float64(r.Top)
		r.Recall += hits / float64(len(relevant))
		r.NDCG += gain / ideal
		r.MAP += precisions / float64(possible)
		return nil
	})
	for _, sum := range []*float64{&r.Precision, &r.Recall, &r.NDCG, &r.MAP} {
		*sum /= float64(max(r.Users, 1))
	}
	return r, err
}
