package cf

// What the ALS solvers share. With the other side fixed, the loss is a quadratic
// in each row's factors and bias. A solver measures the row's loss and its
// direction of descent g (minus half the gradient) at the current point, and
// moves by some d towards the solution of A·d = g. Working from the current
// point corrects earlier rounding, and gives the new loss, the old less g·d,
// without another pass over the edges.

import (
	"context"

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

// half is one half-step.
type half struct {
	*problem
	// gram is the other side's YᵀY, which stands for the unobserved implicit pairs.
	gram linalg.Matrix
	// minCurvature is the least that stands clear of the rounding error in gram.
	// Without it, an unregularised row would run off along a flat direction.
	minCurvature float32
}

// halfStep solves for one side.
func (p *problem) halfStep(ctx context.Context, side layout.Side) (sums []float64, err error) {
	h := &half{problem: p}
	if p.Implicit {
		if h.gram, err = p.gramOf(ctx, side.Other()); err != nil {
			return nil, err
		}
		for k := range h.width {
			h.minCurvature += 1e-5 * h.gram.Row(k)[k]
		}
	}
	op := h.cgOp()
	if p.Solver == Cholesky {
		op = h.choleskyOp()
	}
	return op.Sums, p.aggregate(side)(ctx, op)
}

// aggregate is the Push or Pull that updates side.
func (p *problem) aggregate(side layout.Side) func(context.Context, upps.Op) error {
	if side == layout.V {
		return p.engine.Push
	}
	return p.engine.Pull
}

// update is the UpdateVertex for one side.
func (p *problem) update(side layout.Side) func(context.Context, upps.Op) error {
	if side == layout.V {
		return p.engine.UpdateVertexV
	}
	return p.engine.UpdateVertexU
}

func (p *problem) gramOf(ctx context.Context, side layout.Side) (linalg.Matrix, error) {
	n := p.width
	op := upps.Op{Name: "gram", Sums: make([]float64, n*n), Apply: upps.Stage{Reads: vars{p.factors}, Run: func(b *upps.Batch) {
		part, sums := linalg.NewMatrix(n, n, b.Scratch(n*n)), b.Sums()
		clear(part.Data)
		linalg.Gram(part, upps.Matrix(p.factors.In(b)))
		for at, v := range part.Data {
			sums[at] += float64(v)
		}
	}}}
	err := p.update(side)(ctx, op)
	gram := linalg.NewMatrix(n, n, make([]float32, n*n))
	for i := range n {
		for j := range n {
			gram.Row(i)[j] = float32(op.Sums[min(i, j)*n+max(i, j)])
		}
	}
	return gram, err
}

// op returns a solver's operation with the variables that all of them use.
func (h *half) op(name string, acc upps.Var, gather, apply func(*upps.Batch)) upps.Op {
	own, edge := vars{h.factors}, vars{upps.Value()}
	if h.Biases {
		own = append(own, h.bias)
	}
	if h.Implicit {
		edge = append(edge, h.weight)
	}
	return upps.Op{
		Name: name, Span: upps.Whole, Far: own, Acc: vars{acc}, Sums: make([]float64, numSums),
		Gather: upps.Stage{Reads: append(edge, own...), Run: gather},
		Apply:  upps.Stage{Reads: append(vars{h.lambda}, own...), Writes: own, Run: apply},
	}
}

// edgeView is what Gather reads of a batch.
type edgeView struct {
	*problem
	far             linalg.Matrix
	own             upps.Rows[float32]
	neighbors       []uint32
	values, weights []float32 // weights are nil for ratings
	farBias, bias   []float32 // nil without biases
}

func (p *problem) edges(b *upps.Batch) edgeView {
	v := edgeView{
		problem: p, far: upps.Matrix(p.factors.Far(b)), own: p.factors.In(b),
		neighbors: b.Neighbors(), values: upps.Value().In(b).Data,
	}
	if p.Implicit {
		v.weights = p.weight.In(b).Data
	}
	if p.Biases {
		v.farBias, v.bias = p.bias.Far(b).Data, p.bias.In(b).Data
	}
	return v
}

// part is values[lo:hi], or nil for nil.
func part(values []float32, lo, hi int) []float32 {
	if values == nil {
		return nil
	}
	return values[lo:hi]
}

// descend adds to g the descent of row i from its edges lo up to hi, at most a
// segment. It returns their descent for the bias, and their loss.
func (v *edgeView) descend(g []float32, i, lo, hi int) (gBias float32, loss float64) {
	var buf [segment]float32
	t, neighbors := buf[:hi-lo], v.neighbors[lo:hi]
	linalg.GatherDot(t, v.far, neighbors, v.own.Row(i), v.farBias)
	gBias, loss = v.residuals(t, i, lo)
	linalg.GatherAxpy(g, v.far, neighbors, t)
	return gBias, loss
}

// residuals turns the scores t of row i's edges, from edge lo on, into what
// each neighbour is multiplied by in the descent. It returns their sum and loss.
func (v *edgeView) residuals(t []float32, i, lo int) (sum float32, loss float64) {
	values := v.values[lo:][:len(t)]
	if v.Implicit {
		// The Gram matrix already counts s² for this pair: add c·(p-s)² - s².
		for e, w := range v.weights[lo:][:len(t)] {
			var liked float32
			if values[e] > 0 {
				liked = 1 + w
			}
			s := t[e]
			t[e] = liked - w*s
			loss += float64(liked) - float64(s)*float64(liked+t[e])
		}
		return 0, loss
	}
	scale := 1 / v.spread
	offset := v.mean * scale
	if v.Biases {
		offset += float64(v.bias[i])
	}
	for e, value := range values {
		miss := float64(value)*scale - offset - float64(t[e])
		t[e] = float32(miss)
		sum, loss = sum+t[e], loss+miss*miss
	}
	return sum, loss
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
	v := rowView{half: h, own: h.factors.In(b), lambda: h.problem.lambda.In(b).Data, sums: b.Sums(), scratch: scratch[:h.width]}
	if h.Biases {
		v.bias = h.problem.bias.In(b).Data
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
		linalg.VecMul(v.scratch, x, v.gram)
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
	x := v.own.Row(i)
	squaredNorm := linalg.Dot(x, x)
	// Factors that the penalty is driving to zero would otherwise pass through
	// the denormal range, where arithmetic is many times slower.
	if squaredNorm < 1e-24 {
		clear(x)
	}
	v.sums[sumPenalty] += v.penalty(i, squaredNorm)
}
