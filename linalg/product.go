package linalg

// productRows is how many rows [Packed.MulAdd] takes through all the panels at a time.
const productRows = 24

// Packed is a matrix that is laid out to be the right-hand side of many products.
type Packed struct {
	// plain is for processors whose kernels gain nothing from panels.
	plain Matrix
	// panels has PanelCols columns of every row, and then the next PanelCols.
	panels []float32
}

// Pack returns a copy of m for products.
func Pack(m Matrix) *Packed {
	p := &Packed{plain: NewMatrix(m.Rows, m.Cols, make([]float32, m.Rows*m.Cols))}
	p.panels = make([]float32, (m.Cols+PanelCols-1)/PanelCols*PanelCols*m.Rows)
	for k := range m.Rows {
		copy(p.plain.Row(k), m.Row(k))
		for lo := 0; lo < m.Cols; lo += PanelCols {
			copy(p.panels[lo*m.Rows+k*PanelCols:], m.Row(k)[lo:min(lo+PanelCols, m.Cols)])
		}
	}
	return p
}

// MulAdd adds a times p to c. It is [VecMul] for each row, and several times as fast for six rows or more.
// A row's result does not depend on the other rows.
func (p *Packed) MulAdd(c, a Matrix) {
	if a.Cols != p.plain.Rows || c.Cols != p.plain.Cols || c.Rows != a.Rows {
		panic("linalg: the matrices of a product have the wrong shapes")
	}
	if !useAVX2 {
		for i := range a.Rows {
			VecMul(c.Row(i), a.Row(i), p.plain)
		}
		return
	}
	for lo := 0; lo < a.Rows; lo += productRows {
		hi := min(lo+productRows, a.Rows)
		p.mulAddRows(c.RowRange(lo, hi), a.RowRange(lo, hi))
	}
}

func (p *Packed) mulAddRows(c, a Matrix) {
	var tile [productRows * PanelCols]float32
	var above [productRows]uint32
	var zeros [PanelCols]float32
	for lo := 0; lo < c.Cols; lo += PanelCols {
		cols := min(PanelCols, c.Cols-lo)
		Score(tile[:], above[:], a, zeros[:], p.panels[lo*a.Cols:], zeros[:cols])
		for i := range a.Rows {
			Axpy(c.Data[i*c.Stride+lo:][:cols], 1, tile[i*PanelCols:])
		}
	}
}
