package cf

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

// SimilarOptions configures [Model.SimilarEach].
type SimilarOptions struct {
	// Items defaults to every item of the model.
	Items  []string
	Filter *Filter
	// MinUsers is the fewest users that a listed item must have had in training. 1 allows
	// every item, and those that have factors from features are always allowed. The default is [Model.UsualMinUsers].
	MinUsers int
	Resources
}

// An item with very few users points wherever those users do, so its cosine says little. Where
// more than rareShare of the items have under reliableUsers, they would fill the lists.
const (
	reliableUsers = 5
	rareShare     = 0.1
)

// UsualMinUsers is 5, or 1 if few items have fewer users than that. It is lowered as far as it
// must be for lists of n items to be full.
func (m *Model) UsualMinUsers(n int, filter *Filter) (int, error) {
	return read(m, func() int {
		var atLeast [reliableUsers + 1]int
		users := m.newCounts(Items, m.file.Region())
		for item := range m.info.Items {
			if !filter.allows(item) {
				continue
			}
			for count := range min(users.of(item), reliableUsers) + 1 {
				atLeast[count]++
			}
		}
		if rare := atLeast[1] - atLeast[reliableUsers]; float64(rare) <= rareShare*float64(atLeast[1]) {
			return 1
		}
		least := reliableUsers
		for least > 1 && atLeast[least] <= n {
			least--
		}
		return least
	})
}

// isFromFeatures is for an item with so many users.
func (m *Model) isFromFeatures(users int) bool { return users == 0 && m.info.FromFeatures[Items] }

// withoutRareItems returns the options' filter, narrowed by their MinUsers.
func (m *Model) withoutRareItems(n int, opts SimilarOptions) (_ *Filter, err error) {
	if opts.MinUsers == 0 {
		opts.MinUsers, err = m.UsualMinUsers(n, opts.Filter)
	}
	if err != nil || opts.MinUsers <= 1 {
		return opts.Filter, err
	}
	return read(m, func() *Filter {
		narrowed := m.newFilter(nil, nil)
		users := m.newCounts(Items, m.file.Region())
		for item := range m.info.Items {
			if !opts.Filter.allows(item) || users.of(item) < opts.MinUsers && !m.isFromFeatures(users.of(item)) {
				narrowed.denied[item/64] |= 1 << (item % 64)
			}
		}
		return narrowed
	})
}

// SimilarEach calls visit, in order, with the n other items whose factors make the least angle
// with each item's. Scores are cosines. An item that the model lacks is an error. One whose factors are all 0, as
// when nobody likes it, has an empty list.
func (m *Model) SimilarEach(
	ctx context.Context, n int, opts SimilarOptions, visit func(item string, others []Scored) error,
) error {
	from := m.source(opts.Resources)
	asked := m.newReader(Items, from, sortedStep)
	named := m.newReader(Items, from, scatteredStep)
	numbers, err := m.findAll(asked, opts.Items)
	if err != nil {
		return err
	}
	count := m.info.Items
	filter, err := m.withoutRareItems(n, opts)
	if err != nil {
		return err
	}
	item, unit := func(k int) int { return k }, make([]float32, asked.rank)
	if opts.Items != nil {
		item = func(k int) int { return numbers[k] }
		count = len(numbers)
	}
	q := queries{count: count, filter: filter, cosine: true, add: func(t *tile, _ *userSource, k int) {
		normalised(unit, asked.rows(item(k), item(k)+1))
		t.place(asked.rank, entry{factors: unit}, ranking{
			basis: Trained, best: best{seen: t.keep([]uint32{uint32(item(k))})},
		})
	}}
	return m.topN(ctx, opts.Resources, n, q, func(k int, r *ranking) error {
		if isZero(named.entry(item(k)).factors) {
			return visit(string(named.id(item(k))), nil)
		}
		others := make([]Scored, len(r.heap))
		for i, c := range r.heap {
			others[i] = Scored{string(named.id(int(c.item))), min(max(float64(c.score), -1), 1)}
		}
		return visit(string(named.id(item(k))), others)
	})
}

// UnknownError names an id that a model lacks.
type UnknownError struct {
	Side layout.Side
	ID   string
	// example is one that it has.
	example string
}

func (e UnknownError) Error() string {
	return fmt.Sprintf("the model has no %s %.200q; give an id as it was in training, such as %.40q",
		[2]string{Users: "user", Items: "item"}[e.Side], e.ID, e.example)
}

// findAll returns the numbers of some ids of one side.
func (m *Model) findAll(side *sideReader, ids []string) (numbers []int, err error) {
	err = m.file.Try(func() error {
		for _, id := range ids {
			number := side.find([]byte(id))
			if number == unknown {
				return UnknownError{Side: side.side, ID: id, example: string(side.id(0))}
			}
			numbers = append(numbers, number)
		}
		return nil
	})
	return numbers, err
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
