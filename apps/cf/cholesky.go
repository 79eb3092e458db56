package cf

// The exact solver: Gather builds each row's normal matrix and Apply factorises
// it. The matrix is an accumulator, so it is stored only for a split row.

import (
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// system is one row's normal equations. The bias is kept outside the matrix, so
// that the matrix stays a whole number of registers wide.
type system struct {
	a linalg.Matrix
	// g is the descent, and column the sum of the neighbours: the bias's column of a.
	g, column []float32
	scalars   []float32
}

const (
	descentBias = iota
	edgeCount
)

func systemSize(n int) int { return n*n + 2*n + linalg.Lanes }

func asSystem(row []float32, n int) system {
	rest := row[n*n:]
	return system{a: linalg.NewMatrix(n, n, row), g: rest[:n], column: rest[n : 2*n], scalars: rest[2*n:]}
}

func (h *half) choleskyOp() upps.Op {
	n := h.width
	acc := upps.Sum[float32]("system", upps.Shared(systemSize(n)))
	gather := func(b *upps.Batch) {
		v := h.edges(b)
		systems := acc.In(b)
		sums := b.Sums()
		panel := b.Scratch(linalg.PanelRows * n)
		for i := range b.Len() {
			s := asSystem(systems.Row(i), n)
			for lo, end := b.Edges(i); lo < end; lo += segment {
				hi := min(lo+segment, end)
				gBias, loss := v.descend(s.g, i, lo, hi)
				sums[sumLoss] += loss
				weights := part(v.weights, lo, hi)
				v.addOuterProducts(s.a, v.neighbors[lo:hi], weights, panel)
				if h.Biases {
					linalg.GatherAxpy(s.column, v.far, v.neighbors[lo:hi:hi], orOnes(weights, hi-lo))
					s.scalars[descentBias] += gBias
					s.scalars[edgeCount] += totalOf(weights, hi-lo)
				}
			}
		}
	}
	apply := func(b *upps.Batch) {
		v, scratch := h.rows(b, n*n)
		systems := acc.In(b)
		for i := range b.Len() {
			v.solve(i, asSystem(systems.Row(i), n), scratch)
		}
	}
	op := h.op("cholesky", acc, gather, apply)
	op.Work = upps.Work{Edge: float64(n*n/2 + 3*n), Vertex: solveWork(n)}
	return op
}

// addOuterProducts takes at most a segment. A confidence below 1 has a negative weight, which the kernel cannot take.
func (v *edgeView) addOuterProducts(a linalg.Matrix, neighbors []uint32, weights, panel []float32) {
	if v.Confidence != Proportional {
		linalg.GatherGram(a, v.far, neighbors, weights, panel)
		return
	}
	var positive [segment]float32
	for e, weight := range weights {
		if weight < 0 {
			linalg.ScaledGram(a, weight, v.far.RowRange(int(neighbors[e]), int(neighbors[e])+1))
		} else {
			positive[e] = weight
		}
	}
	linalg.GatherGram(a, v.far, neighbors, positive[:len(weights)], panel)
}

// solveWork is what solve takes, in multiply-adds of the usual kind. The n³/6 of the
// factorisation run four times as fast as those, and its short loops far slower.
func solveWork(n int) float64 { return float64(n*n) * (float64(n)/24 + 16) }

// solve moves row i to the solution of the system that its edges gave.
func (v *rowView) solve(i int, s system, scratch []float32) {
	gBias := v.penalise(i, s.g, s.scalars[descentBias])
	if v.Implicit {
		linalg.Axpy(s.a.Data, 1, v.gram.Data)
	}
	step := v.scratch
	copy(step, s.g)
	// Eliminating the bias leaves its Schur complement in a.
	corner := s.scalars[edgeCount] + float32(v.BiasLambda)
	if corner > 0 {
		linalg.Axpy(step, -gBias/corner, s.column)
		linalg.ScaledGram(s.a, -1/corner, linalg.NewMatrix(1, v.width, s.column))
	}
	for k := range s.a.Rows {
		if k < v.Rank {
			s.a.Row(k)[k] += v.lambda[i]
		} else {
			s.a.Row(k)[k] = s.a.Data[0] // anything positive keeps the padding at zero
		}
	}
	// A system with no solution yields a zero step, which keeps the row as it was.
	linalg.Solve(s.a, step, scratch)
	linalg.Axpy(v.own.Row(i), 1, step)
	v.sums[sumLoss] -= float64(linalg.Dot(s.g, step))
	if corner > 0 {
		stepBias := (gBias - linalg.Dot(s.column, step)) / corner
		v.bias[i] += stepBias
		v.sums[sumLoss] -= float64(gBias) * float64(stepBias)
	}
	v.finish(i)
}
