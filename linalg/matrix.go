package linalg

import "gonum.org/v1/gonum/mat"

// Lanes is the number of float32 values that kernels take at a time.
const Lanes = 8

// Pad rounds n up to a multiple of [Lanes].
func Pad(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// Kernel names the kernels in use: "avx512", "avx2", "neon" or "generic".
func Kernel() string {
	switch {
	case useAVX512:
		return "avx512"
	case useAVX2:
		return "avx2"
	case useAsm:
		return "neon"
	}
	return "generic"
}

// Matrix is a row-major view of float32 values: element (i, j) is
// Data[i*Stride+j]. It converts to and from gonum's blas32.General.
type Matrix struct {
	Rows, Cols int
	Data       []float32
	Stride     int
}

// NewMatrix views data as rows by cols, with no gap between rows.
func NewMatrix(rows, cols int, data []float32) Matrix {
	return Matrix{Rows: rows, Cols: cols, Data: data[:rows*cols], Stride: cols}
}

// Row returns row i, sharing m's data.
func (m Matrix) Row(i int) []float32 {
	return m.Data[i*m.Stride:][:m.Cols]
}

// RowRange returns rows lo up to hi, sharing m's data.
func (m Matrix) RowRange(lo, hi int) Matrix {
	if lo < 0 || lo > hi || hi > m.Rows {
		panic("linalg: row range out of bounds")
	}
	m.Rows = hi - lo
	m.Data = m.Data[min(lo*m.Stride, len(m.Data)):]
	return m
}

// ColRange returns columns lo up to hi, sharing m's data.
func (m Matrix) ColRange(lo, hi int) Matrix {
	if lo < 0 || lo > hi || hi > m.Cols {
		panic("linalg: column range out of bounds")
	}
	m.Cols = hi - lo
	m.Data = m.Data[min(lo, len(m.Data)):]
	return m
}

// Dense copies m into a gonum matrix.
func (m Matrix) Dense() *mat.Dense {
	if m.Rows == 0 || m.Cols == 0 {
		return &mat.Dense{}
	}
	d := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		out := d.RawRowView(i)
		for j, v := range m.Row(i) {
			out[j] = float64(v)
		}
	}
	return d
}

// vectorised reports whether assembly may read m, and panics if m's shape
// reaches outside its data.
func (m *Matrix) vectorised() bool {
	if m.Rows <= 0 || m.Cols <= 0 {
		return false
	}
	if m.Stride < m.Cols || (m.Rows-1)*m.Stride+m.Cols > len(m.Data) {
		panic("linalg: matrix is larger than its data")
	}
	return useAsm
}

// padded is vectorised for the kernels that need whole registers.
func (m *Matrix) padded() bool { return m.vectorised() && m.Cols%Lanes == 0 }

// whole is vectorised for the kernels that keep whole rows in AVX-512's registers.
func (m *Matrix) whole() bool { return useAVX512 && m.Cols <= wholeCols && m.vectorised() }
