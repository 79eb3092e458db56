package linalg

import "github.com/cube3d/cube3d/internal/kernel"

// PanelRows is how many rows [GatherGram] copies to its scratch at a time.
const PanelRows = kernel.PanelRows

// Kernel names the kernels in use: "avx512", "avx2", "neon" or "generic".
func Kernel() string { return kernel.Kernel() }

// Dot returns the sum of x[i]*y[i] over the length of x.
func Dot(x, y []float32) float32 { return kernel.Dot(x, y) }

// Axpy sets y[i] += a*x[i] over the length of y. x may be y.
func Axpy(y []float32, a float32, x []float32) { kernel.Axpy(y, a, x) }

// Axpby sets y[i] = a*x[i] + b*y[i] over the length of y. x may be y.
func Axpby(y []float32, a float32, x []float32, b float32) { kernel.Axpby(y, a, x, b) }

// VecMul adds x[i]*m.Row(i) to y for each row i: the row vector x times m.
func VecMul(y, x []float32, m Matrix) { kernel.VecMul(y, x, kernel.Matrix(m)) }

// GatherDot sets out[e] = Dot(m.Row(idx[e]), x) + bias[idx[e]] for each e.
// A nil bias is all 0.
func GatherDot(out []float32, m Matrix, idx []uint32, x, bias []float32) {
	kernel.GatherDot(out, kernel.Matrix(m), idx, x, bias)
}

// GatherAxpy adds coef[e]*m.Row(idx[e]) to y for each e: one row of a sparse
// matrix times m.
func GatherAxpy(y []float32, m Matrix, idx []uint32, coef []float32) {
	kernel.GatherAxpy(y, kernel.Matrix(m), idx, coef)
}

// GatherNormal multiplies x by the normal matrix of the indexed rows without
// forming it. For each e, with r = m.Row(idx[e]):
//
//	t = weights[e] * (Dot(r, x) + shift)
//	y += t * r
//
// It returns the sum of every t. Nil weights are all 1. It expects to follow
// another pass over the same rows, so it does not prefetch a short list.
func GatherNormal(y []float32, m Matrix, idx []uint32, weights, x []float32, shift float32) float32 {
	return kernel.GatherNormal(y, kernel.Matrix(m), idx, weights, x, shift)
}

// Gram adds mᵀm to the upper triangle of the square matrix a. It may change
// the elements below the diagonal.
func Gram(a, m Matrix) { kernel.Gram(kernel.Matrix(a), kernel.Matrix(m)) }

// GatherGram is [Gram] over the rows of m named by idx, each outer product
// scaled by its weight. Weights must not be negative; nil weights are all 1.
// scratch holds at least PanelRows*m.Cols values.
func GatherGram(a, m Matrix, idx []uint32, weights, scratch []float32) {
	kernel.GatherGram(kernel.Matrix(a), kernel.Matrix(m), idx, weights, scratch)
}

// Solve overwrites b with the x for which a·x = b, by Cholesky factorisation.
// The matrix a is symmetric and positive semi-definite; only its upper triangle
// is read. scratch holds at least a.Rows*a.Rows values.
//
// A system that is too ill-conditioned for float32 is solved in float64 by
// gonum, with the smallest ridge that makes it definite. Solve reports false,
// and zeroes b, when there is no such ridge: a is zero or is not finite.
func Solve(a Matrix, b, scratch []float32) bool {
	return kernel.Solve(kernel.Matrix(a), b, scratch)
}
