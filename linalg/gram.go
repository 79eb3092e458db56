package linalg

import "math"

const (
	// PanelRows is how many rows [GatherGram] copies to its scratch at a time.
	PanelRows = 64
	// stripRows is the height of the Gram kernel's register tile.
	stripRows = 4
)

// Gram adds mᵀm to the upper triangle of the square matrix a. It may change
// the elements below the diagonal.
func Gram(a, m Matrix) {
	for lo := 0; lo < m.Rows; lo += PanelRows {
		panel := m.RowRange(lo, min(lo+PanelRows, m.Rows))
		for i := 0; i < m.Cols; i += stripRows {
			gramStrip(&a, &panel, i, 1)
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
		if idx = idx[n:]; weights != nil {
			weights = weights[n:]
		}
	}
}

// packRows sets row e of out to sqrt(weights[e]) * m.Row(idx[e]).
func packRows(out, m *Matrix, idx []uint32, weights []float32) {
	if m.padded() {
		inRange(packRowsAVX2(&out.Data[0], &m.Data[0], 4*m.Stride, m.Rows, 4*m.Cols,
			&idx[0], len(idx), optional(weights, len(idx))))
		return
	}
	for e, i := range idx {
		scale := float32(1)
		if weights != nil {
			scale = float32(math.Sqrt(float64(weights[e])))
		}
		row := out.Row(e)
		for j, v := range m.checkedRow(i) {
			row[j] = scale * v
		}
	}
}

// gramStrip adds sign times rows i to i+3 of mᵀm to the same rows of a, from
// the diagonal rightwards.
func gramStrip(a, m *Matrix, i int, sign float32) {
	if a.Rows != m.Cols || a.Cols != m.Cols {
		panic("linalg: Gram matrix has the wrong shape")
	}
	if m.padded() && a.padded() {
		j := i &^ (Lanes - 1)
		gramStripAVX2(&a.Data[i*a.Stride+j], 4*a.Stride, &m.Data[i], &m.Data[j], 4*m.Stride, m.Rows, m.Cols-j, sign)
		return
	}
	for r := i; r < min(i+stripRows, m.Cols); r++ {
		out := a.Row(r)[r:]
		for k := range m.Rows {
			row := m.Row(k)[r:]
			Axpy(out, sign*row[0], row)
		}
	}
}
