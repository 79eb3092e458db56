package linalg

import (
	"math"
	"unsafe"
)

// The elements of a learner: what stochastic descent keeps beside each vector.
const (
	LearnerBias      = iota
	LearnerSquares   // the sum of its squared errors so far
	LearnerDecay     // the vector's regularisation for one step
	LearnerBiasDecay // and the bias's
	LearnerSize
)

// Descent holds the settings of stochastic gradient descent for a product of
// two vectors plus their biases.
type Descent struct {
	// The target for a value v is (v - Mean) * Scale.
	Mean, Scale float32
	Rate        float32
	// BiasGain is 1 to learn biases, or 0 to leave them at zero.
	BiasGain float32
}

// Run takes one step for each e in turn, on x and on y = m.Row(idx[e]). own is
// x's learner, and far holds those of m's rows. It returns the sum of the squared
// errors. With miss = target - Dot(x, y) - both biases, the step for x is
//
//	squares += miss²
//	step     = Rate / sqrt(1 + squares)
//	x        = max(1 - step*decay, 0)*x + step*miss*y
//	bias     = max(1 - step*biasDecay, 0)*bias + step*miss*BiasGain
//
// and that for y is alike, using x as it was.
func (d *Descent) Run(x, own []float32, m Matrix, far []float32, idx []uint32, values []float32) (squares float32) {
	if len(idx) > 0 && (m.whole() || m.padded() && useAVX2) {
		_, _, _, _ = x[m.Cols-1], own[LearnerSize-1], far[m.Rows*LearnerSize-1], values[len(idx)-1]
		settings := (*float32)(unsafe.Pointer(d))
		if m.whole() {
			return checked(descendAVX512(&x[0], &own[0], &m.Data[0], &far[0], 4*m.Stride, m.Rows, m.Cols, &idx[0], len(idx),
				cap(idx), &values[0], settings))
		}
		return checked(descendAVX2(&x[0], &own[0], &m.Data[0], &far[0], 4*m.Stride, m.Rows, 4*m.Cols, &idx[0], len(idx),
			cap(idx), &values[0], settings))
	}
	for e, i := range idx {
		y, other := m.checkedRow(i), far[int(i)*LearnerSize:]
		miss := (values[e]-d.Mean)*d.Scale - other[LearnerBias] - own[LearnerBias] - Dot(y, x)
		keepX, gainX := d.learn(own, miss)
		keepY, gainY := d.learn(other, miss)
		for k, v := range y {
			x[k], y[k] = keepX*x[k]+gainX*v, keepY*v+gainY*x[k]
		}
		squares += miss * miss
	}
	return squares
}

func (d *Descent) learn(l []float32, miss float32) (keep, gain float32) {
	// Counting this error first keeps one outlier from throwing the vector far.
	l[LearnerSquares] += miss * miss
	step := d.Rate / float32(math.Sqrt(float64(1+l[LearnerSquares])))
	l[LearnerBias] = max(1-step*l[LearnerBiasDecay], 0)*l[LearnerBias] + step*miss*d.BiasGain
	return max(1-step*l[LearnerDecay], 0), step * miss
}
