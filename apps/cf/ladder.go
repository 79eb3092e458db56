package cf

// A score is at most the item's bias plus the product of the two vectors' lengths. With the
// longest items first, a user is finished once that bound falls below the N-th best score so far.
// Rarely rated items are short, so most are never scored.

import (
	"math"
	"slices"

	"github.com/cube3d/cube3d/linalg"
)

const (
	// ladderQueries is about how many queries repay the sorting.
	ladderQueries = 256
	// ladderBytes is the memory that a ladder takes for each item.
	ladderBytes = 9
)

// ladder is a model's items, longest first.
type ladder struct {
	side *modelSide
	// items have their lengths for scores.
	items []candidate
	// rungs has an entry for each block of items.
	rungs []rung
}

// rung bounds the items of a block and of all later ones.
type rung struct{ length, bias float64 }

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

func newLadder(side *modelSide) *ladder {
	n := side.factors.Rows
	l := &ladder{side: side, items: make([]candidate, n), rungs: make([]rung, (n+blockItems-1)/blockItems)}
	for i := range l.items {
		l.items[i] = candidate{uint32(i), float32(length(side.factors.Row(i)))}
	}
	slices.SortFunc(l.items, compareCandidates)
	highest := math.Inf(-1)
	for at, c := range slices.Backward(l.items) {
		highest = max(highest, float64(side.biases[c.item]))
		if at%blockItems == 0 {
			l.rungs[at/blockItems] = rung{float64(c.score), highest + math.Abs(highest)*roundingSlack(side.factors.Cols)}
		}
	}
	return l
}

// outOfReach reports that no item from a place on can score above floor for a user of such a length.
func (l *ladder) outOfReach(first int, length float64, floor float32) bool {
	r := l.rungs[first/blockItems]
	return r.bias+r.length*length < float64(floor)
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
