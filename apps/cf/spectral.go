package cf

// The spectral filter is the low-pass part of Shen et al.'s GF-CF. R has a 1 for each like, and Dᵤ and Dᵢ have its
// row and column sums. V holds the leading right singular vectors of Dᵤ^-½·R·Dᵢ^-½. The users' factors are
// R·Dᵢ^-½·V, and the items' Dᵢ^½·V.

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cube3d/cube3d/apps/svd"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// smoothing is added to each sum (Chaudhuri, Chung and Tsiatas). Without it, every group of users who share no
// item with the rest, however small, would have the largest singular value, and take up a factor.
// Stored models depend on its value.
const smoothing = 10

type filter struct {
	problem     *problem
	rank, width int
	shape       upps.Shape
	factors     upps.Prop[float32]
	// roots has the diagonals of Dᵤ^½ and Dᵢ^½, and entries the matrix that is decomposed.
	roots, entries upps.Prop[float32]
	// moments are found when a blend first needs them.
	moments *moments
}

func newFilter(p *problem) *filter {
	f := &filter{problem: p, rank: p.model.SpectralRank, width: linalg.Pad(p.model.SpectralRank)}
	f.shape = upps.Layered(f.width).Grain(linalg.Lanes)
	f.factors = upps.VertexProp[float32]("spectral factors", f.shape)
	f.roots = upps.VertexProp[float32]("root", upps.Shared(1))
	f.entries = upps.EdgeProp[float32]("entry", upps.Shared(1))
	return f
}

func (f *filter) options(opts Options) svd.Options {
	entries := &svd.Entries{Values: f.entries, Name: "likes"}
	if f.problem.RatedLikes {
		entries.Name = fmt.Sprint("likes from ", f.problem.LikedFrom)
	}
	decomposition := svd.Options{
		Rank: f.rank, Seed: f.problem.Seed, Entries: entries,
		Checkpoint: opts.Checkpoint, CheckpointEvery: opts.CheckpointEvery, Resume: opts.Resume,
	}
	if update := f.problem.update; update != nil {
		decomposition.Start = f.startFromModel
		decomposition.Iterations = update.iterations(Spectral)
	}
	return decomposition
}

// startFromModel gives the SVD the vectors of the model that is being updated.
func (f *filter) startFromModel(b *upps.Batch, vectors upps.Rows[float32]) {
	p := f.problem
	p.eachInInit(b, func(i int, old *sideReader, vertex int) {
		row := vectors.Row(i)[:min(f.rank, vectors.Width)]
		clear(row)
		if vertex != unknown {
			root := math.Sqrt(float64(old.counts.of(vertex)) + smoothing)
			linalg.Axpy(row, float32(1/root), old.entry(vertex).factors[p.model.solvedRank():])
		}
	})
}

// program is for a planner.
func (f *filter) program() upps.Program {
	program := svd.Program(f.problem.info, f.options(Options{}))
	program.Setup = slices.Concat(f.normalise(), program.Setup, f.project())
	return program
}

func (f *filter) fit(ctx context.Context, opts svd.Options) error {
	e := f.problem.engine
	defer e.Drop(f.roots, f.entries)
	if err := upps.Run(ctx, e, f.normalise()...); err != nil {
		return err
	}
	result, err := svd.Truncated(ctx, e, opts)
	if err != nil {
		return err
	}
	err = upps.Run(ctx, e, f.take(result))
	result.Drop()
	if err != nil {
		return err
	}
	return upps.Run(ctx, e, f.project()...)
}

