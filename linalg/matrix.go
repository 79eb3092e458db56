package linalg

import (
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/internal/kernel"
)

// Lanes is the number of float32 values that kernels take at a time.
const Lanes = kernel.Lanes

// Pad rounds n up to a multiple of [Lanes].
func Pad(n int) int { return kernel.Pad(n) }

// Matrix is a row-major view of float32 values: element (i, j) is
// Data[i*Stride+j]. It converts to and from gonum's blas32.General.
type Matrix struct {
	Rows, Cols int
	Data       []float32
	Stride     int
}

// NewMatrix views data as rows by cols, with no gap between rows.
func NewMatrix(rows, cols int, data []float32) Matrix {
	return Matrix(kernel.NewMatrix(rows, cols, data))
}

// Row returns row i, sharing m's data.
func (m Matrix) Row(i int) []float32 { return kernel.Matrix(m).Row(i) }

// RowRange returns rows lo up to hi, sharing m's data.
func (m Matrix) RowRange(lo, hi int) Matrix { return Matrix(kernel.Matrix(m).RowRange(lo, hi)) }

// ColRange returns columns lo up to hi, sharing m's data.
func (m Matrix) ColRange(lo, hi int) Matrix { return Matrix(kernel.Matrix(m).ColRange(lo, hi)) }

// Dense copies m into a gonum matrix.
func (m Matrix) Dense() *mat.Dense { return kernel.Matrix(m).Dense() }
