package cf

// The baseline for ratings is the mean plus a bias for the user and one for the item, fitted to the model's own
// training pairs under the default λ_b.

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Errors are the root mean square and the mean absolute difference of predictions from the truth.
type Errors struct{ RMSE, MAE float64 }

type errorSums struct{ squares, sizes float64 }

func (s *errorSums) add(miss float64) {
	s.squares += miss * miss
	s.sizes += math.Abs(miss)
}

func (s *errorSums) over(rows int64) Errors {
	return Errors{RMSE: math.Sqrt(s.squares / float64(rows)), MAE: s.sizes / float64(rows)}
}

// baselinePasses bring its RMSE to within about 0.0001 of where more would.
const baselinePasses = 8

type biasBaseline struct {
	model  *Model
	memory mapping.Arena
	mean   float64
	biases [2][]float32
	errors errorSums
}

func (m *Model) baselineBytes() int64 { return 4*int64(m.info.Users) + 12*int64(m.info.Items) }

func (b *biasBaseline) fit(ctx context.Context, from *mapping.Region) error {
	m := b.model
	b.biases[Users] = mapping.Make[float32](&b.memory, m.info.Users)
	b.biases[Items] = mapping.Make[float32](&b.memory, m.info.Items)
	itemSums := mapping.Make[float64](&b.memory, m.info.Items)
	if err := b.memory.Err(); err != nil {
		return err
	}
	var total float64
	err := m.eachHistory(ctx, from, func(_ int, _ []uint32, values []float32) {
		for _, v := range values {
			total += float64(v)
		}
	})
	b.mean = total / float64(max(m.info.Edges, 1))
	for pass := 0; pass < baselinePasses && err == nil; pass++ {
		clear(itemSums)
		err = m.eachHistory(ctx, from, func(user int, items []uint32, values []float32) {
			b.fitUser(user, items, values, itemSums)
		})
		counts := m.newCounts(Items, from)
		for item, sum := range itemSums {
			b.biases[Items][item] = float32(sum / (float64(counts.of(item)) + defaultBiasLambda))
		}
	}
	return err
}

// fitUser also adds what the user's bias leaves of each rating to its item's sum.
func (b *biasBaseline) fitUser(user int, items []uint32, values []float32, itemSums []float64) {
	var sum float64
	for k, item := range items {
		sum += float64(values[k]) - b.mean - float64(b.biases[Items][item])
	}
	bias := sum / (float64(len(items)) + defaultBiasLambda)
	b.biases[Users][user] = float32(bias)
	for k, item := range items {
		itemSums[item] += float64(values[k]) - b.mean - bias
	}
}

// judge counts a test row.
func (b *biasBaseline) judge(user, item int, value float32) {
	score := b.mean
	if user != unknown {
		score += float64(b.biases[Users][user])
	}
	if item != unknown {
		score += float64(b.biases[Items][item])
	}
	b.errors.add(b.model.clip(score) - float64(value))
}

// eachHistory shows visit each user's training pairs. The model must have their values.
func (m *Model) eachHistory(
	ctx context.Context, from *mapping.Region, visit func(user int, items []uint32, values []float32),
) error {
	seen := m.newSeenReader(from)
	for user := range m.info.Users {
		if user%1024 == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		visit(user, seen.of(user), seen.valuesOf(user))
	}
	return nil
}
