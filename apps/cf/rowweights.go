package cf

// A row's weight multiplies its squared error or, for implicit feedback, what its confidence has above 1.

import (
	"sort"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// loadWeights finds each edge in the dataset, since a batch may have only some of a user's.
func (p *problem) loadWeights() upps.Step {
	run := func(b *upps.Batch) {
		data := p.engine.Dataset()
		file, rows := container.FileOf(data).Region(), data.Adjacency(Users)
		offsets := mapping.NewWindow(file, rows.Offsets, sortedStep)
		items := mapping.NewWindow(file, rows.Neighbors, sortedStep)
		weights := mapping.NewWindow(file, data.Weights(), sortedStep)
		neighbors, out := b.Neighbors(), p.rowWeight.In(b).Data
		for i := range b.Len() {
			first, end := int(offsets.At(b.Vertex(i))), int(offsets.At(b.Vertex(i)+1))
			at := first
			for e, last := b.Edges(i); e < last; e++ {
				item := uint32(b.FarVertex(neighbors[e]))
				if at == end || items.At(at) != item {
					at = first + sort.Search(end-first, func(k int) bool { return items.At(first+k) >= item })
				}
				out[e] = weights.At(at)
				at++
			}
		}
	}
	op := upps.Op{Name: "weights", Gather: upps.Stage{Writes: vars{p.rowWeight}, Run: run}}
	return upps.Step{Kind: upps.Pull, Op: op}
}

// withRowWeights adds them to what a stage reads, if there are any.
func (p *problem) withRowWeights(reads ...upps.Var) vars {
	if p.weighted {
		return append(reads, p.rowWeight)
	}
	return reads
}

// rowWeights returns the batch's, or nil.
func (p *problem) rowWeights(b *upps.Batch) []float32 {
	if p.weighted {
		return p.rowWeight.In(b).Data
	}
	return nil
}

// fromTotalWeights is fromDegrees with the sum of each vertex's row weights for n. It follows lambdas.
func (p *problem) fromTotalWeights(out upps.Prop[float32], set func(row []float32, n, lambda float64)) steps {
	if !p.weighted {
		return p.fromDegrees(out, set)
	}
	total := upps.Sum[float64]("total", upps.Shared(1))
	apply := func(b *upps.Batch) {
		rows, lambdas := out.In(b), p.lambda.In(b).Data
		for i, sum := range total.In(b).Data {
			set(rows.Row(i), max(sum, 1e-3), float64(lambdas[i]))
		}
	}
	return onBothSides(upps.Op{
		Name: "total weights", Acc: vars{total}, Gather: tall.SumEdges(total, p.rowWeight),
		Apply: upps.Stage{Reads: vars{p.lambda}, Writes: vars{out}, Run: apply},
	})
}

// orOnes is for a kernel that takes no nil, and at most a segment.
func orOnes(weights []float32, n int) []float32 {
	if weights == nil {
		return ones[:n]
	}
	return weights
}

// totalOf is the sum of the weights of n edges, of which there are at most a segment.
func totalOf(weights []float32, n int) float32 {
	if weights == nil {
		return float32(n)
	}
	return linalg.Dot(weights, ones)
}
