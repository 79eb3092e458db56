package linalg

// PanelCols is the number of vectors that [Score] handles at once.
const PanelCols = 16

// Score multiplies the rows of m by a panel of 16 vectors and marks the results
// that beat a floor: the inner loop of a top-N search. Element k of vector j is
// panel[k*16+j]. For each row i and each j:
//
//	scores[i*16+j] = bias[i] + Dot(m.Row(i), vector j)
//	bit j of above[i] = scores[i*16+j] > floor[j]
//
// A score does not depend on its row's or its vector's position.
func Score(scores []float32, above []uint16, m Matrix, bias, panel []float32, floor *[PanelCols]float32) {
	if m.vectorised() {
		_, _, _, _ = scores[m.Rows*PanelCols-1], above[m.Rows-1], bias[m.Rows-1], panel[m.Cols*PanelCols-1]
		scorePanelAVX2(&scores[0], &above[0], &panel[0], &floor[0], &bias[0], &m.Data[0], 4*m.Stride, m.Cols, m.Rows)
		return
	}
	for i := range m.Rows {
		out := (*[PanelCols]float32)(scores[i*PanelCols:])
		for j := range out {
			out[j] = bias[i]
		}
		for k, v := range m.Row(i) {
			for j, p := range (*[PanelCols]float32)(panel[k*PanelCols:]) {
				out[j] += v * p
			}
		}
		above[i] = 0
		for j, s := range out {
			if s > floor[j] {
				above[i] |= 1 << j
			}
		}
	}
}
