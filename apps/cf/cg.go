package cf

// The conjugate-gradient solver (Takács, Pilászy and Tikk). Round 0 finds each
// row's descent. Each later round is one step: Gather multiplies the search
// direction by the row's normal matrix, edge by edge, without forming it.

import (
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const cgSteps = 3

// A row's direction and its residual are each a vector, then the bias's part, then
// one more number.
const (
	biasPart = iota
	// squaredResidual follows the direction. It is 0 once the row has converged.
	squaredResidual
	// floor follows the residual. Below it, only rounding error is left.
	floor = squaredResidual
)

type cg struct {
	*half
	// Only the direction goes to a vertex's mirrors, so it is kept apart.
	product, direction, residual upps.Temp[float32]
}

func (h *half) cgOp() upps.Op {
	shape := upps.Shared(h.width + linalg.Lanes)
	s := &cg{
		half: h, product: upps.Sum[float32]("product", shape),
		direction: upps.State[float32]("direction", shape), residual: upps.State[float32]("residual", shape),
	}
	op := h.op("cg", s.product, s.gather, s.apply)
	op.Rounds = 1 + cgSteps
	n, rounds := float64(h.width), float64(op.Rounds)
	if op.Work = (upps.Work{Edge: 2 * n * rounds, Vertex: 6 * n * rounds}); h.Implicit {
		op.Work.Vertex += n * n * rounds
	}
	op.Gather.Reads = append(op.Gather.Reads, s.direction)
	op.Apply.Writes = append(vars{s.direction, s.residual}, op.Apply.Writes...)
	return op
}

func (s *cg) gather(b *upps.Batch) {
	acc, width := s.product.In(b), s.width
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
	far, neighbors, directions, weights := upps.AsMatrix(s.factors.Far(b)), b.Neighbors(), s.direction.In(b), s.weights(b)
	for i := range b.Len() {
		if d := directions.Row(i); d[width+squaredResidual] > 0 {
			product := acc.Row(i)
			lo, hi := b.Edges(i)
			product[width] += linalg.GatherNormal(product, far, neighbors[lo:hi], part(weights, lo, hi), d, d[width+biasPart])
		}
	}
}

func (s *cg) apply(b *upps.Batch) {
	v, _ := s.rows(b, 0)
	acc, directions, residuals := s.product.In(b), s.direction.In(b), s.residual.In(b)
	for i := range b.Len() {
		if b.Round() == 0 {
			v.startCG(i, directions.Row(i), residuals.Row(i), acc.Row(i))
		} else {
			v.stepCG(i, directions.Row(i), residuals.Row(i), acc.Row(i), b.Round() == cgSteps)
		}
		if b.Round() == cgSteps {
			v.finish(i)
		}
	}
}

func (v *rowView) startCG(i int, d, r, g []float32) {
	n := v.width
	bias := v.penalise(i, g[:n], g[n])
	copy(r[:n], g)
	copy(d[:n], g)
	squared := linalg.Dot(g[:n], g) + bias*bias
	r[n+biasPart], d[n+biasPart], r[n+floor] = bias, bias, max(1e-11*squared, 1e-30)
	if squared > r[n+floor] {
		d[n+squaredResidual] = squared
	}
}

// stepCG moves row i along its direction, given the edges' product with it.
func (v *rowView) stepCG(i int, d, r, acc []float32, last bool) {
	n := v.width
	product, dBias, squared := acc[:n], d[n+biasPart], d[n+squaredResidual]
	if d[n+squaredResidual] = 0; squared == 0 {
		return
	}
	if v.Implicit {
		linalg.VecMul(product, d, v.gram)
	}
	var productBias float32
	if v.Biases {
		productBias = acc[n] + float32(v.BiasLambda)*dBias
	}
	curvature := linalg.AxpyDot(product, max(v.lambda[i], v.minCurvature), d, d) + productBias*dBias
	if !(curvature > 1e-30) {
		return
	}
	length := squared / curvature
	v.sums[sumLoss] -= float64(length) * float64(squared)
	linalg.Axpy(v.own.Row(i), length, d)
	if v.Biases {
		v.bias[i] += length * dBias
	}
	if last {
		return
	}
	r[n+biasPart] -= length * productBias
	if next := linalg.AxpyDot(r[:n], -length, product, r) + r[n+biasPart]*r[n+biasPart]; next > r[n+floor] {
		linalg.Axpby(d[:n], 1, r, next/squared)
		d[n+biasPart], d[n+squaredResidual] = r[n+biasPart]+next/squared*dBias, next
	}
}
