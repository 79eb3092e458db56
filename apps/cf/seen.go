package cf

import (
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/dataset"
)

// seenReader reads the pairs that each user had in training. What it returns is valid until the same method
// is next called.
type seenReader struct {
	offsets *mapping.Window[uint64]
	items   *mapping.Window[uint32]
	// values is nil if all are the same as only, and weights if all are 1.
	values, weights *mapping.Window[float32]
	only            float32
}

func newSeenReader(from *mapping.Region, rows dataset.Adjacency, weights []float32, only float32) seenReader {
	r := seenReader{only: only}
	r.offsets = mapping.NewWindow(from, rows.Offsets, sortedStep)
	r.items = mapping.NewWindow(from, rows.Neighbors, sortedStep)
	if rows.Values != nil {
		r.values = mapping.NewWindow(from, rows.Values, sortedStep)
	}
	if weights != nil {
		r.weights = mapping.NewWindow(from, weights, sortedStep)
	}
	return r
}

func (m *Model) seenRows() dataset.Adjacency {
	return dataset.Adjacency{Offsets: m.seenOffsets, Neighbors: m.seenItems, Values: m.seenValues}
}

func (m *Model) newSeenReader(from *mapping.Region) seenReader {
	return newSeenReader(from, m.seenRows(), m.seenWeights, m.info.Min)
}

// span is where a user's pairs lie among all.
func (r seenReader) span(user int) (first, end int) {
	if user == unknown {
		return 0, 0
	}
	offsets := r.offsets.Slice(user, user+2)
	return int(offsets[0]), int(offsets[1])
}

// of returns a user's items, in rising order.
func (r seenReader) of(user int) []uint32 {
	if user == unknown {
		return nil
	}
	return r.items.Slice(r.span(user))
}

func (r seenReader) has(user, item int) bool {
	_, found := slices.BinarySearch(r.of(user), uint32(item))
	return found
}

// valuesOf goes with of.
func (r seenReader) valuesOf(user int) []float32 {
	first, end := r.span(user)
	if r.values == nil {
		return slices.Repeat([]float32{r.only}, end-first)
	}
	return r.values.Slice(first, end)
}

func (r seenReader) valueAt(edge int) float32 {
	if r.values == nil {
		return r.only
	}
	return r.values.At(edge)
}

func (r seenReader) weightAt(edge int) float32 {
	if r.weights == nil {
		return 1
	}
	return r.weights.At(edge)
}
