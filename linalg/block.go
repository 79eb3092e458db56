package linalg

// Block is a symmetric system of [Lanes] equations, small enough to stay in
// registers. A holds the whole matrix, not one triangle.
type Block struct {
	A [Lanes * Lanes]float32
	B [Lanes]float32
}

// Gather adds, for each e and with r = m.Row(idx[e]), weights[e]·r·rᵀ to A and
// coef[e]·r to B. m is Lanes wide. Nil weights are all 1.
func (s *Block) Gather(m Matrix, idx []uint32, weights, coef []float32) {
	if m.Cols != Lanes {
		panic("linalg: a block is Lanes wide")
	}
	if len(idx) > 0 && m.vectorised() && useAVX2 {
		_ = coef[len(idx)-1]
		inRange(blockSystemAVX2(&s.A[0], &s.B[0], &m.Data[0], 4*m.Stride, m.Rows,
			&idx[0], len(idx), cap(idx), optional(weights, len(idx)), &coef[0]))
		return
	}
	for e, i := range idx {
		row, w := (*[Lanes]float32)(m.checkedRow(i)), float32(1)
		if weights != nil {
			w = weights[e]
		}
		for k, v := range row {
			s.B[k] += coef[e] * v
			out := (*[Lanes]float32)(s.A[k*Lanes:])
			for j, u := range row {
				out[j] += w * u * v
			}
		}
	}
}

// Solve overwrites B with the x for which (A + diagonal)·x = B. That matrix must
// be positive definite by a margin above rounding error: there is no pivoting.
func (s *Block) Solve(diagonal *[Lanes]float32) {
	if useAVX2 {
		solveBlockAVX2(&s.A[0], &diagonal[0], &s.B[0])
		return
	}
	a := s.A
	for k, d := range diagonal {
		a[k*Lanes+k] += d
	}
	for k := range Lanes {
		pivot := a[k*Lanes:][:Lanes]
		for i := range Lanes {
			if i != k {
				f := a[i*Lanes+k] / pivot[k]
				axpbyGo(a[i*Lanes+k:(i+1)*Lanes], -f, pivot[k:], 1)
				s.B[i] -= f * s.B[k]
			}
		}
	}
	for k := range s.B {
		s.B[k] /= a[k*Lanes+k]
	}
}

// GatherUpdate subtracts weights[e] * (Dot(m.Row(idx[e]), x) + shift) from t[e]
// for each e. Nil weights are all 1.
func GatherUpdate(t []float32, m Matrix, idx []uint32, weights, x []float32, shift float32) {
	if len(idx) > 0 && m.padded() && useAVX2 {
		_, _ = t[len(idx)-1], x[m.Cols-1]
		inRange(gatherUpdateAVX2(&t[0], &x[0], &m.Data[0], 4*m.Stride, m.Rows, 4*m.Cols,
			&idx[0], len(idx), cap(idx), optional(weights, len(idx)), shift))
		return
	}
	for e, i := range idx {
		change := Dot(m.checkedRow(i), x) + shift
		if weights != nil {
			change *= weights[e]
		}
		t[e] -= change
	}
}
