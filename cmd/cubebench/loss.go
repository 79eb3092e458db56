package main

// The objectives in float64, apart from any program that is timed.

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
)

func loss(job peer.ALS, f *peer.Fit) (total float64) {
	x, y := f.Factors[cf.Users].Dense(), f.Factors[cf.Items].Dense()
	for u, userBias := range f.Biases[cf.Users] {
		items, values := job.Data.Adjacency(cf.Users).Row(u)
		for e, i := range items {
			value := float64(values[e] * job.Scale)
			score := floats.Dot(x.RawRowView(u), y.RawRowView(int(i)))
			if job.Implicit {
				total += (1+value)*(1-score)*(1-score) - score*score
			} else {
				miss := value - float64(f.Mean) - float64(userBias) - float64(f.Biases[cf.Items][i]) - score
				total += miss * miss
			}
		}
	}
	var grams [2]mat.SymDense
	for side, factors := range []*mat.Dense{x, y} {
		all := factors.RawMatrix().Data
		total += job.Lambda * floats.Dot(all, all)
		for _, bias := range f.Biases[side] {
			total += job.Lambda * float64(bias) * float64(bias)
		}
		if job.Implicit {
			_, rank := factors.Dims()
			grams[side].ReuseAsSym(rank)
			for i := range f.Biases[side] {
				grams[side].SymRankOne(&grams[side], 1, factors.RowView(i))
			}
		}
	}
	if job.Implicit {
		// The squared scores of all pairs.
		var product mat.Dense
		product.Mul(&grams[0], &grams[1])
		total += product.Trace()
	}
	return total
}

// fitOf gives a model whose predictions are those of m, times scale.
func fitOf(m *cf.Model, scale float64) (*peer.Fit, error) {
	narrow := func(values []float64, by float64) []float32 {
		out := make([]float32, len(values))
		for i, v := range values {
			out[i] = float32(by * v)
		}
		return out
	}
	f := &peer.Fit{Mean: float32(m.Info().Mean * scale)}
	for _, side := range []layout.Side{cf.Users, cf.Items} {
		dense, err := m.Factors(side)
		biases, biasErr := m.Biases(side)
		if err := cmp.Or(err, biasErr); err != nil {
			return nil, err
		}
		factors := dense.RawMatrix()
		f.Factors[side] = linalg.NewMatrix(factors.Rows, factors.Cols, narrow(factors.Data, math.Sqrt(scale)))
		f.Biases[side] = narrow(biases.RawVector().Data, scale)
	}
	return f, nil
}

func standardDeviation(values []float32) float64 {
	var sum, squares float64
	for _, v := range values {
		sum += float64(v)
		squares += float64(v) * float64(v)
	}
	n := float64(len(values))
	return math.Sqrt(squares/n - sum*sum/(n*n))
}
