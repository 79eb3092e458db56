package cf

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/upps"
)

// sumValues returns n global sums over the edges' values.
func (p *problem) sumValues(ctx context.Context, n int, add func(sums []float64, values []float32)) ([]float64, error) {
	op := upps.Op{Name: "statistics", Sums: make([]float64, n), Apply: upps.Stage{
		Reads: vars{upps.Value()},
		Run:   func(b *upps.Batch) { add(b.Sums(), upps.Value().In(b).Data) },
	}}
	return op.Sums, p.engine.UpdateEdge(ctx, op)
}

// standardise finds the ratings' mean and standard deviation.
func (p *problem) standardise(ctx context.Context) error {
	data := p.engine.Dataset().Info()
	// Measuring from the lowest rating avoids cancellation on a scale far from zero.
	low := float64(data.Min)
	sums, err := p.sumValues(ctx, 2, func(sums []float64, values []float32) {
		var sum, squares float64
		for _, v := range values {
			d := float64(v) - low
			sum, squares = sum+d, squares+d*d
		}
		sums[0], sums[1] = sums[0]+sum, sums[1]+squares
	})
	mean := sums[0] / float64(data.Edges)
	p.mean = low + mean
	if variance := sums[1]/float64(data.Edges) - mean*mean; variance > 0 {
		p.spread = math.Sqrt(variance)
	}
	return err
}

// weigh gives each implicit pair its confidence.
func (p *problem) weigh(ctx context.Context) error {
	median, err := p.medianSize(ctx)
	if err != nil {
		return err
	}
	run := func(b *upps.Batch) {
		weight, last, w := p.weight.In(b).Data, float32(0), float32(0)
		for e, v := range upps.Value().In(b).Data {
			if v != last {
				last, w = v, float32(p.Alpha*math.Log(1+math.Abs(float64(v))/median))
			}
			weight[e] = w
		}
	}
	return p.engine.UpdateEdge(ctx, upps.Op{
		Name: "confidence", Apply: upps.Stage{Reads: vars{upps.Value()}, Writes: vars{p.weight}, Run: run},
	})
}

// medianSize returns the lower median of the absolute values that are not zero.
// Such numbers order as their bits do, so it settles the bits from the top, a
// byte at a time, by counting.
func (p *problem) medianSize(ctx context.Context) (float64, error) {
	var found uint32
	var skip float64 // how many values that share the settled bits lie below the median
	for shift := 24; shift >= 0; shift -= 8 {
		counts, err := p.sumValues(ctx, 256, func(sums []float64, values []float32) {
			var counts [256]uint32
			for _, v := range values {
				if bits := math.Float32bits(v) &^ (1 << 31); bits != 0 && (bits^found)>>shift < 256 {
					counts[byte(bits>>shift)]++
				}
			}
			for digit, n := range counts {
				sums[digit] += float64(n)
			}
		})
		if err != nil {
			return 0, err
		}
		if shift == 24 {
			for _, n := range counts {
				skip += n
			}
			skip = math.Floor((skip - 1) / 2)
		}
		digit := 0
		for ; skip >= counts[digit]; digit++ {
			skip -= counts[digit]
		}
		found |= uint32(digit) << shift
	}
	return float64(math.Float32frombits(found)), nil
}
