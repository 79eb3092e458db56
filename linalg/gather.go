package linalg

const (
	// stripCols is the widest part of a vector that stays in registers. With AVX-512 it is
	// wideStripCols, or wholeCols where a kernel holds several vectors.
	stripCols, wideStripCols, wholeCols = 64, 256, 128
	// cachedFloats is about what the first-level cache holds.
	cachedFloats = 8 << 10
)

// GatherDot sets out[e] = Dot(m.Row(idx[e]), x) + bias[idx[e]] for each e.
// A nil bias is all 0.
func GatherDot(out []float32, m Matrix, idx []uint32, x, bias []float32) {
	if len(idx) == 0 {
		return
	}
	if m.whole() {
		_, _ = out[len(idx)-1], x[m.Cols-1]
		inRange(gatherDotAVX512(&out[0], &x[0], &m.Data[0], 4*m.Stride, m.Rows, m.Cols, &idx[0], len(idx), cap(idx),
			optional(bias, m.Rows)))
		return
	}
	if m.padded() {
		_, _ = out[len(idx)-1], x[m.Cols-1]
		inRange(gatherDotAsm(&out[0], &x[0], &m.Data[0], 4*m.Stride, m.Rows, 4*m.Cols,
			&idx[0], len(idx), cap(idx), optional(bias, m.Rows)))
		return
	}
	for e, i := range idx {
		out[e] = Dot(m.checkedRow(i), x)
		if bias != nil {
			out[e] += bias[i]
		}
	}
}

// GatherAxpy adds coef[e]*m.Row(idx[e]) to y for each e: one row of a sparse
// matrix times m.
func GatherAxpy(y []float32, m Matrix, idx []uint32, coef []float32) {
	if len(idx) == 0 {
		return
	}
	if !m.vectorised() {
		for e, i := range idx {
			axpbyGo(y[:m.Cols], coef[e], m.checkedRow(i), 1)
		}
		return
	}
	_, _ = coef[len(idx)-1], y[m.Cols-1]
	for lo, n := 0, 0; lo < m.Cols; lo += n {
		if useAVX512 {
			n = min(m.Cols-lo, wideStripCols)
			inRange(gatherAxpyAVX512(&y[lo], &coef[0], &m.Data[lo], 4*m.Stride, m.Rows, n, &idx[0], len(idx), cap(idx)))
		} else {
			n = strip(m.Cols - lo)
			inRange(gatherAxpyAsm(&y[lo], &coef[0], &m.Data[lo], 4*m.Stride, m.Rows, n, &idx[0], len(idx), cap(idx)))
		}
	}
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
	if len(idx) == 0 {
		return 0
	}
	reach := 0
	if len(idx)*m.Cols > cachedFloats {
		reach = len(idx)
	}
	if m.whole() {
		_, _ = y[m.Cols-1], x[m.Cols-1]
		return checked(gatherNormalAVX512(&y[0], &x[0], &m.Data[0], 4*m.Stride, m.Rows, m.Cols, &idx[0], len(idx), reach,
			optional(weights, len(idx)), shift))
	}
	if m.padded() {
		_, _ = y[m.Cols-1], x[m.Cols-1]
		return checked(gatherNormalAsm(&y[0], &x[0], &m.Data[0], 4*m.Stride, m.Rows, 4*m.Cols, &idx[0], len(idx), reach,
			optional(weights, len(idx)), shift))
	}
	var sum float32
	for e, i := range idx {
		row := m.checkedRow(i)
		t := Dot(row, x) + shift
		if weights != nil {
			t *= weights[e]
		}
		Axpy(y[:m.Cols], t, row)
		sum += t
	}
	return sum
}

// VecMul adds x[i]*m.Row(i) to y for each row i: the row vector x times m.
func VecMul(y, x []float32, m Matrix) {
	if !m.vectorised() || !useAVX2 {
		for i := range m.Rows {
			Axpy(y[:m.Cols], x[i], m.Row(i))
		}
		return
	}
	_, _ = x[m.Rows-1], y[m.Cols-1]
	for lo, n := 0, 0; lo < m.Cols; lo += n {
		if useAVX512 {
			n = min(m.Cols-lo, wholeCols)
			mulVecAVX512(&y[lo], &x[0], &m.Data[lo], 4*m.Stride, n, m.Rows)
		} else {
			n = strip(m.Cols - lo)
			mulVecAVX2(&y[lo], &x[0], &m.Data[lo], 4*m.Stride, n, m.Rows)
		}
	}
}

// strip is how many of the remaining columns one assembly call takes.
func strip(cols int) int {
	if cols < Lanes {
		return cols
	}
	return min(stripCols, cols&^(Lanes-1))
}

// optional returns the address of at least n values, or nil for a nil slice.
func optional(values []float32, n int) *float32 {
	if values == nil {
		return nil
	}
	_ = values[n-1]
	return &values[0]
}

func (m *Matrix) checkedRow(i uint32) []float32 {
	inRange(int(i) < m.Rows)
	return m.Row(int(i))
}

func checked(result float32, ok bool) float32 {
	inRange(ok)
	return result
}

func inRange(ok bool) {
	if !ok {
		panic("linalg: row index out of range")
	}
}
