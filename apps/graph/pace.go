package graph

// How fast the bound of delta-stepping rises. That changes the work, but not the result.

import "math"

// weightsSampled is how many of a batch's weights go into the estimate of a typical one.
const weightsSampled = 16

// sample adds up the bits of weights. Those rise as a logarithm does, so their mean ignores a few huge weights.
func sample(sums []float64, weight float32) {
	if weight > 0 {
		sums[sumSampled]++
		sums[sumWeightBits] += float64(math.Float32bits(weight))
	}
}

type pace struct {
	// degree is the mean, and lightest the least weight.
	degree, lightest    float64
	sampled, weightBits float64
	// boost doubles for as long as steps do too little to repay their cost, and falls while they repeat work.
	boost float64
}

const (
	// The bound rises by so many typical weights, over the mean degree of the graph or of the frontier.
	usualRise = 3
	// It waits while more than this share of the released vertices have been released before.
	mostRepeated = 0.25
	// stepCost is what a step takes however little it does, in visits to edges.
	stepCost = 256
	// leastBoost keeps a run of wasteful steps from stalling the search.
	leastBoost = 1.0 / 64
)

// next returns the next bound, given a step's sums.
func (p *pace) next(bound float64, sums []float64) float64 {
	p.sampled += sums[sumSampled]
	p.weightBits += sums[sumWeightBits]
	released, held, edges := sums[sumReleased], sums[sumHeld], sums[sumEdges]
	typical := float64(math.Float32frombits(uint32(p.weightBits / max(p.sampled, 1))))
	degree := max(p.degree, edges/max(released, 1))
	rise := max(usualRise*typical/degree, p.lightest, math.SmallestNonzeroFloat32)
	switch {
	case edges > stepCost/4 && sums[sumRepeated] > mostRepeated*released:
		// The bound has run ahead of the search.
		p.boost = max(min(p.boost, 1)/2, leastBoost)
		return min(bound, sums[sumDistances]/released+rise)
	case held > released && edges < held+stepCost:
		p.boost *= 2
	default:
		p.boost = min(2*p.boost, max(p.boost/4, 1))
	}
	return bound + p.boost*rise
}
