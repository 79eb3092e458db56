package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
)

const (
	// minPivot is the share of its diagonal element that a pivot must keep.
	// Below it, cancellation has left fewer than three good digits in float32.
	minPivot = 1e-4
	// ridge, times the largest diagonal element, is a few times the rounding
	// error of a Gram matrix summed in float32.
	ridge = 1e-6
)

// Solve overwrites b with the x for which a·x = b, by Cholesky factorisation.
// The matrix a is symmetric and positive semi-definite; only its upper triangle
// is read. scratch holds at least a.Rows*a.Rows values.
//
// A system that is too ill-conditioned for float32 is solved in float64 by
// gonum, with the smallest ridge that makes it definite. Solve reports false,
// and zeroes b, when there is no such ridge: a is zero or is not finite.
func Solve(a Matrix, b, scratch []float32) bool {
	n := a.Rows
	u := NewMatrix(n, n, scratch)
	for i := range n {
		copy(u.Row(i), a.Row(i))
	}
	if !factor(&u, &a) {
		return solve64(a, b[:n])
	}
	for i := range n {
		row := u.Row(i)
		b[i] *= row[i]
		Axpy(b[i+1:n], -b[i], row[i+1:])
	}
	for i := n - 1; i >= 0; i-- {
		row := u.Row(i)
		b[i] = (b[i] - Dot(row[i+1:], b[i+1:n])) * row[i]
	}
	return true
}

// factor overwrites u, a copy of a, with the upper triangle U for which
// UᵀU = a, keeping the reciprocals on the diagonal. It is left-looking, so that
// nearly all of its work is in the Gram kernel.
func factor(u, a *Matrix) bool {
	n := u.Rows
	for top := 0; top < n; top += stripRows {
		done := u.RowRange(0, top)
		gramStrip(u, &done, top, -1)
		// Starting on a register boundary is faster; it only disturbs the
		// unused lower triangle.
		from := top &^ (Lanes - 1)
		for i := top; i < min(top+stripRows, n); i++ {
			row := u.Row(i)
			clear(row[from:i])
			for k := top; k < i; k++ {
				above := u.Row(k)
				Axpy(row[from:], -above[i], above[from:])
			}
			if pivot := row[i]; !(pivot > minPivot*a.Data[i*a.Stride+i]) || pivot < 0x1p-100 {
				return false
			}
			inverse := 1 / float32(math.Sqrt(float64(row[i])))
			Axpby(row[from:], 0, row[from:], inverse)
			row[i] = inverse
		}
	}
	return true
}

func solve64(a Matrix, b []float32) bool {
	n := a.Rows
	var top float64
	x := blas64.General{Rows: n, Cols: 1, Stride: 1, Data: make([]float64, n)}
	for i, v := range b {
		x.Data[i] = float64(v)
		top = max(top, float64(a.Row(i)[i]))
	}
	clear(b)
	if !(top > 0) || math.IsInf(top, 0) {
		return false
	}
	for extra := ridge * top; extra <= top; extra *= 10 {
		sym := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: a.Dense().RawMatrix().Data}
		for i := range n {
			sym.Data[i*n+i] += extra
		}
		if u, ok := lapack64.Potrf(sym); ok {
			lapack64.Potrs(u, x)
			for i, v := range x.Data {
				b[i] = float32(v)
			}
			return true
		}
	}
	return false
}
