package cf

// What the solvers that take whole rows share. With the other side fixed, the loss is a quadratic
// in each row's factors and bias. A solver measures the row's loss and its
// direction of descent g (minus half the gradient) at the current point, and
// moves by some d towards the solution of A·d = g. Working from the current
// point corrects earlier rounding, and gives the new loss, the old less g·d,
// without another pass over the edges.

import (
	"slices"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// The global sums of a half-step.
const (
	sumLoss    = iota // everything but the other side's penalty
	sumPenalty        // this side's penalty
	numSums
)

// segment is how many of a row's neighbours are taken at a time, so that the
// second of two kernels finds them in the cache.
const segment = linalg.PanelRows

// ones is as long as any solver's segment.
var ones = slices.Repeat([]float32{1}, max(segment, blockSegment))

// half is the state of a half-step.
type half struct {
	*problem
	// gram is the other side's YᵀY, for implicit feedback. CG has it as band instead.
	gram linalg.Matrix
	band *linalg.Tridiagonal
	// minCurvature is the least that stands clear of the rounding error in gram.
	// Without it, an unregularised row would run off along a flat direction.
	minCurvature float32
	itemPenalty  float64
}

// wholeRows is ALS with one Push or Pull for each half-step.
func (p *problem) wholeRows() upps.Program {
	h := &half{problem: p}
	var iteration steps
	for _, side := range itemsThenUsers {
		solve := h.cgOp()
		if p.Solver == Cholesky {
			solve = h.choleskyOp()
		}
		if p.Implicit && p.Solver == Cholesky {
			iteration = append(iteration, h.gramOf(side.Other(), h.setGram))
		} else if p.Implicit {
			iteration = append(iteration, h.tridiagonalise(side.Other())...)
		}
		addUpLoss := func() error { return h.total(side, solve.Sums) }
		iteration = append(iteration, upps.Step{Kind: tall.Aggregate[side], Op: solve, Then: addUpLoss})
	}
	if p.update != nil {
		return upps.Program{Setup: p.touchedLambdas(), Iteration: iteration}
	}
	return upps.Program{Setup: p.lambdas(), Iteration: iteration}
}

func (h *half) setGram(gram []float64) error {
	if h.gram.Data == nil {
		h.gram = linalg.NewMatrix(h.width, h.width, make([]float32, len(gram)))
	}
	for at, v := range gram {
		h.gram.Data[at] = float32(v)
	}
	h.minCurvature = 0
	for k := range h.width {
		h.minCurvature += 1e-5 * h.gram.Row(k)[k]
	}
	return nil
}

// total takes a half-step's sums into the loss.
func (h *half) total(side layout.Side, sums []float64) error {
	if side == layout.V {
		h.itemPenalty = sums[sumPenalty]
	} else {
		h.loss = sums[sumLoss] + h.itemPenalty
	}
	return nil
}

// op returns a solver's operation with the variables that all of them use.
func (h *half) op(name string, acc upps.Var, gather, apply func(*upps.Batch)) upps.Op {
	own := h.parameters()
	return upps.Op{
		Name: name, Span: upps.Whole, Far: own, Acc: vars{acc}, Sums: make([]float64, numSums),
		Gather: upps.Stage{Reads: append(h.observations(), own...), Run: gather},
		Apply:  upps.Stage{Reads: append(vars{h.lambda}, own...), Writes: own, Run: apply},
	}
}

// edgeView is what Gather reads of a batch.
type edgeView struct {
	*problem
	far             linalg.Matrix
	own             upps.Rows[float32]
	neighbors       []uint32
	values, weights []float32 // weights may be nil
	farBias, bias   []float32 // nil without biases
}

func (p *problem) edges(b *upps.Batch) edgeView {
	v := edgeView{
		problem: p, far: upps.AsMatrix(p.factors.Far(b)), own: p.factors.In(b),
		neighbors: b.Neighbors(), values: p.values.In(b).Data, weights: p.weights(b),
	}
	if p.Biases {
		v.farBias = p.bias.Far(b).Data
		v.bias = p.bias.In(b).Data
	}
	return v
}

// descend adds to g the descent of row i from its edges lo up to hi, at most a
// segment. It returns their descent for the bias, and their loss.
func (v *edgeView) descend(g []float32, i, lo, hi int) (gBias float32, loss float64) {
	var buf [segment]float32
	t, neighbors := buf[:hi-lo], v.neighbors[lo:hi]
	linalg.GatherDot(t, v.far, neighbors, v.own.Row(i), v.farBias)
	var bias float32
	if v.Biases {
		bias = v.bias[i]
	}
	gBias, loss = v.residuals(t, v.values[lo:hi], part(v.weights, lo, hi), bias)
	linalg.GatherAxpy(g, v.far, neighbors, t)
	return gBias, loss
}

// rowView is what Apply reads and writes of a batch.
type rowView struct {
	*half
	own          upps.Rows[float32]
	bias, lambda []float32
	sums         []float64
	scratch      []float32 // one vector
}

// rows returns the view, and extra scratch values.
func (h *half) rows(b *upps.Batch, extra int) (rowView, []float32) {
	scratch := b.Scratch(h.width + extra)
	v := rowView{
		half: h, own: h.factors.In(b), bias: h.biases(b), lambda: h.lambda.In(b).Data, sums: b.Sums(),
		scratch: scratch[:h.width],
	}
	return v, scratch[h.width:]
}

// penalise completes row i's descent and loss with the terms that no edge gives.
// It returns the bias's descent.
func (v *rowView) penalise(i int, g []float32, gBias float32) float32 {
	x := v.own.Row(i)
	v.sums[sumLoss] += v.penalty(i, linalg.Dot(x, x))
	linalg.Axpy(g, -v.lambda[i], x)
	if v.Implicit {
		clear(v.scratch)
		if v.band != nil {
			v.band.MulAdd(v.scratch, x)
		} else {
			linalg.VecMul(v.scratch, x, v.gram)
		}
		v.sums[sumLoss] += float64(linalg.Dot(v.scratch, x))
		linalg.Axpy(g, -1, v.scratch)
	}
	if !v.Biases {
		return 0
	}
	return gBias - float32(v.BiasLambda)*v.bias[i]
}

func (v *rowView) penalty(i int, squaredNorm float32) float64 {
	penalty := float64(v.lambda[i]) * float64(squaredNorm)
	if v.Biases {
		penalty += v.BiasLambda * float64(v.bias[i]) * float64(v.bias[i])
	}
	return penalty
}

// finish records the penalty of row i's final values.
func (v *rowView) finish(i int) {
	v.finishAt(i, linalg.Dot(v.own.Row(i), v.own.Row(i)))
}

func (v *rowView) finishAt(i int, squaredNorm float32) {
	// Factors that the penalty is driving to zero would otherwise pass through
	// the denormal range, where arithmetic is many times slower.
	if squaredNorm < 1e-24 {
		clear(v.own.Row(i))
	}
	v.sums[sumPenalty] += v.penalty(i, squaredNorm)
}
