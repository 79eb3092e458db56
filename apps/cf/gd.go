package cf

// Gradient descent is the paper's Algorithm 1, with the error's sign corrected:
// a Sink stores each edge's residual, and a Pull and a Push move both sides along
// it. Each row's step is divided by its curvature, so that one rate suits a user
// with three ratings and an item with a million.

import (
	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

func (p *problem) gd() upps.Program {
	residual := p.temporary(upps.EdgeProp[float32]("residual", upps.Shared(1)))
	rates := p.temporary(upps.VertexProp[float32]("rates", upps.Shared(2)))
	setRates := p.fromTotalWeights(rates, func(row []float32, n, lambda float64) {
		row[0] = float32(p.LearningRate / (n + lambda))
		row[1] = float32(p.LearningRate / (n + p.BiasLambda))
	})
	// Naming the rates here hands them to every layer before the first iteration.
	startLoss := p.totalLoss()
	startLoss.Op.Apply.Reads = append(startLoss.Op.Apply.Reads, rates)
	program := upps.Program{Setup: append(append(p.lambdas(), setRates...), p.storeResiduals(residual), startLoss)}
	for _, side := range []layout.Side{layout.U, layout.V} {
		program.Iteration = append(program.Iteration, upps.Step{
			Kind: tall.Aggregate[side], Op: p.descendFactors(residual, rates),
		})
		if p.Biases {
			// Biases are shared, so independent layers cannot write them.
			program.Iteration = append(program.Iteration, upps.Step{
				Kind: tall.Aggregate[side], Op: p.descendBiases(residual, rates),
			})
		}
	}
	program.Iteration = append(program.Iteration, p.storeResiduals(residual), p.totalLoss())
	return program
}

func (p *problem) descendFactors(residual, rates upps.Prop[float32]) upps.Op {
	descent := upps.Sum[float32]("descent", p.shape)
	gather := func(b *upps.Batch) {
		far := upps.AsMatrix(p.factors.Far(b))
		neighbors := b.Neighbors()
		t := residual.In(b).Data
		g := descent.In(b)
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherAxpy(g.Row(i), far, neighbors[lo:hi], t[lo:hi])
		}
	}
	apply := func(b *upps.Batch) {
		x := p.factors.In(b)
		g := descent.In(b)
		rate := rates.In(b)
		for i, lambda := range p.lambda.In(b).Data {
			linalg.Axpby(x.Row(i), rate.Row(i)[0], g.Row(i), 1-rate.Row(i)[0]*lambda)
		}
	}
	return upps.Op{
		Name: "gd", Far: vars{p.factors}, Acc: vars{descent},
		Gather: upps.Stage{Reads: vars{residual}, Run: gather},
		Apply:  upps.Stage{Reads: vars{p.factors, p.lambda, rates}, Writes: vars{p.factors}, Run: apply},
	}
}

func (p *problem) descendBiases(residual, rates upps.Prop[float32]) upps.Op {
	descent := upps.Sum[float64]("descent", upps.Shared(1))
	apply := func(b *upps.Batch) {
		bias, rate := p.bias.In(b).Data, rates.In(b)
		for i, g := range descent.In(b).Data {
			bias[i] += rate.Row(i)[1] * float32(g-p.BiasLambda*float64(bias[i]))
		}
	}
	return upps.Op{
		Name: "gd biases", Acc: vars{descent},
		Gather: tall.SumEdges(descent, residual),
		Apply:  upps.Stage{Reads: vars{p.bias, rates}, Writes: vars{p.bias}, Run: apply},
	}
}
