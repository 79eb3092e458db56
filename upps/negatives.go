package upps

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
)

// negativeTries bounds the search of a source that has an edge to nearly every target.
const negativeTries = 16

// Negatives is a sample of targets that every kernel can see, for negative sampling. A kernel is shown
// only its own edges' far ends, since the other vertices may be on disk or on another machine. So all
// edges share one sample, which is drawn anew for each epoch, as in PyTorch-BigGraph.
type Negatives struct {
	// Targets has their numbers, in rising order.
	Targets []int
	// Rows has a copy of each one's whole row.
	Rows Rows[float32]
}

// SampleNegatives draws n different targets, or all if there are fewer, and copies their rows of a
// property of vertices. All processes call it with the same arguments, and get the same sample.
// Keep n to a few thousand: each thread needs several times the size of the rows.
func SampleNegatives(ctx context.Context, e Engine, p Prop[float32], n int, random Random) (*Negatives, error) {
	spec := frame.SpecOf(p)
	if n < 1 || spec == nil {
		return nil, errors.New("a sample of negatives needs a property, and a size of 1 or more")
	}
	sample := &Negatives{Targets: distinct(&random, n, e.Dataset().Info().Vertices[layout.V])}
	// Each row is added to zeros by the one process that has it.
	op := Op{Name: "negatives", Sums: make([]float64, len(sample.Targets)*spec.Size)}
	op.Apply = Stage{Reads: []Var{p}, Run: func(b *Batch) {
		rows, sums := p.In(b), b.Sums()
		for i := range b.Len() {
			if k, sampled := sample.Find(b.Vertex(i)); sampled {
				for j, v := range rows.Row(i) {
					sums[k*rows.Width+j] = float64(v)
				}
			}
		}
	}}
	if err := e.UpdateVertexV(ctx, op); err != nil {
		return nil, err
	}
	sample.Rows = Rows[float32]{Data: make([]float32, len(op.Sums)), Width: spec.Size}
	for at, v := range op.Sums {
		sample.Rows.Data[at] = float32(v)
	}
	return sample, nil
}

// distinct is Floyd's way to draw n different numbers below a limit.
func distinct(random *Random, n, limit int) []int {
	drawn := map[int]bool{}
	for top := max(limit-n, 0); top < limit; top++ {
		v := random.IntN(top + 1)
		if drawn[v] {
			v = top
		}
		drawn[v] = true
	}
	return slices.Sorted(maps.Keys(drawn))
}

// Find returns a target's place in the sample.
func (n *Negatives) Find(target int) (k int, sampled bool) {
	return slices.BinarySearch(n.Targets, target)
}

// Pick draws the place of a target to which a source has no edge. It gives up after a few tries.
func (n *Negatives) Pick(r *Reader, random *Random, source int) (k int, found bool) {
	for try := 0; try < negativeTries && len(n.Targets) > 0; try++ {
		k = random.IntN(len(n.Targets))
		if !r.HasEdge(source, n.Targets[k]) {
			return k, true
		}
	}
	return 0, false
}
