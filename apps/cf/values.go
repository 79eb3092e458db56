package cf

import (
	"cmp"
	"math"

	"github.com/cube3d/cube3d/upps"
)

// observe weighs the rows, tells the likes from the other edges, and counts them.
func (p *problem) observe() (all steps) {
	if p.weighted {
		all = append(all, p.loadWeights())
	}
	if p.RatedLikes {
		run := func(b *upps.Batch) {
			observed := p.values.In(b).Data
			for e, rating := range upps.Value().In(b).Data {
				observed[e] = p.observed(rating)
			}
		}
		op := upps.Op{Name: "likes", Apply: upps.Stage{Reads: vars{upps.Value()}, Writes: vars{p.values}, Run: run}}
		all = append(all, upps.Step{Kind: upps.UpdateEdge, Op: op})
	}
	if p.hasNonLikes() {
		all = append(all, p.countLikes())
	}
	return all
}

// sumValues takes n global sums over the edges' values, and hands them to then.
func (p *problem) sumValues(
	n int, add func(sums []float64, values, weights []float32), then func(sums []float64),
) upps.Step {
	op := upps.Op{Name: "statistics", Sums: make([]float64, n), Apply: upps.Stage{
		Reads: p.withRowWeights(p.values),
		Run:   func(b *upps.Batch) { add(b.Sums(), p.values.In(b).Data, p.rowWeights(b)) },
	}}
	return upps.Step{Kind: upps.UpdateEdge, Op: op, Then: func() error {
		then(op.Sums)
		return nil
	}}
}

// standardise finds the ratings' mean and standard deviation.
func (p *problem) standardise() steps {
	// Measuring from the lowest rating avoids cancellation on a scale far from zero.
	low := float64(p.info.Min)
	add := func(sums []float64, values, weights []float32) {
		var sum, squares, total float64
		for e, v := range values {
			d, weight := float64(v)-low, 1.0
			if weights != nil {
				weight = float64(weights[e])
			}
			sum += weight * d
			squares += weight * d * d
			total += weight
		}
		sums[0] += sum
		sums[1] += squares
		sums[2] += total
	}
	return steps{p.sumValues(3, add, func(sums []float64) {
		n := cmp.Or(sums[2], 1)
		mean := sums[0] / n
		p.totalWeight = n
		p.baseline = n
		switch variance := sums[1]/n - mean*mean; {
		case p.Raw:
			p.baseline = max(sums[1]+n*low*(2*mean+low), n)
		case p.keepsScale():
			p.mean = p.init.info.Mean
			p.spread = cmp.Or(p.init.info.Spread, 1)
		case variance > 0:
			p.mean = low + mean
			p.spread = math.Sqrt(variance)
		default:
			p.mean = low + mean
		}
	})}
}

// keepsScale reports that some rows keep their values from the starting model.
func (p *problem) keepsScale() bool { return p.update != nil && p.chain == nil }

// weigh gives each implicit pair its confidence.
func (p *problem) weigh() steps {
	var m median
	run := func(b *upps.Batch) {
		weight := p.weight.In(b).Data
		// Few values are distinct, and each may cost a logarithm.
		var known [64]struct {
			value, weight float32
			set           bool
		}
		for e, v := range p.values.In(b).Data {
			slot := &known[math.Float32bits(v)*0x9e3779b1>>26]
			if !slot.set || slot.value != v {
				slot.set = true
				slot.value = v
				slot.weight = float32(min(p.Settings.weight(v, math.Float32frombits(m.bits)), 1e30))
			}
			weight[e] = slot.weight
		}
		for e, factor := range p.rowWeights(b) {
			weight[e] = max(min(weight[e]*factor, 1e30), -1)
		}
	}
	op := upps.Op{
		Name: "confidence", Apply: upps.Stage{Reads: p.withRowWeights(p.values), Writes: vars{p.weight}, Run: run},
	}
	keepMedian := func() error {
		p.median = math.Float32frombits(m.bits)
		return nil
	}
	confide := upps.Step{Kind: upps.UpdateEdge, Op: op, Then: keepMedian}
	if p.keepsScale() && p.init.info.Median > 0 {
		m.bits = math.Float32bits(p.init.info.Median)
		return steps{confide}
	}
	return steps{m.settle(p, 24), m.settle(p, 16), m.settle(p, 8), m.settle(p, 0), confide}
}

// median finds the lower median of the absolute values that are not zero. Such
// numbers order as their bits do, so it settles the bits from the top, a byte at
// a time, by counting.
type median struct {
	bits uint32
	// below is how many values that share the settled bits lie below the median.
	below float64
}

func (m *median) settle(p *problem, shift int) upps.Step {
	return p.sumValues(256, func(sums []float64, values, _ []float32) {
		var counts [256]uint32
		for _, v := range values {
			if bits := math.Float32bits(v) &^ (1 << 31); bits != 0 && (bits^m.bits)>>shift < 256 {
				counts[byte(bits>>shift)]++
			}
		}
		for digit, n := range counts {
			sums[digit] += float64(n)
		}
	}, func(counts []float64) {
		if shift == 24 {
			for _, n := range counts {
				m.below += n
			}
			m.below = math.Floor((m.below - 1) / 2)
		}
		digit := 0
		for ; m.below >= counts[digit]; digit++ {
			m.below -= counts[digit]
		}
		m.bits |= uint32(digit) << shift
	})
}
