package linalg

import (
	"math"
	"unsafe"
)

// PanelCols is the most vectors that [Score] handles at once.
const PanelCols = 32

// Score multiplies the rows of m by a panel of vectors and marks the results that beat a
// floor: the inner loop of a top-N search. There are as many vectors as floors. Element k
// of vector j is panel[k*32+j]. For each row i and each j:
//
//	scores[i*32+j] = bias[i] + Dot(m.Row(i), vector j)
//	bit j of above[i] = scores[i*32+j] > floors[j]
//
// The other bits are 0, and the other scores may change. A score does not depend on its
// row's or its vector's position.
func Score(scores []float32, above []uint32, m Matrix, bias, panel, floors []float32) {
	const half = PanelCols / 2
	var floor [PanelCols]float32
	for j := copy(floor[:len(floors)], floors); j < PanelCols; j++ {
		floor[j] = float32(math.Inf(1))
	}
	if m.vectorised() && useAVX2 {
		_, _, _, _ = scores[m.Rows*PanelCols-1], above[m.Rows-1], bias[m.Rows-1], panel[m.Cols*PanelCols-1]
		if useAVX512 && len(floors) > half {
			scorePanelAVX512(&scores[0], &above[0], &panel[0], &floor[0], &bias[0], &m.Data[0], 4*m.Stride, m.Cols, m.Rows)
			return
		}
		clear(above[:m.Rows])
		for j := 0; j < len(floors); j += half {
			bits := &(*[2]uint16)(unsafe.Pointer(&above[0]))[j/half]
			scorePanelAVX2(&scores[j], bits, &panel[j], &floor[j], &bias[0], &m.Data[0], 4*m.Stride, m.Cols, m.Rows)
		}
		return
	}
	for i := range m.Rows {
		out := scores[i*PanelCols:][:len(floors)]
		for j := range out {
			out[j] = bias[i]
		}
		for k, v := range m.Row(i) {
			for j, p := range panel[k*PanelCols:][:len(out)] {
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
