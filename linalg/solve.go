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
	u := NewMatrix(a.Rows, a.Rows, scratch)
	if !factor(&u, &a) {
		return solve64(a, b[:a.Rows])
	}
	substitute(&u, b[:a.Rows])
	return true
}

// factor sets u to the upper triangle U for which UᵀU = a, keeping the reciprocals on the
// diagonal. It is left-looking, so that nearly all of its work is in the Gram kernel.
func factor(u, a *Matrix) bool {
	n := u.Rows
	for top := 0; top < n; top += stripRows {
		done := u.RowRange(0, top)
		gramStrip(u, a, &done, top, -1)
		factorStrip(u, top)
		for i := top; i < min(top+stripRows, n); i++ {
			// The pivot was 1/inverse².
			inverse := u.Data[i*n+i]
			if !(inverse > 0 && inverse < 0x1p50 && minPivot*a.Data[i*a.Stride+i]*inverse*inverse < 1) {
				return false
			}
		}
	}
	return true
}

// factorStrip factorises a strip from which the rows above have been taken.
func factorStrip(u *Matrix, top int) {
	if u.padded() && useAVX2 {
		factorStripAVX2(&u.Data[top*u.Stride+top], 4*u.Stride, u.Cols-top)
		return
	}
	for i := top; i < min(top+stripRows, u.Rows); i++ {
		row := u.Row(i)[i:]
		for k := top; k < i; k++ {
			above := u.Row(k)[i:]
			Axpy(row, -above[0], above)
		}
		inverse := 1 / float32(math.Sqrt(float64(row[0])))
		Axpby(row, 0, row, inverse)
		row[0] = inverse
	}
}

var stripIndices = [stripRows]uint32{0, 1, 2, 3, 4, 5, 6, 7}

// substitute overwrites b with the x for which UᵀU·x = b. Each strip's diagonal block is
// taken a number at a time, and the rest of it by one kernel.
func substitute(u *Matrix, b []float32) {
	n := u.Rows
	var t [stripRows]float32
	right := func(top, end int) Matrix {
		return Matrix{Rows: end - top, Cols: n - end, Stride: n, Data: u.Data[top*n+end:]}
	}
	for top := 0; top < n; top += stripRows {
		end := min(top+stripRows, n)
		part := b[top:end]
		for i := range part {
			row := u.Data[(top+i)*n+top:][:len(part)]
			y := part[i] * row[i]
			for j := i + 1; j < len(part); j++ {
				part[j] -= y * row[j]
			}
			part[i], t[i] = y, -y
		}
		if end < n {
			VecMul(b[end:], t[:], right(top, end))
		}
	}
	for top := (n - 1) &^ (stripRows - 1); top >= 0; top -= stripRows {
		end := min(top+stripRows, n)
		clear(t[:])
		if end < n {
			GatherDot(t[:], right(top, end), stripIndices[:], b[end:], nil)
		}
		part := b[top:end]
		for i := len(part) - 1; i >= 0; i-- {
			row, rest := u.Data[(top+i)*n+top:][:len(part)], part[i]-t[i]
			for j := len(part) - 1; j > i; j-- {
				rest -= row[j] * part[j]
			}
			part[i] = rest * row[i]
		}
	}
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
