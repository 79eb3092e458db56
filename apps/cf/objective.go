package cf

// The terms of the objective, for every method that needs them.

import (
	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// part is values[lo:hi], or nil for nil.
func part(values []float32, lo, hi int) []float32 {
	if values == nil {
		return nil
	}
	return values[lo:hi]
}

// residuals turns the scores t of some edges, which leave out ownBias, into what
// each neighbour is multiplied by in the direction of descent. It returns their
// sum, which is the bias's descent, and the edges' loss.
func (p *problem) residuals(t, values, weights []float32, ownBias float32) (sum float32, loss float64) {
	values = values[:len(t)]
	if p.Implicit {
		// The Gram matrix already counts s² for this pair: add c·(p-s)² - s².
		for e, w := range weights[:len(t)] {
			var liked float32
			if values[e] > 0 {
				liked = 1 + w
			}
			s := t[e]
			t[e] = liked - w*s
			loss += float64(liked) - float64(s)*float64(liked+t[e])
		}
		return 0, loss
	}
	scale := 1 / p.spread
	offset := p.mean*scale + float64(ownBias)
	for e, value := range values {
		miss := float64(value)*scale - offset - float64(t[e])
		weighted := miss
		if weights != nil {
			weighted *= float64(weights[e])
		}
		t[e] = float32(weighted)
		sum += t[e]
		loss += weighted * miss
	}
	return sum, loss
}

// storeResiduals sets each edge's residual, and misfit to the edges' loss. Each
// layer adds one number to an edge, so whole vectors are never needed.
func (p *problem) storeResiduals(residual upps.Prop[float32]) upps.Step {
	score := upps.Sum[float32]("score", upps.Shared(1))
	gather := func(b *upps.Batch) {
		x := p.factors.In(b)
		y := upps.AsMatrix(p.factors.Far(b))
		neighbors := b.Neighbors()
		var bias, farBias []float32
		if p.Biases && x.First == 0 {
			bias = p.bias.In(b).Data
			farBias = p.bias.Far(b).Data
		}
		dots := b.Scratch(b.NumEdges())
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherDot(dots[lo:hi], y, neighbors[lo:hi], x.Row(i), farBias)
			for e := lo; e < hi && bias != nil; e++ {
				dots[e] += bias[i]
			}
		}
		linalg.Axpy(score.In(b).Data, 1, dots)
	}
	apply := func(b *upps.Batch) {
		t := residual.In(b).Data
		copy(t, score.In(b).Data)
		_, loss := p.residuals(t, p.values.In(b).Data, p.weights(b), 0)
		b.Sums()[0] += loss
	}
	op := upps.Op{
		Name: "residuals", Far: p.parameters(), Acc: vars{score}, Sums: make([]float64, 1),
		Gather: upps.Stage{Reads: p.parameters(), Run: gather},
		Apply:  upps.Stage{Reads: p.observations(), Writes: vars{residual}, Run: apply},
	}
	return upps.Step{Kind: upps.Sink, Op: op, Then: func() error {
		p.misfit = op.Sums[0]
		return nil
	}}
}

// totalLoss sets the loss to the misfit plus both sides' penalties.
func (p *problem) totalLoss() upps.Step {
	run := func(b *upps.Batch) {
		x, sum := p.factors.In(b), 0.0
		for i, lambda := range p.lambda.In(b).Data {
			sum += float64(lambda) * float64(linalg.Dot(x.Row(i), x.Row(i)))
			if p.Biases && x.First == 0 {
				bias := float64(p.bias.In(b).Row(i)[0])
				sum += p.BiasLambda * bias * bias
			}
		}
		b.Sums()[0] += sum
	}
	op := upps.Op{
		Name: "penalty", Span: upps.PerLayer, Sums: make([]float64, 1),
		Apply: upps.Stage{Reads: append(p.parameters(), p.lambda), Run: run},
	}
	if p.Algorithm == SGD {
		op.Span = upps.Whole // as its epochs leave the factors
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: op, Then: func() error {
		p.loss = p.misfit + op.Sums[0]
		return nil
	}}
}

// gramOf hands then a side's YᵀY, which stands for the unobserved implicit pairs.
func (p *problem) gramOf(side layout.Side, then func(gram []float64) error) upps.Step {
	step := p.usedGram(side)
	mirror := step.Then
	step.Then = func() error {
		if err := mirror(); err != nil {
			return err
		}
		return then(step.Op.Sums)
	}
	return step
}

func plainGram(side layout.Side, prop upps.Prop[float32], width int) upps.Step {
	add := func(b *upps.Batch, gram linalg.Matrix, _ []float32) { linalg.Gram(gram, upps.AsMatrix(prop.In(b))) }
	return sumGrams(side, width, vars{prop}, add)
}

// sumGrams returns a step whose Sums are the total of the symmetric matrices, n wide, whose upper
// triangles add makes of a side's batches. Its scratch holds PanelRows rows.
func sumGrams(
	side layout.Side, n int, reads vars, add func(b *upps.Batch, gram linalg.Matrix, scratch []float32),
) upps.Step {
	addBatch := func(b *upps.Batch) {
		scratch := b.Scratch(n*n + linalg.PanelRows*n)
		gram := linalg.NewMatrix(n, n, scratch)
		clear(gram.Data)
		add(b, gram, scratch[n*n:])
		addTo(b.Sums(), gram.Data)
	}
	op := upps.Op{Name: "gram", Sums: make([]float64, n*n), Apply: upps.Stage{Reads: reads, Run: addBatch}}
	op.Work.Vertex = float64(n * n / 2)
	return upps.Step{Kind: tall.Update[side], Op: op, Then: func() error {
		for i := range n {
			for j := range i {
				op.Sums[i*n+j] = op.Sums[j*n+i]
			}
		}
		return nil
	}}
}

// rotate turns both sides by the orthogonal matrix that find makes of one side's Gram matrix.
// That changes no score and no penalty.
func (p *problem) rotate(side layout.Side, find func(gram []float64) (linalg.Matrix, error)) steps {
	var rotation *linalg.Packed
	prepare := func(gram []float64) error {
		matrix, err := find(gram)
		rotation = linalg.Pack(matrix)
		return err
	}
	turn := func(b *upps.Batch) {
		rotation.Transform(upps.AsMatrix(p.factors.In(b)), b.Scratch(linalg.PanelRows*p.width))
	}
	op := upps.Op{Name: "rotate", Apply: upps.Stage{Reads: vars{p.factors}, Writes: vars{p.factors}, Run: turn}}
	// A product of matrices goes about twice as fast as other arithmetic.
	op.Work.Vertex = float64(p.width * p.width / 2)
	return steps{p.gramOf(side, prepare), {Kind: upps.UpdateVertex, Op: op}}
}
