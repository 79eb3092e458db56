package linalg

// AxpyColumns adds a[k] times column k of x to column k of y, for each k. x may be y.
func AxpyColumns(y Matrix, a []float32, x Matrix) { mulAddRows(y, everyRow(a, x), x) }

// DotColumns adds to sums[k] the product of column k of x with that of y, for each k.
func DotColumns(sums []float32, x, y Matrix) { mulAddRows(everyRow(sums, x), y, x) }

// everyRow is a matrix of m's shape whose rows are all one vector.
func everyRow(vector []float32, m Matrix) Matrix {
	return Matrix{Rows: m.Rows, Cols: m.Cols, Data: vector[:m.Cols:len(vector)]}
}

// mulAddRows sets y += a*x, element by element.
func mulAddRows(y, a, x Matrix) {
	if y.Rows != x.Rows || y.Cols != x.Cols || a.Rows != x.Rows || a.Cols != x.Cols {
		panic("linalg: the matrices differ in shape")
	}
	if useAVX2 && x.padded() {
		_, _ = y.Row(x.Rows-1), a.Row(x.Rows-1)
		mulAddRowsAVX2(&y.Data[0], &a.Data[0], &x.Data[0], 4*y.Stride, 4*a.Stride, 4*x.Stride, 4*x.Cols, x.Rows)
		return
	}
	for i := range x.Rows {
		sums, factors := y.Row(i), a.Row(i)
		for k, v := range x.Row(i) {
			sums[k] += factors[k] * v
		}
	}
}
