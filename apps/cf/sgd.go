package cf

// Stochastic descent takes one step for each rating, on both its ends. A row's
// step shrinks with the squared errors that it has seen (AdaGrad with one number
// a row), and each of its n ratings carries 1/n of its penalty. An epoch is one
// Sink, which the engine orders so that it needs no locks and repeats exactly.

import (
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

func (p *problem) sgd() upps.Program {
	start := p.fromTotalWeights(p.bias, func(l []float32, n, lambda float64) {
		l[linalg.LearnerBias] = 0
		l[linalg.LearnerSquares] = 0
		l[linalg.LearnerDecay] = float32(lambda / n)
		l[linalg.LearnerBiasDecay] = float32(p.BiasLambda / n)
	})
	if p.resumed != nil {
		start = nil
	}
	run := func(b *upps.Batch) {
		d := linalg.Descent{Mean: float32(p.mean), Scale: float32(1 / p.spread), Rate: float32(p.LearningRate)}
		if p.Biases {
			d.BiasGain = 1
		}
		x := p.factors.In(b)
		own := p.bias.In(b)
		y := upps.AsMatrix(p.factors.Far(b))
		far := p.bias.Far(b).Data
		neighbors := b.Neighbors()
		values := upps.Value().In(b).Data
		weights := p.rowWeights(b)
		squares := 0.0
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			if lo == hi {
				continue // On many threads, most rows have no edge in a stripe.
			}
			if weights == nil {
				squares += float64(d.Run(x.Row(i), own.Row(i), y, far, neighbors[lo:hi], values[lo:hi]))
				continue
			}
			for e := lo; e < hi; e++ {
				for range p.repeats(weights[e], b.Vertex(i), b.FarVertex(neighbors[e])) {
					squares += p.meanWeight() * float64(d.Run(x.Row(i), own.Row(i), y, far, neighbors[e:e+1], values[e:e+1]))
				}
			}
		}
		b.Sums()[0] += squares
	}
	both := vars{p.factors, p.bias}
	op := upps.Op{
		Name: "sgd", Span: upps.Whole, FarWrites: both, Sums: make([]float64, 1),
		Work:   upps.Work{Edge: float64(5 * p.width)},
		Gather: upps.Stage{Reads: p.withRowWeights(upps.Value()), Writes: both, Run: run},
	}
	epoch := upps.Step{Kind: upps.Sink, Op: op, Then: func() error {
		// Each error was measured just before its step, which saves a second sweep.
		p.misfit = op.Sums[0]
		return nil
	}}
	return upps.Program{Setup: append(p.lambdas(), start...), Iteration: steps{epoch, p.totalLoss()}}
}

func (p *problem) meanWeight() float64 { return p.totalWeight / float64(p.info.Edges) }

// repeats is how many steps a weighted rating gets in this epoch: on average, its weight over the mean.
func (p *problem) repeats(weight float32, user, item int) int {
	random := upps.NewRandom(p.Seed, p.iteration, user, item)
	return int(float64(weight)/p.meanWeight() + float64(random.Float32()))
}
