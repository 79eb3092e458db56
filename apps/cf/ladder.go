package cf

// A score is at most the item's bias plus the product of the two vectors' lengths. With the items in falling
// order of that bound, a user is finished once the highest that remains is below the N-th best score so far.
// Rarely rated items are short and have small biases, so most are never scored.

import (
	"context"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/linalg"
)

const (
	// ladderQueries is about how many queries repay the sorting.
	ladderQueries = 256
	// ladderBytes is the memory that a ladder takes for each item.
	ladderBytes = 9
)

// ladder is a model's items, in falling order of their bounds for a typical user.
type ladder struct {
	side *modelSide
	// items have those bounds for scores.
	items []candidate
	// rungs has an entry for each block of items.
	rungs []rung
	// spacing is that of the users' lengths at which rungs are worked out.
	spacing float64
}

// A rung is worked out at so many lengths, of which one is the typical user's.
const rungLengths, typicalAt = 8, 2

// rung bounds the items of a block and of all later ones.
type rung struct {
	// highest is for users of length 0, and of each multiple of the spacing. It is convex in the
	// length, so a line between two of them lies above it. Beyond the last, it rises by at most longest.
	highest [rungLengths]float64
	longest float64
}

// length is never below that of x, nor below what rounding can make of a product with x.
func length(x []float32) float64 {
	var squares float64
	for _, v := range x {
		squares += float64(v) * float64(v)
	}
	return math.Sqrt(squares)*(1+roundingSlack(len(x))) + 1e-18
}

// roundingSlack is over the relative error of a float32 sum of so many products.
func roundingSlack(terms int) float64 { return float64(terms+4) * 0x1p-22 }

// typicalLength is that of a fairly long user, since those go furthest down the ladder.
func typicalLength(users *modelSide) float64 {
	const samples = 64
	lengths := make([]float64, min(samples, users.factors.Rows))
	for k := range lengths {
		lengths[k] = length(users.factors.Row(k * (users.factors.Rows / len(lengths))))
	}
	slices.Sort(lengths)
	return lengths[len(lengths)*5/6]
}

func newLadder(ctx context.Context, threads int, side *modelSide, typical float64) (*ladder, error) {
	n := side.factors.Rows
	l := &ladder{
		side: side, items: make([]candidate, n), rungs: make([]rung, (n+blockItems-1)/blockItems),
		spacing: typical / typicalAt,
	}
	err := parallel.Ranges(ctx, threads, n, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			l.items[i] = candidate{uint32(i), float32(float64(side.biases[i]) + typical*length(side.factors.Row(i)))}
		}
	})
	if err != nil {
		return nil, err
	}
	if err := parallel.Sort(ctx, threads, l.items, compareCandidates); err != nil {
		return nil, err
	}
	err = parallel.For(ctx, threads, len(l.rungs), func(_, block int) error {
		l.rungs[block] = l.rungOf(l.items[block*blockItems : min((block+1)*blockItems, n)])
		return nil
	})
	if err != nil {
		return nil, err
	}
	for block := len(l.rungs) - 1; block > 0; block-- {
		l.rungs[block-1].cover(&l.rungs[block])
	}
	return l, nil
}

// rungOf bounds some items alone.
func (l *ladder) rungOf(items []candidate) (r rung) {
	for k := range r.highest {
		r.highest[k] = math.Inf(-1)
	}
	for _, c := range items {
		bias, itemLength := float64(l.side.biases[c.item]), length(l.side.factors.Row(int(c.item)))
		bias += math.Abs(bias) * roundingSlack(l.side.factors.Cols)
		for k, highest := range r.highest {
			r.highest[k] = max(highest, bias+float64(k)*l.spacing*itemLength)
		}
		r.longest = max(r.longest, itemLength)
	}
	return r
}

// cover makes a rung bound the items of a later one too.
func (r *rung) cover(later *rung) {
	for k, highest := range later.highest {
		r.highest[k] = max(r.highest[k], highest)
	}
	r.longest = max(r.longest, later.longest)
}

// outOfReach reports that no item from a place on can score above floor for a user of such a length.
func (l *ladder) outOfReach(first int, length float64, floor float32) bool {
	const last = rungLengths - 1
	r, at := &l.rungs[first/blockItems], length/l.spacing
	if !(at < last) {
		return r.highest[last]+(length-last*l.spacing)*r.longest < float64(floor)
	}
	below := int(at)
	return r.highest[below]+(at-float64(below))*(r.highest[below+1]-r.highest[below]) < float64(floor)
}

// fill copies the items from place first up to end into b.
func (l *ladder) fill(b *itemBlock, first, end int) {
	b.factors = linalg.NewMatrix(end-first, l.side.factors.Cols, b.factorBuffer)
	b.biases = b.biasBuffer[:end-first]
	for i, c := range l.items[first:end] {
		b.items[i] = c.item
		b.biases[i] = l.side.biases[c.item]
		copy(b.factors.Row(i), l.side.factors.Row(int(c.item)))
	}
}
