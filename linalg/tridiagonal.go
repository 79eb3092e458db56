package linalg

import "math"

// Tridiagonal is a symmetric matrix that is zero but on its diagonal and beside it.
type Tridiagonal struct {
	size int
	// elements has the diagonal, and then what lies beside it, with a zero at each end.
	elements []float32
}

// MulAdd adds t·x to y.
func (t *Tridiagonal) MulAdd(y, x []float32) {
	diagonal, beside := t.elements[:t.size], t.elements[t.size+1:][:t.size]
	x, y = x[:t.size], y[:t.size]
	var fromPrevious float32
	for i, d := range diagonal {
		sum := d*x[i] + fromPrevious
		if i+1 < len(x) {
			sum += beside[i] * x[i+1]
		}
		y[i] += sum
		fromPrevious = beside[i] * x[i]
	}
}

// Tridiagonalize returns t and an orthogonal q for which qᵀ·a·q = t, by Householder's reflections. The matrix a is
// symmetric and positive semi-definite, and is overwritten. If it ends in rows and columns of zeros, q leaves
// those alone.
//
// gonum's Dsytrd takes ten times as long, which on small data is longer than an iteration of ALS.
func Tridiagonalize(a Matrix) (t *Tridiagonal, q Matrix) {
	n := a.Rows
	if a.Cols != n {
		panic("linalg: only a square matrix can be made tridiagonal")
	}
	t = &Tridiagonal{size: n, elements: alignedFloats(2*n + 1)}
	w := make([]float32, n)
	for k := range n {
		t.elements[k] = a.Row(k)[k]
		if k+1 == n {
			break
		}
		// The rest of the row becomes the reflection's vector v, which then turns what lies below and to the right.
		v, rest := a.Row(k)[k+1:], a.RowRange(k+1, n).ColRange(k+1, n)
		t.elements[n+1+k] = reflector(v)
		clear(w)
		VecMul(w, v, rest)
		Axpy(w[:len(v)], -Dot(v, w)/2, v)
		for i := range v {
			Axpy(rest.Row(i), -v[i], w)
			Axpy(rest.Row(i), -w[i], v)
		}
	}
	return t, joinReflections(a, w)
}

// reflector replaces x by the v for which (I - v·vᵀ)·x is zero after its first element, and returns that element.
func reflector(x []float32) float32 {
	var tail float64
	for _, element := range x[1:] {
		tail += float64(element) * float64(element)
	}
	first := float64(x[0])
	if !(tail > 1e-60) {
		clear(x)
		return float32(first)
	}
	length := math.Copysign(math.Sqrt(first*first+tail), first)
	scale := 1 / math.Sqrt(length*(first+length))
	for i, element := range x {
		x[i] = float32(float64(element) * scale)
	}
	x[0] = float32((first + length) * scale)
	return float32(-length)
}

// joinReflections multiplies those whose vectors lie above a's diagonal.
func joinReflections(a Matrix, w []float32) Matrix {
	n := a.Rows
	q := NewMatrix(n, n, make([]float32, n*n))
	for k := range n {
		q.Row(k)[k] = 1
	}
	for k := n - 2; k >= 0; k-- {
		v, rest := a.Row(k)[k+1:], q.RowRange(k+1, n).ColRange(k+1, n)
		clear(w)
		VecMul(w, v, rest)
		for i := range v {
			Axpy(rest.Row(i), -v[i], w)
		}
	}
	return q
}
