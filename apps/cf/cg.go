package cf

// The conjugate-gradient solver (Takács, Pilászy and Tikk). Round 0 finds each
// row's descent. Each later round is one step: Gather multiplies the search
// direction by the row's normal matrix, edge by edge, without forming it. A row
// whose edges are all in one place takes the same steps in one call of linalg.Ridge.

import (
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const cgSteps = 3

// A row's product, direction and residual are each a vector, with these numbers after it.
const (
	biasPart = 0
	// squaredResidual is the direction's. It is 0 once the row has converged.
	squaredResidual = 1
	// floor is the residual's. Below it, only rounding error is left.
	floor = 1
)

type cg struct {
	*half
	// Only the direction goes to a vertex's mirrors, so it is kept apart.
	product, direction, residual upps.Temp[float32]
}

func (h *half) cgOp() upps.Op {
	shape := upps.Shared(h.width + linalg.Lanes)
	s := &cg{
		half:      h,
		product:   upps.Sum[float32]("product", shape),
		direction: upps.State[float32]("direction", shape),
		residual:  upps.State[float32]("residual", shape),
	}
	op := h.op("cg", s.product, s.gather, s.apply)
	op.Rounds = 1 + cgSteps
	op.AllRounds = s.solveWholeRows
	op.Gather.Reads = append(op.Gather.Reads, s.direction)
	op.Apply.Writes = append(vars{s.direction, s.residual}, op.Apply.Writes...)

	n, rounds := float64(h.width), float64(op.Rounds)
	op.Work = upps.Work{Edge: 2 * n * rounds, Vertex: 6 * n * rounds}
	return op
}

// tridiagonalise rotates both sides so that one side's Gram matrix is tridiagonal. CG's
// steps are the same in any basis, and in this one they need no product with a full matrix.
func (h *half) tridiagonalise(side layout.Side) steps {
	return h.rotate(side, func(gram []float64) (rotation linalg.Matrix, err error) {
		err = h.setGram(gram)
		h.band, rotation = linalg.Tridiagonalize(h.gram)
		return rotation, err
	})
}

func (s *cg) solveWholeRows(b *upps.Batch) {
	rows, targets := s.rows(b, b.NumEdges())
	edges := s.edges(b)
	rows.sums[sumLoss] += edges.setTargets(targets)
	ridge := linalg.Ridge{M: edges.far, Band: s.band, Steps: cgSteps, LeastLambda: s.minCurvature}
	if s.Biases {
		ridge.BiasGain = 1
		ridge.BiasLambda = float32(s.BiasLambda)
	}
	var noBias float32
	for i, lambda := range rows.lambda {
		if isFrozen(lambda) {
			continue
		}
		bias := &noBias
		if s.Biases {
			bias = &rows.bias[i]
		}
		lo, hi := b.Edges(i)
		loss, squaredNorm := ridge.Refine(rows.own.Row(i), bias, lambda, edges.neighbors[lo:hi], targets[lo:hi],
			part(edges.weights, lo, hi))
		rows.sums[sumLoss] += loss
		rows.finishAt(i, squaredNorm)
	}
}

// setTargets gives each edge what linalg.Ridge should fit. It returns what the loss has beyond that of the Ridge.
func (v *edgeView) setTargets(targets []float32) (loss float64) {
	values := v.values[:len(targets)]
	if v.Implicit {
		for e, weight := range v.weights[:len(targets)] {
			targets[e] = 0
			if values[e] > 0 {
				targets[e] = 1 + weight
			}
		}
		return 0
	}
	mean, scale, farBias := v.mean, 1/v.spread, v.farBias
	for e, neighbor := range v.neighbors[:len(targets)] {
		target := float32((float64(values[e]) - mean) * scale)
		if farBias != nil {
			target -= farBias[neighbor]
		}
		targets[e] = target
	}
	for e, weight := range v.weights {
		target := float64(targets[e])
		targets[e] *= weight
		loss += float64(targets[e]) * (target - 1)
	}
	return loss
}

func (s *cg) gather(b *upps.Batch) {
	if b.Round() == 0 {
		s.gatherDescents(b)
	} else {
		s.multiplyDirections(b)
	}
}

func (s *cg) gatherDescents(b *upps.Batch) {
	edges := s.edges(b)
	descents, sums := s.product.In(b), b.Sums()
	for i := range b.Len() {
		g := descents.Row(i)
		for lo, end := b.Edges(i); lo < end; lo += segment {
			gBias, loss := edges.descend(g, i, lo, min(lo+segment, end))
			g[s.width+biasPart] += gBias
			sums[sumLoss] += loss
		}
	}
}

func (s *cg) multiplyDirections(b *upps.Batch) {
	n := s.width
	far := upps.AsMatrix(s.factors.Far(b))
	neighbors, weights := b.Neighbors(), s.weights(b)
	products, directions := s.product.In(b), s.direction.In(b)
	for i := range b.Len() {
		d := directions.Row(i)
		if !(d[n+squaredResidual] > 0) {
			continue // the row has converged
		}
		lo, hi := b.Edges(i)
		product := products.Row(i)
		product[n+biasPart] += linalg.GatherNormal(product, far, neighbors[lo:hi], part(weights, lo, hi), d, d[n+biasPart])
	}
}

func (s *cg) apply(b *upps.Batch) {
	rows, _ := s.rows(b, 0)
	products := s.product.In(b)
	directions, residuals := s.direction.In(b), s.residual.In(b)
	first, last := b.Round() == 0, b.Round() == cgSteps
	for i, lambda := range rows.lambda {
		if isFrozen(lambda) {
			continue
		}
		if first {
			rows.startCG(i, directions.Row(i), residuals.Row(i), products.Row(i))
		} else {
			rows.stepCG(i, directions.Row(i), residuals.Row(i), products.Row(i), last)
		}
		if last {
			rows.finish(i)
		}
	}
}

// startCG makes row i's descent g its direction d and its residual r.
func (v *rowView) startCG(i int, d, r, g []float32) {
	n := v.width
	g[n+biasPart] = v.penalise(i, g[:n], g[n+biasPart])
	copy(r[:n+biasPart+1], g)
	copy(d[:n+biasPart+1], g)
	squared := linalg.Dot(g[:n], g) + g[n+biasPart]*g[n+biasPart]
	r[n+floor] = max(1e-11*squared, 1e-30)
	if squared > r[n+floor] {
		d[n+squaredResidual] = squared
	}
}

// stepCG moves row i along its direction d, given the edges' product with that.
func (v *rowView) stepCG(i int, d, r, fromEdges []float32, last bool) {
	n := v.width
	squared := d[n+squaredResidual]
	d[n+squaredResidual] = 0
	if squared == 0 {
		return // the row has converged
	}

	// Complete the product A·d with the terms that no edge gives.
	product := fromEdges[:n]
	if v.Implicit {
		v.band.MulAdd(product, d)
	}
	dBias := d[n+biasPart]
	var productBias float32
	if v.Biases {
		productBias = fromEdges[n+biasPart] + float32(v.BiasLambda)*dBias
	}
	curvature := linalg.AxpyDot(product, max(v.lambda[i], v.minCurvature), d, d) + productBias*dBias
	if !(curvature > 1e-30) {
		return
	}

	// Go to the least loss along d.
	length := squared / curvature
	v.sums[sumLoss] -= float64(length) * float64(squared)
	linalg.Axpy(v.own.Row(i), length, d)
	if v.Biases {
		v.bias[i] += length * dBias
	}
	if last {
		return
	}

	// Turn d towards the new residual.
	r[n+biasPart] -= length * productBias
	next := linalg.AxpyDot(r[:n], -length, product, r) + r[n+biasPart]*r[n+biasPart]
	if next > r[n+floor] {
		linalg.Axpby(d[:n], 1, r, next/squared)
		d[n+biasPart] = r[n+biasPart] + next/squared*dBias
		d[n+squaredResidual] = next
	}
}
