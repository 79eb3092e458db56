package cf

import "github.com/cube3d/cube3d/layout"

// A raw model has no mean, so zeros for an unknown user or item would predict 0 on any scale.
// The average user or item stands in instead.

// average weighs each user or item by its number of ratings.
func (m *Model) average(side layout.Side) entry {
	file := m.file.Region()
	rows := m.newReader(side, file, sortedStep)
	counts := m.newCounts(side, file)
	sums := make([]float64, rows.rank)
	var bias float64
	for i := range rows.n {
		share := float64(counts.of(i)) / float64(max(m.info.Edges, 1))
		e := rows.entry(i)
		for k, v := range e.factors {
			sums[k] += share * float64(v)
		}
		bias += share * float64(e.bias)
	}
	mean := entry{factors: make([]float32, rows.rank), bias: float32(bias)}
	for k, sum := range sums {
		mean.factors[k] = float32(sum)
	}
	return mean
}

// stranger is what stands for a user or an item that the model lacks.
func (m *Model) stranger(side layout.Side) entry {
	if !m.info.Settings.Raw {
		return entry{}
	}
	return m.averages[side]()
}

// clip brings a score into the range of the training data.
func (m *Model) clip(score float64) float64 {
	return min(max(score, float64(m.info.Min)), float64(m.info.Max))
}
