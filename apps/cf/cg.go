package cf

// The conjugate-gradient solver (Takács, Pilászy and Tikk). Round 0 finds each
// row's descent. Each later round is one step: Gather multiplies the search
// direction by the row's normal matrix, edge by edge, without forming it.

import (
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const cgSteps = 3

// cgState is a row's progress: two vectors, then the scalars below.
type cgState []float32

const (
	residualBias = iota
	directionBias
	squaredResidual
	// floor is the squaredResidual below which only rounding error is left.
	floor
)

func (s cgState) split(width int) (residual, direction, scalars []float32) {
	return s[:width], s[width : 2*width], s[2*width:][:floor+1]
}

type cg struct {
	*half
	// acc is a vector, then the same for the bias.
	acc, state upps.Temp[float32]
}

func (h *half) cgOp() upps.Op {
	s := &cg{
		half:  h,
		acc:   upps.Sum[float32]("product", upps.Shared(h.width+linalg.Lanes)),
		state: upps.State[float32]("search", upps.Shared(2*h.width+linalg.Lanes)),
	}
	op := h.op("cg", s.acc, s.gather, s.apply)
	op.Rounds = 1 + cgSteps
	op.Gather.Reads = append(op.Gather.Reads, s.state)
	op.Apply.Writes = append(vars{s.state}, op.Apply.Writes...)
	return op
}

func (s *cg) gather(b *upps.Batch) {
	acc, width := s.acc.In(b), s.width
	if b.Round() == 0 {
		v, sums := s.edges(b), b.Sums()
		for i := range b.Len() {
			g := acc.Row(i)
			for lo, hi := b.Edges(i); lo < hi; lo += segment {
				gBias, loss := v.descend(g, i, lo, min(lo+segment, hi))
				g[width] += gBias
				sums[sumLoss] += loss
			}
		}
		return
	}
	far, neighbors, state := upps.Matrix(s.factors.Far(b)), b.Neighbors(), s.state.In(b)
	weights := s.weights(b)
	for i := range b.Len() {
		if _, direction, k := cgState(state.Row(i)).split(width); k[squaredResidual] > k[floor] {
			product := acc.Row(i)
			lo, hi := b.Edges(i)
			product[width] += linalg.GatherNormal(product, far, neighbors[lo:hi], part(weights, lo, hi), direction, k[directionBias])
		}
	}
}

func (s *cg) apply(b *upps.Batch) {
	v, _ := s.rows(b, 0)
	acc, state := s.acc.In(b), s.state.In(b)
	for i := range b.Len() {
		if b.Round() == 0 {
			v.startCG(i, state.Row(i), acc.Row(i))
		} else {
			v.stepCG(i, state.Row(i), acc.Row(i), b.Round() == cgSteps)
		}
		if b.Round() == cgSteps {
			v.finish(i)
		}
	}
}

func (v *rowView) startCG(i int, state cgState, g []float32) {
	r, d, k := state.split(v.width)
	k[residualBias] = v.penalise(i, g[:v.width], g[v.width])
	copy(r, g)
	copy(d, g)
	k[directionBias] = k[residualBias]
	k[squaredResidual] = linalg.Dot(r, r) + k[directionBias]*k[residualBias]
	k[floor] = max(1e-11*k[squaredResidual], 1e-30)
}

// stepCG moves row i along its direction, given the edges' product with it.
func (v *rowView) stepCG(i int, state cgState, acc []float32, last bool) {
	r, d, k := state.split(v.width)
	squared := k[squaredResidual]
	if !(squared > k[floor]) {
		return
	}
	product := acc[:v.width]
	if v.Implicit {
		linalg.VecMul(product, d, v.gram)
	}
	var productBias float32
	if v.Biases {
		productBias = acc[v.width] + float32(v.BiasLambda)*k[directionBias]
	}
	curvature := linalg.AxpyDot(product, max(v.lambda[i], v.minCurvature), d, d) + productBias*k[directionBias]
	if !(curvature > 1e-30) {
		k[squaredResidual] = 0
		return
	}
	length := squared / curvature
	v.sums[sumLoss] -= float64(length) * float64(squared)
	linalg.Axpy(v.own.Row(i), length, d)
	if v.Biases {
		v.bias[i] += length * k[directionBias]
	}
	if last {
		return
	}
	k[residualBias] -= length * productBias
	k[squaredResidual] = linalg.AxpyDot(r, -length, product, r) + k[residualBias]*k[residualBias]
	turn := k[squaredResidual] / squared
	linalg.Axpby(d, 1, r, turn)
	k[directionBias] = k[residualBias] + turn*k[directionBias]
}
