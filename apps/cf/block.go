package cf

// The block solver, after iALS++ (Rendle, Krichene, Zhang and Koren). It solves
// exactly for eight columns at a time, and each edge keeps a residual that stands
// for all the other columns. So it needs one layer at a time, and because a layer
// is a whole number of blocks, the layer count does not change the answer.
//
// A round's Gather takes the last block's step off the residuals and builds the
// next block's system; its Apply solves that.

import (
	"unsafe"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const (
	blockCols = linalg.Lanes
	// blockSegment is how many edges are updated before they are gathered again.
	blockSegment = 256
	// blockDamping, times a system's trace, keeps it clear of rounding error.
	blockDamping = 2e-6
)

// blockSums is a row's accumulator. The bias is solved with the very first block.
type blockSums struct {
	linalg.Block
	column          [blockCols]float32 // the sum of the neighbours
	residual, count float32
	_               [blockCols - 2]float32
}

// blockStep is how a row has just moved.
type blockStep struct {
	factors [blockCols]float32
	bias    float32
	_       [blockCols - 1]float32
}

// as views rows of float32 values as structs of the same size.
func as[T blockSums | blockStep](rows upps.Rows[float32]) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(rows.Data))), len(rows.Data)/rows.Width)
}

type blockSolver struct {
	*problem
	residual  upps.Prop[float32]
	acc, step upps.Temp[float32]
	// spectrum is the diagonal of the other side's Gram matrix; zero for ratings.
	spectrum []float32
	// minCurvature is the least that stands clear of the rounding error in that.
	minCurvature float32
}

func (p *problem) block(layers int) upps.Program {
	s := &blockSolver{
		problem: p, residual: p.temporary(upps.EdgeProp[float32]("residual", upps.Shared(1))),
		acc:      upps.Sum[float32]("system", upps.Shared(int(unsafe.Sizeof(blockSums{})/4))),
		step:     upps.State[float32]("step", upps.Shared(int(unsafe.Sizeof(blockStep{})/4))),
		spectrum: make([]float32, p.width), minCurvature: 1e-20,
	}
	// The loss is measured once. After that, each step says how much it took off.
	p.recompute = steps{p.storeResiduals(s.residual), p.totalLoss()}
	if p.Implicit {
		p.recompute = append(p.recompute, s.addUnobservedLoss()...)
	}
	program := upps.Program{Setup: append(p.lambdas(), p.recompute...)}
	for _, side := range itemsThenUsers {
		if p.Implicit {
			program.Iteration = append(program.Iteration, s.diagonalise(side.Other())...)
		}
		program.Iteration = append(program.Iteration, s.halfStep(side, layers))
	}
	return program
}

func (s *blockSolver) halfStep(side layout.Side, layers int) upps.Step {
	_, blocks := layout.Range(s.width/blockCols, layers, 0)
	edge := vars{s.residual, s.step}
	if s.hasWeights() {
		edge = append(edge, s.weight)
	}
	op := upps.Op{
		Name: "block", Span: upps.InOrder, Rounds: blocks + 1, Far: vars{s.factors}, Acc: vars{s.acc},
		Sums:   make([]float64, 1),
		Gather: upps.Stage{Reads: edge, Writes: vars{s.residual}, Run: s.gather},
		Apply:  upps.Stage{Reads: append(s.parameters(), s.lambda), Writes: append(s.parameters(), s.step), Run: s.apply},
		Work: upps.Work{
			Edge: float64(s.width * (blockCols + 2)), Vertex: float64(s.width/blockCols) * solveWork(blockCols),
		},
	}
	return upps.Step{Kind: tall.Aggregate[side], Op: op, Then: func() error {
		s.loss -= op.Sums[0]
		return nil
	}}
}

func (s *blockSolver) gather(b *upps.Batch) {
	layer, from := s.factors.Far(b), b.Round()*blockCols
	if from > layer.Width {
		return // this layer has one block fewer than the first
	}
	far := upps.AsMatrix(layer)
	last := far.ColRange(max(from-blockCols, 0), from)
	next := far.ColRange(from, min(from+blockCols, far.Cols))
	neighbors := b.Neighbors()
	residuals := s.residual.In(b).Data
	weights := s.weights(b)
	sums, moves := as[blockSums](s.acc.In(b)), as[blockStep](s.step.In(b))
	withBias := s.Biases && layer.First+from == 0
	for i := range sums {
		sum, move := &sums[i], &moves[i]
		first, end := b.Edges(i)
		for lo := first; lo < end; lo += blockSegment {
			hi := min(lo+blockSegment, end)
			idx := neighbors[lo:hi]
			t := residuals[lo:hi]
			w := part(weights, lo, hi)
			if last.Cols > 0 {
				again := idx
				if end-first <= blockSegment {
					again = idx[:len(idx):len(idx)] // still cached, so nothing to prefetch
				}
				linalg.GatherUpdate(t, last, again, w, move.factors[:], move.bias)
			}
			if next.Cols > 0 {
				sum.Gather(next, idx, w, t)
			}
			if withBias {
				linalg.GatherAxpy(sum.column[:], next, idx[:len(idx):len(idx)], orOnes(w, len(idx)))
				sum.residual += linalg.Dot(t, ones)
				sum.count += totalOf(w, len(t))
			}
		}
	}
}

