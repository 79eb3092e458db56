package cf

// A blend adds the filter's scores to those of ALS, by joining their factors side by side. The filter's
// are first brought to the same standard deviation, over all pairs.

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// moments describe some factors.
type moments struct {
	// deviation is that of the scores, and itemLength the root mean square of the items' lengths.
	deviation, itemLength float64
}

// joined returns each side's factors as the model has them, and Info.SpectralGain.
func (f *filter) joined(ctx context.Context) (factors [2][]columns, gain float64, err error) {
	p := f.problem
	if p.Algorithm == Spectral {
		alone := []columns{{f.factors, f.rank, 1}}
		return [2][]columns{alone, alone}, 1, nil
	}
	solved, err := p.momentsOf(ctx, p.factors, p.width)
	if err == nil && f.moments == nil {
		f.moments, err = p.momentsOf(ctx, f.factors, f.width)
	}
	if err != nil {
		return factors, 0, err
	}
	// With items of the same length, both parts have the same say in which are similar.
	itemScale := ratio(solved.itemLength, f.moments.itemLength)
	userScale := ratio(solved.deviation, f.moments.deviation) / itemScale
	factors[Users] = []columns{{p.factors, p.Rank, 1}, {f.factors, f.rank, userScale}}
	factors[Items] = []columns{{p.factors, p.Rank, 1}, {f.factors, f.rank, itemScale}}
	return factors, userScale / itemScale, nil
}

// ratio is 1 if either size is about 0, so that a part that has learned nothing leaves the other as it is.
func ratio(a, b float64) float64 {
	if min(a, b) < 1e-9 {
		return 1
	}
	return a / b
}

func (p *problem) momentsOf(ctx context.Context, factors upps.Prop[float32], width int) (*moments, error) {
	var grams, sums [2][]float64
	for _, side := range []layout.Side{Users, Items} {
		gram := plainGram(side, factors, width)
		total := sumColumns(side, factors, width)
		if err := upps.Run(ctx, p.engine, gram, total); err != nil {
			return nil, err
		}
		grams[side] = gram.Op.Sums
		sums[side] = total.Op.Sums
	}
	items := float64(p.info.Vertices[Items])
	pairs := float64(p.info.Vertices[Users]) * items
	mean := floats.Dot(sums[Users], sums[Items]) / pairs
	variance := floats.Dot(grams[Users], grams[Items])/pairs - mean*mean
	var itemSquares float64
	for k := range width {
		itemSquares += grams[Items][k*width+k]
	}
	return &moments{deviation: math.Sqrt(max(variance, 0)), itemLength: math.Sqrt(itemSquares / items)}, nil
}

// sumColumns returns a step whose Sums are those of a side's rows.
func sumColumns(side layout.Side, prop upps.Prop[float32], width int) upps.Step {
	run := func(b *upps.Batch) {
		rows, sums := prop.In(b), b.Sums()
		for i := range b.Len() {
			addTo(sums, rows.Row(i))
		}
	}
	op := upps.Op{Name: "sums", Sums: make([]float64, width), Apply: upps.Stage{Reads: vars{prop}, Run: run}}
	return upps.Step{Kind: tall.Update[side], Op: op}
}
