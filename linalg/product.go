package linalg

import "slices"

// productRows is how many rows [Packed.Transform] takes through all the panels at a time.
const productRows = 24

// Packed is a square matrix that is laid out to be the right-hand side of many products.
type Packed struct {
	// plain is for processors whose kernels gain nothing from panels.
	plain Matrix
	// panels has PanelCols columns of every row, and then the next PanelCols.
	panels []float32
	// depths has the rows of each panel, less the zero ones at its end. A triangular matrix so takes half the time.
	depths []int
}

// Pack prepares a square matrix for products. It keeps m, which must not change.
func Pack(m Matrix) *Packed {
	if m.Rows != m.Cols {
		panic("linalg: only a square matrix can be packed")
	}
	p := &Packed{plain: m, panels: alignedFloats((m.Cols + PanelCols - 1) / PanelCols * PanelCols * m.Rows)}
	for lo := 0; lo < m.Cols; lo += PanelCols {
		depth := 1
		for k := range m.Rows {
			part := m.Row(k)[lo:min(lo+PanelCols, m.Cols)]
			copy(p.panels[lo*m.Rows+k*PanelCols:], part)
			if slices.ContainsFunc(part, func(v float32) bool { return v != 0 }) {
				depth = k + 1
			}
		}
		p.depths = append(p.depths, depth)
	}
	return p
}

// Transform replaces each row of a by its product with p, several times as fast as [VecMul] would. A row's
// result does not depend on the other rows. scratch holds at least PanelRows*a.Cols values.
func (p *Packed) Transform(a Matrix, scratch []float32) {
	if a.Cols != p.plain.Rows {
		panic("linalg: the matrices of a product have the wrong shapes")
	}
	for lo := 0; lo < a.Rows; lo += productRows {
		rows := a.RowRange(lo, min(lo+productRows, a.Rows))
		old := NewMatrix(rows.Rows, rows.Cols, scratch)
		for i := range rows.Rows {
			copy(old.Row(i), rows.Row(i))
		}
		p.multiply(rows, old)
	}
}

// multiply sets c to a times p.
func (p *Packed) multiply(c, a Matrix) {
	if !useAVX2 {
		for i := range a.Rows {
			clear(c.Row(i))
			VecMul(c.Row(i), a.Row(i), p.plain)
		}
		return
	}
	var tile [productRows * PanelCols]float32
	var above [productRows]uint32
	var zeros [PanelCols]float32
	for lo := 0; lo < c.Cols; lo += PanelCols {
		cols := min(PanelCols, c.Cols-lo)
		Score(tile[:], above[:], a.ColRange(0, p.depths[lo/PanelCols]), zeros[:], p.panels[lo*a.Cols:], zeros[:cols])
		for i := range a.Rows {
			copy(c.Data[i*c.Stride+lo:][:cols], tile[i*PanelCols:])
		}
	}
}
