package cf

// Small steps on all the rows of a batch.

import (
	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// update is a step on one side's vertices.
func update(side layout.Side, name string, reads, writes vars, run func(*upps.Batch)) upps.Step {
	op := upps.Op{Name: name, Apply: upps.Stage{Reads: reads, Writes: writes, Run: run}}
	return upps.Step{Kind: tall.Update[side], Op: op}
}

func rowsOf(prop upps.Prop[float32], b *upps.Batch) linalg.Matrix { return upps.AsMatrix(prop.In(b)) }

// setColumns makes each column of y that of x, times its factor.
func setColumns(y linalg.Matrix, factors []float32, x linalg.Matrix) {
	clear(y.Data)
	linalg.AxpyColumns(y, factors, x)
}

// addToRows adds a·x to each row of y.
func addToRows(y linalg.Matrix, a float32, x []float32) {
	for i := range y.Rows {
		linalg.Axpy(y.Row(i), a, x)
	}
}

// addDots adds the product of each column of x with that of y to its sum.
func addDots(sums []float64, x, y linalg.Matrix) {
	dots := make([]float32, x.Cols)
	linalg.DotColumns(dots, x, y)
	addTo(sums, dots)
}

func addTo(sums []float64, values []float32) {
	for k, v := range values {
		sums[k] += float64(v)
	}
}

func scale(x []float32, by float32) { linalg.Axpby(x, 0, x, by) }

func fill(x []float32, value float32) {
	for i := range x {
		x[i] = value
	}
}

// mapped returns f of each element and its place.
func mapped[T float32 | float64](x []T, f func(k int, v T) float32) []float32 {
	out := make([]float32, len(x))
	for k, v := range x {
		out[k] = f(k, v)
	}
	return out
}