// fitAlone is problem.fit for a model that is only the filter.
func (f *filter) fitAlone(ctx context.Context, opts Options, stopping *earlyStopping) (int, error) {
	p := f.problem
	if err := upps.Run(ctx, p.engine, p.observe()...); err != nil {
		return 0, err
	}
	// An iteration is reported once it is known whether it was the last, which is tested.
	var last Iteration
	var start time.Time
	decomposition := f.options(opts)
	decomposition.Iterations = p.Iterations
	decomposition.BeforeIteration = func() {
		if last.Number > 0 {
			opts.report(last)
		}
		opts.beforeUpdate()
		start = time.Now()
	}
	decomposition.OnIteration = func(it svd.Iteration) {
		last.Number = it.Number
		last.Seconds = time.Since(start).Seconds()
		last.Loss = 0
		if it.Measured {
			last.Loss = it.Residual
		}
		opts.afterUpdate()
	}
	err := f.fit(ctx, decomposition)
	if err == nil && opts.Test != nil {
		last.TestError, err = stopping.test(ctx, p, last.Number)
	}
	if err != nil {
		return 0, err
	}
	opts.report(last)
	return last.Number, nil
}

// normalise sets the roots and the entries.
func (f *filter) normalise() steps {
	setRoots := func(b *upps.Batch, degrees []uint32) {
		roots := f.roots.In(b).Data
		for i, degree := range degrees {
			roots[i] = float32(math.Sqrt(float64(degree) + smoothing))
		}
	}
	values := f.problem.values
	setEntries := func(b *upps.Batch) {
		entries, observed := f.entries.In(b).Data, values.In(b).Data
		neighbors, farRoots := b.Neighbors(), f.roots.Far(b).Data
		for i, root := range f.roots.In(b).Data {
			for e, end := b.Edges(i); e < end; e++ {
				entries[e] = 0
				if observed[e] > 0 {
					entries[e] = 1 / (root * farRoots[neighbors[e]])
				}
			}
		}
		for e, weight := range f.problem.rowWeights(b) {
			entries[e] *= weight
		}
	}
	op := upps.Op{
		Name: "normalize", Far: vars{f.roots},
		Gather: upps.Stage{Reads: f.problem.withRowWeights(f.roots, values), Writes: vars{f.entries}, Run: setEntries},
	}
	return append(onBothSides(f.problem.withDegrees(f.roots, setRoots)), upps.Step{Kind: upps.Sink, Op: op})
}

// take gives the items V. A small matrix has fewer vectors than the rank, and the other factors are 0.
func (f *filter) take(result *svd.Result) upps.Step {
	vectors := result.Property(layout.V)
	run := func(b *upps.Batch) {
		from, to := vectors.In(b), f.factors.In(b)
		clear(to.Data)
		for i := range b.Len() {
			copy(to.Row(i), from.Row(i)[:len(result.Values)])
		}
	}
	op := upps.Op{Name: "vectors", Apply: upps.Stage{Reads: vars{vectors}, Writes: vars{f.factors}, Run: run}}
	return upps.Step{Kind: upps.UpdateVertexV, Op: op}
}

// project makes both sides' factors of V.
func (f *filter) project() steps {
	product := upps.Sum[float32]("product", f.shape)
	gather := func(b *upps.Batch) {
		far, sums := upps.AsMatrix(f.factors.Far(b)), product.In(b)
		neighbors, entries := b.Neighbors(), f.entries.In(b).Data
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:hi], entries[lo:hi])
		}
	}
	keep := func(b *upps.Batch) { copy(f.factors.In(b).Data, product.In(b).Data) }
	multiply := upps.Op{
		Name: "project", Far: vars{f.factors}, Acc: vars{product},
		Gather: upps.Stage{Reads: vars{f.entries}, Run: gather},
		Apply:  upps.Stage{Writes: vars{f.factors}, Run: keep},
	}
	timesRoots := func(b *upps.Batch) {
		rows := f.factors.In(b)
		for i, root := range f.roots.In(b).Data {
			scale(rows.Row(i), root)
		}
	}
	rescale := upps.Op{
		Name: "rescale", Span: upps.PerLayer,
		Apply: upps.Stage{Reads: vars{f.factors, f.roots}, Writes: vars{f.factors}, Run: timesRoots},
	}
	return steps{{Kind: upps.Pull, Op: multiply}, {Kind: upps.UpdateVertex, Op: rescale}}
}
