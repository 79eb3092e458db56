package linalg

import "math"

const (
	// PanelRows is how many rows [GatherGram] copies to its scratch at a time.
	PanelRows = 64
	// stripRows is how many rows of a Gram matrix are worked out together. tileRows
	// is how many of them the registers hold without AVX-512.
	stripRows, tileRows = Lanes, 4
)

// Gram adds mᵀm to the upper triangle of the square matrix a. It may change
// the elements below the diagonal.
func Gram(a, m Matrix) { ScaledGram(a, 1, m) }

// ScaledGram is [Gram] for scale·mᵀm.
func ScaledGram(a Matrix, scale float32, m Matrix) {
	for lo := 0; lo < m.Rows; lo += PanelRows {
		panel := m.RowRange(lo, min(lo+PanelRows, m.Rows))
		for i := 0; i < m.Cols; i += stripRows {
			gramStrip(&a, &a, &panel, i, scale)
		}
	}
}

// GatherGram is [Gram] over the rows of m named by idx, each outer product
// scaled by its weight. Weights must not be negative; nil weights are all 1.
// scratch holds at least PanelRows*m.Cols values.
func GatherGram(a, m Matrix, idx []uint32, weights, scratch []float32) {
	for len(idx) > 0 {
		n := min(PanelRows, len(idx))
		panel := NewMatrix(n, m.Cols, scratch)
		packRows(&panel, &m, idx[:n], weights)
		Gram(a, panel)
		idx = idx[n:]
		if weights != nil {
			weights = weights[n:]
		}
	}
}

// packRows sets row e of out to sqrt(weights[e]) * m.Row(idx[e]).
func packRows(out, m *Matrix, idx []uint32, weights []float32) {
	if m.padded() && useAVX2 {
		inRange(packRowsAVX2(&out.Data[0], &m.Data[0], 4*m.Stride, m.Rows, 4*m.Cols,
			&idx[0], len(idx), optional(weights, len(idx))))
		return
	}
	for e, i := range idx {
		row := out.Row(e)
		copy(row, m.checkedRow(i))
		if weights != nil {
			Axpby(row, 0, row, float32(math.Sqrt(float64(weights[e]))))
		}
	}
}

// gramStrip sets a strip of a's rows, from row i on and from the diagonal rightwards, to those
// of from plus scale times those of mᵀm. m may have no rows, but then needs its data still.
func gramStrip(a, from, m *Matrix, i int, scale float32) {
	if a.Rows != m.Cols || a.Cols != m.Cols || from.Rows != m.Cols || from.Cols != m.Cols {
		panic("linalg: Gram matrix has the wrong shape")
	}
	switch {
	case !a.padded() || !from.padded() || m.Rows > 0 && !m.padded():
		for r := i; r < min(i+stripRows, m.Cols); r++ {
			out := a.Row(r)[r:]
			copy(out, from.Row(r)[r:])
			for k := range m.Rows {
				row := m.Row(k)[r:]
				Axpy(out, scale*row[0], row)
			}
		}
	case useAVX512:
		j := i &^ (2*Lanes - 1) // on a cache line
		gramStripAVX512(&a.Data[i*a.Stride+j], 4*a.Stride, &from.Data[i*from.Stride+j], 4*from.Stride,
			&m.Data[i], &m.Data[j], 4*m.Stride, m.Rows, m.Cols-j, scale)
	default:
		for r := i; r < i+stripRows; r += tileRows {
			gramStripAsm(&a.Data[r*a.Stride+i], 4*a.Stride, &from.Data[r*from.Stride+i], 4*from.Stride,
				&m.Data[r], &m.Data[i], 4*m.Stride, m.Rows, m.Cols-i, scale)
		}
	}
}
