package cf

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/linalg"
)

// SimilarOptions configures [Model.SimilarEach].
type SimilarOptions struct {
	// Items defaults to every item of the model.
	Items  []string
	Filter *Filter
	Resources
}

// SimilarEach calls visit, in order, with the n other items whose factors make the least angle
// with each item's. Scores are cosines. An item that the model lacks is an error.
func (m *Model) SimilarEach(ctx context.Context, n int, opts SimilarOptions, visit func(item string, others []Scored) error) error {
	from := m.source(opts.Resources)
	asked, named := m.newReader(Items, from, sortedStep), m.newReader(Items, from, scatteredStep)
	numbers, count := make([]int, len(opts.Items)), m.info.Items
	err := m.file.Try(func() error {
		for k, id := range opts.Items {
			if numbers[k] = asked.find([]byte(id)); numbers[k] == unknown {
				return fmt.Errorf("the model has no item %q; give an id as it was in training, such as %.40q", id, asked.id(0))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	item, unit := func(k int) int { return k }, make([]float32, asked.rank)
	if opts.Items != nil {
		item, count = func(k int) int { return numbers[k] }, len(numbers)
	}
	q := queries{count: count, filter: opts.Filter, cosine: true, add: func(t *tile, _ *userSource, k int) {
		normalised(unit, asked.rows(item(k), item(k)+1))
		t.place(asked.rank, entry{factors: unit}, ranking{basis: Trained, best: best{seen: t.keep([]uint32{uint32(item(k))})}})
	}}
	return m.topN(ctx, opts.Resources, n, q, func(k int, r *ranking) error {
		others := make([]Scored, len(r.heap))
		for i, c := range r.heap {
			others[i] = Scored{string(named.id(int(c.item))), min(max(float64(c.score), -1), 1)}
		}
		return visit(string(named.id(item(k))), others)
	})
}

// normalised puts in buf the rows of m at length 1. A row of zeros stays so.
func normalised(buf []float32, m linalg.Matrix) linalg.Matrix {
	out := linalg.NewMatrix(m.Rows, m.Cols, buf)
	clear(buf)
	for i := range m.Rows {
		if squares := linalg.Dot(m.Row(i), m.Row(i)); squares > 0 {
			linalg.Axpy(out.Row(i), float32(1/math.Sqrt(float64(squares))), m.Row(i))
		}
	}
	return out
}
