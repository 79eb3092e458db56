package linalg

// Dot returns the sum of x[i]*y[i] over the length of x.
func Dot(x, y []float32) float32 {
	if len(x) == 0 {
		return 0
	}
	_ = y[len(x)-1]
	if useAsm {
		return dotAsm(&x[0], &y[0], len(x))
	}
	return dotGo(x, y)
}

// Axpby sets y[i] = a*x[i] + b*y[i] over the length of y. x may be y.
func Axpby(y []float32, a float32, x []float32, b float32) {
	if len(y) == 0 {
		return
	}
	_ = x[len(y)-1]
	if useAsm {
		axpbyAsm(&y[0], &x[0], len(y), a, b)
		return
	}
	axpbyGo(y, a, x, b)
}

// Axpy sets y[i] += a*x[i] over the length of y. x may be y.
func Axpy(y []float32, a float32, x []float32) { Axpby(y, a, x, 1) }

// AxpyDot is Axpy(y, a, x) followed by Dot(y, z), in one pass. z may be y.
func AxpyDot(y []float32, a float32, x, z []float32) float32 {
	if len(y) == 0 {
		return 0
	}
	_, _ = x[len(y)-1], z[len(y)-1]
	if useAVX2 {
		return axpyDotAVX2(&y[0], &x[0], &z[0], len(y), a)
	}
	Axpy(y, a, x)
	return Dot(y, z)
}

func dotGo(x, y []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpbyGo(y []float32, a float32, x []float32, b float32) {
	for i, v := range x[:len(y)] {
		y[i] = a*v + b*y[i]
	}
}