func (s *blockSolver) apply(b *upps.Batch) {
	layer, from := s.factors.In(b), b.Round()*blockCols
	if from >= layer.Width {
		return
	}
	sums := as[blockSums](s.acc.In(b))
	moves := as[blockStep](s.step.In(b))
	lambdas := s.lambda.In(b).Data
	spectrum := (*[blockCols]float32)(s.spectrum[layer.First+from:])
	var biases []float32
	if layer.First+from == 0 {
		biases = s.biases(b)
	}
	var fall float64
	for i := range sums {
		sum, move := &sums[i], &moves[i]
		move.bias = 0
		if biases != nil && sum.count+float32(s.BiasLambda) > 0 {
			g := sum.residual - float32(s.BiasLambda)*biases[i]
			move.bias = g / (sum.count + float32(s.BiasLambda))
			biases[i] += move.bias
			linalg.Axpy(sum.B[:], -move.bias, sum.column[:])
			fall += float64(g * move.bias)
		}
		fall += float64(s.solve(&sum.Block, (*[blockCols]float32)(layer.Row(i)[from:]), spectrum, lambdas[i]))
		move.factors = sum.B
	}
	b.Sums()[0] += fall
}

// solve adds the penalty to a system and moves x to its solution. It leaves
// the step in B, and returns the fall in the loss.
func (s *blockSolver) solve(system *linalg.Block, x, spectrum *[blockCols]float32, lambda float32) (fall float32) {
	a := &system.A
	trace := (a[0] + a[9]) + (a[18] + a[27]) + (a[36] + a[45]) + (a[54] + a[63])
	damping := blockDamping*trace + s.minCurvature - lambda
	if damping < 0 {
		damping = 0
	}
	var g, diagonal [blockCols]float32
	for k, extra := range spectrum {
		g[k] = system.B[k] - (lambda+extra)*x[k]
		diagonal[k] = lambda + extra + damping
	}
	system.B = g
	system.Solve(&diagonal)
	for k, d := range &system.B {
		fall += (g[k] + damping*d) * d
		// Factors that the penalty is driving to zero must not become denormal.
		x[k] += d
		if x[k]*x[k] < 1e-30 {
			x[k] = 0
		}
	}
	return fall
}

// addUnobservedLoss completes the starting loss with the sum of every squared
// score, which is the inner product of the two Gram matrices.
func (s *blockSolver) addUnobservedLoss() steps {
	var users []float64
	return steps{
		s.gramOf(layout.U, func(gram []float64) error {
			users = gram
			return nil
		}),
		s.gramOf(layout.V, func(items []float64) error {
			s.loss += floats.Dot(users, items)
			return nil
		}),
	}
}

// diagonalise rotates both sides so that one side's Gram matrix is diagonal.
// That changes no score and no penalty, and it means that the unobserved pairs no
// longer tie one block to the others.
func (s *blockSolver) diagonalise(side layout.Side) steps {
	return s.rotate(side, func(gram []float64) (rotation linalg.Matrix, err error) {
		var eigen mat.EigenSym
		if !eigen.Factorize(mat.NewSymDense(s.width, gram).SliceSym(0, s.Rank), true) {
			return rotation, option.Errorf("%w; raise Options.Lambda", ErrDiverged)
		}
		values, vectors := eigen.RawValues(), eigen.RawQ()
		s.minCurvature = float32(blockDamping*floats.Sum(values)) + 1e-20
		rotation = linalg.NewMatrix(s.width, s.width, make([]float32, s.width*s.width))
		for k := range s.Rank {
			from := s.Rank - 1 - k // the strongest direction comes first
			s.spectrum[k] = float32(max(values[from], 0))
			for i := range s.Rank {
				rotation.Row(i)[k] = float32(vectors.At(i, from))
			}
		}
		return rotation, nil
	})
}
