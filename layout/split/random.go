package split

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout/ingest"
)

// atRandom holds out each pair by a hash of its ids, whatever else there is.
func atRandom(ctx context.Context, each rows, o Options) (rule, error) {
	seed, err := freshSeed(ctx, each, o)
	if err == nil && seed != o.Seed {
		o.note(ctx, fmt.Sprintf("using the seed %d, since %d divides these rows unevenly, "+
			"as it does those of an earlier split", seed, o.Seed))
	}
	o.Seed = seed
	return rule{func(user, item []byte) bool { return o.holds(o.hash(user, item)) }, func() {}}, err
}

func (o Options) holds(hash uint64) bool { return float64(hash>>11) < o.Fraction*(1<<53) }

// freshSeed returns the first seed, from that of the options on, that has not already divided the
// rows. With the seed that made them, the training rows of one split would give no test rows to the next.
func freshSeed(ctx context.Context, each rows, o Options) (uint64, error) {
	const tries = 16
	asked := o.Seed
	for ; o.Seed-asked < tries; o.Seed++ {
		if fair, err := o.fair(ctx, each); fair || err != nil {
			return o.Seed, err
		}
	}
	return asked, nil
}

// fair reports that both sides get rows, and that the share held out is within five standard deviations
// of the fraction. Rows of one pair go together, so rows with like hashes are counted as doing so.
func (o Options) fair(ctx context.Context, each rows) (bool, error) {
	var all, held, squares float64
	together := make([]float64, 1<<16)
	err := each(ctx, func(r ingest.Row) error {
		hash := o.hash(r.U, r.V)
		together[uint16(hash)]++
		all++
		if o.holds(hash) {
			held++
		}
		return nil
	})
	for _, n := range together {
		squares += n * n
	}
	deviation := math.Sqrt(o.Fraction * (1 - o.Fraction) * squares)
	return held > 0 && held < all && math.Abs(held-o.Fraction*all) <= 5*deviation, err
}
