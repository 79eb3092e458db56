package linalg

import "unsafe"

// Ridge improves the solutions of many small ridge regressions on rows of one matrix, as a half-step of ALS
// does. It is for one goroutine. For a vector x and a bias b, edge e has the score
//
//	s = Dot(M.Row(idx[e]), x) + b
//
// and the loss is xᵀ(Band + λ)x + BiasLambda·b², plus for each edge (s - targets[e])² or, with weights,
// weights[e]·s² - 2·targets[e]·s + targets[e]. The second is what an observed pair adds in implicit feedback.
type Ridge struct {
	M Matrix
	// Band, if set, is as wide as M.
	Band *Tridiagonal
	// Steps is the number of conjugate-gradient steps, at least 1.
	Steps int
	// LeastLambda bounds λ from below in the steps' curvature, though not in the loss.
	LeastLambda float32
	// BiasGain is 1 to learn biases, or 0 to leave them as they are.
	BiasLambda, BiasGain float32

	// work has the direction between two registers of zeros, its product and the residual.
	work []float32
	// ahead is how many of the next row's far ends have been prefetched.
	ahead int
}

const (
	// A row has converged once its squared residual has fallen to this share of the first, or to tiny.
	settledShare, tiny = 1e-11, 1e-30
	// fusedFloats is the most elements of far ends for which one kernel does all of a row, and
	// wideFusedEdges the most edges where AVX-512's kernels can take the row instead.
	fusedFloats, wideFusedEdges = 64 << 10, 16
	// aheadEdges is how far beyond a row its kernel prefetches.
	aheadEdges = 48
)

// Refine takes Steps from x and bias towards the least loss. It returns the loss there, and x's squared length.
// It prefetches for the rows that follow in idx's spare capacity, so take the rows of a list in order.
func (r *Ridge) Refine(
	x []float32, bias *float32, lambda float32, idx []uint32, targets, weights []float32,
) (loss float64, squaredLength float32) {
	n := r.M.Cols
	if len(r.work) != 3*n+2*Lanes {
		r.work = alignedFloats(3*n + 2*Lanes)
	}
	if r.Steps < 1 || r.Band != nil && r.Band.size != n {
		panic("linalg: a Ridge needs a step, and a Band as wide as its matrix")
	}
	short := len(idx)*n <= fusedFloats && (!useAVX512 || len(idx) <= wideFusedEdges)
	if !useAVX2 || !short || len(idx) == 0 || !r.M.padded() {
		r.ahead = 0
		return r.refineInParts(x[:n], bias, lambda, idx, targets, weights)
	}
	var band *float32
	if r.Band != nil {
		band = &r.Band.elements[0]
	}
	_, _, _ = x[n-1], targets[len(idx)-1], *bias
	start, fall, squaredLength, ahead, ok := ridgeRowAVX2(&x[0], bias, &r.M.Data[0], 4*r.M.Stride, r.M.Rows, 4*n,
		&idx[0], len(idx), &targets[0], optional(weights, len(idx)), band, &r.work[0], r.Steps,
		max(r.ahead, min(len(idx), Lanes)), min(len(idx)+aheadEdges, cap(idx)-1), lambda, r.LeastLambda, r.BiasLambda,
		r.BiasGain)
	inRange(ok)
	r.ahead = ahead - len(idx)
	return float64(start) - float64(fall), squaredLength
}

// refineInParts is Refine from the other kernels.
func (r *Ridge) refineInParts(
	x []float32, bias *float32, lambda float32, idx []uint32, targets, weights []float32,
) (loss float64, squaredLength float32) {
	n := len(x)
	p, q, residual := r.work[Lanes:][:n], r.work[n+2*Lanes:][:n], r.work[2*n+2*Lanes:]
	loss = float64(r.penalise(q, x, lambda) + r.BiasLambda**bias**bias)
	slope, misfit := r.addMisfit(q, x, *bias, idx, targets, weights)
	loss += misfit
	clear(residual)
	residualBias := -r.BiasGain * (slope + r.BiasLambda**bias)
	squared := AxpyDot(residual, -1, q, residual) + residualBias*residualBias
	floor := max(settledShare*squared, tiny)
	copy(p, residual)
	pBias := residualBias
	for step := 1; step <= r.Steps && squared > floor; step++ {
		r.penalise(q, p, max(lambda, r.LeastLambda))
		qBias := r.BiasGain * (GatherNormal(q, r.M, idx, weights, p, pBias) + r.BiasLambda*pBias)
		curvature := Dot(p, q) + qBias*pBias
		if !(curvature > tiny) {
			break
		}
		length := squared / curvature
		loss -= float64(length) * float64(squared)
		Axpy(x, length, p)
		*bias += length * pBias
		residualBias -= length * qBias
		next := AxpyDot(residual, -length, q, residual) + residualBias*residualBias
		Axpby(p, 1, residual, next/squared)
		pBias = residualBias + next/squared*pBias
		squared = next
	}
	return loss, Dot(x, x)
}

// penalise sets q to (Band + λ)·p, and returns their product.
func (r *Ridge) penalise(q, p []float32, lambda float32) float32 {
	clear(q)
	if r.Band != nil {
		r.Band.MulAdd(q, p)
	}
	return AxpyDot(q, lambda, p, p)
}

// addMisfit adds half the gradient of the edges' loss to q. It returns that of the bias, and the loss.
func (r *Ridge) addMisfit(
	q, x []float32, bias float32, idx []uint32, targets, weights []float32,
) (slope float32, loss float64) {
	var buffer [PanelRows]float32
	for lo := 0; lo < len(idx); lo += len(buffer) {
		run := idx[lo:min(lo+len(buffer), len(idx))]
		coefs := buffer[:len(run)]
		GatherDot(coefs, r.M, run, x, nil)
		for e, target := range targets[lo:][:len(coefs)] {
			score := coefs[e] + bias
			if weights == nil {
				coefs[e] = score - target
				loss += float64(coefs[e] * coefs[e])
			} else {
				coefs[e] = weights[lo+e]*score - target
				loss += float64(target + score*(coefs[e]-target))
			}
			slope += coefs[e]
		}
		GatherAxpy(q, r.M, run[:len(run):len(run)], coefs)
	}
	return slope, loss
}

// alignedFloats returns zeros that start on a cache line.
func alignedFloats(n int) []float32 {
	const line = 64
	values := make([]float32, n+line/4)
	skip := -uintptr(unsafe.Pointer(&values[0])) % line / 4
	return values[skip:][:n]
}
