package graph

// Personalised PageRank: the walk starts at a source, and goes back there instead of jumping
// at random, and from every sink. Each source has its own column, and layers share those out.

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// PersonalizedPageRank gives each vertex its rank as seen from each source, a number in the
// dataset. Each source's ranks add up to 1.
func PersonalizedPageRank(opts PageRankOptions, source int, more ...int) Job {
	sources := append([]int{source}, more...)
	j := layeredJob(opts.traits(), sources, func(e upps.Engine) layered[float32] {
		return newWalks(e, opts, sources).describe()
	})
	run := j.run
	j.run = func(ctx context.Context, r *Result) error {
		if err := opts.check(r.engine.Dataset().Info()); err != nil {
			return err
		}
		return run(ctx, r)
	}
	return j
}

type walks struct {
	PageRankOptions
	engine  upps.Engine
	sources []int
	// share is a rank over its vertex's degree, which is the number or the weight of its out-edges.
	share  upps.Prop[float32]
	degree upps.Prop[float32]
	sum    upps.Temp[float32]
	// sunk is, for each source, the rank that lay at sinks after the last step.
	sunk []float64
}

func newWalks(e upps.Engine, opts PageRankOptions, sources []int) *walks {
	shape := upps.Layered(len(sources))
	return &walks{
		PageRankOptions: opts, engine: e, sources: sources, sunk: make([]float64, len(sources)),
		share: upps.VertexProp[float32]("share", shape), degree: upps.VertexProp[float32]("degree", upps.Shared(1)),
		sum: upps.Sum[float32]("sum", shape),
	}
}

// put stores a rank as a share, and counts it if it is at a sink.
func put(b *upps.Batch, column int, rank float64, degree float32) float32 {
	if degree == 0 {
		b.Sums()[column] += rank
	}
	return float32(rank / float64(cmp.Or(degree, 1)))
}

func (w *walks) describe() layered[float32] {
	start := fill(w.share, vars{w.degree}, w.sources, func(b *upps.Batch, i, column int, isSource bool) float32 {
		if isSource {
			return put(b, column, 1, w.degree.In(b).Data[i])
		}
		return 0
	})
	// The sums are each source's sunk rank, and then the change of all.
	sums := make([]float64, len(w.sources)+1)
	start.Sums = sums
	step := upps.Op{
		Name: "ppr", Far: vars{w.share}, Acc: vars{w.sum}, Sums: sums,
		Gather: upps.Stage{Reads: w.weights(), Run: w.gather},
		Apply:  upps.Stage{Reads: vars{w.share, w.degree}, Writes: vars{w.share}, Run: w.apply},
	}
	keep := func() error {
		copy(w.sunk, sums)
		return nil
	}
	if w.Iterations > 0 {
		// No source needs another to know when to stop.
		step.Hops = w.Iterations
		step.AfterHop = func(lo, hi int) {
			copy(w.sunk[lo:hi], sums[lo:hi])
			clear(sums[lo:hi])
		}
	}
	return layered[float32]{
		vector: w.share, sources: len(w.sources), others: vars{w.degree},
		program: upps.Program{
			Setup:     []upps.Step{w.outDegrees(w.engine, w.degree), {Kind: upps.UpdateVertex, Op: start, Then: keep}},
			Iteration: []upps.Step{{Kind: upps.Push, Op: step, Then: keep}},
		},
		done: func(step int) bool { return w.done(step, sums[len(w.sources)]) },
		value: func(b *upps.Batch, i int, share float32) float64 {
			return float64(share) * float64(cmp.Or(w.degree.In(b).Data[i], 1))
		},
	}
}

// weights lists what Gather reads of the edges.
func (o PageRankOptions) weights() vars {
	if o.Weighted {
		return vars{upps.Value()}
	}
	return nil
}

// outDegrees gives each vertex the number or the weight of its out-edges.
func (o PageRankOptions) outDegrees(e upps.Engine, degree upps.Prop[float32]) upps.Step {
	if !o.Weighted {
		return upps.Step{Kind: upps.UpdateVertex, Op: storeDegrees(e, degree)}
	}
	count := upps.Sum[float64]("count", upps.Shared(1))
	apply := func(b *upps.Batch) {
		degrees := degree.In(b).Data
		for i, sum := range count.In(b).Data {
			b.Sums()[0] += float64(one(!usableOutWeight(sum)))
			degrees[i] = float32(sum)
		}
	}
	op := upps.Op{
		Name: "degrees", Acc: vars{count}, Sums: make([]float64, 1),
		Gather: tall.SumEdges(count, upps.Value()), Apply: upps.Stage{Writes: vars{degree}, Run: apply},
	}
	return upps.Step{Kind: upps.Pull, Op: op, Then: func() error {
		if op.Sums[0] > 0 {
			return errOutWeight
		}
		return nil
	}}
}

var ones = slices.Repeat([]float32{1}, 256)

func (w *walks) gather(b *upps.Batch) {
	far := upps.AsMatrix(w.share.Far(b))
	neighbors := b.Neighbors()
	sums := w.sum.In(b)
	for i := range b.Len() {
		lo, hi := b.Edges(i)
		if w.Weighted {
			linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:hi], upps.Value().In(b).Data[lo:hi])
			continue
		}
		for ; lo < hi; lo += len(ones) {
			linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:min(lo+len(ones), hi)], ones)
		}
	}
}

func (w *walks) apply(b *upps.Batch) {
	d := w.damping()
	shares := w.share.In(b)
	sums := w.sum.In(b)
	change := 0.0
	for i, degree := range w.degree.In(b).Data {
		row, vertex := shares.Row(i), b.Vertex(i)
		for k, sum := range sums.Row(i) {
			rank := d * float64(sum)
			old := row[k]
			column := shares.First + k
			if vertex == w.sources[column] {
				rank += 1 - d + d*w.sunk[column]
			}
			// A rank that is fading away must not become denormal.
			row[k] = put(b, column, rank, degree)
			if row[k] < 1e-35 {
				row[k] = 0
			}
			change += math.Abs(float64(row[k]-old)) * float64(cmp.Or(degree, 1))
		}
	}
	b.Sums()[len(w.sources)] += change
}
