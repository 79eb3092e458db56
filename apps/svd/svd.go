// Package svd finds the largest singular values of an engine's graph, taken as a sparse matrix, and their
// vectors: A ≈ U·diag(s)·Vᵀ. The matrix has a row for each source and a column for each target.
//
// [Truncated] is the one call. Products are in float32, and small dense algebra in float64.
package svd

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Result is a decomposition. Its vectors lie in the engine until Drop.
//
// Each pair of vectors has the sign that makes the largest element of v positive. Of elements within
// a thousandth of each other, the first counts. Beyond the matrix's own rank, the values are about 0, and
// the vectors complete an orthonormal set.
type Result struct {
	// Values are in falling order.
	Values []float64
	// Residuals has, for each, the larger of ‖A·v − s·u‖ and ‖Aᵀ·u − s·v‖, over s. One of the two is only rounding
	// error, and is not measured. A value below 2e-6 of the largest counts as 0, and its
	// residual is divided by a thousandth of the largest instead.
	Residuals []float64
	// Converged says that all of them are within the tolerance.
	Converged bool

	engine  upps.Engine
	vectors [2]upps.Prop[float32]
	// signs are known on rank 0.
	signs []float32
}

// Truncated decomposes the engine's dataset. The same data and options give the same bytes on any number
// of threads. On a cluster, all processes call it. Missing the tolerance is no error: see Result.Converged.
func Truncated(ctx context.Context, e upps.Engine, opts Options) (*Result, error) {
	info := e.Dataset().Info()
	if err := opts.Check(info); err != nil {
		return nil, err
	}
	s := newSolver(e, info, opts)
	err := s.solve(ctx)
	e.Drop(append(s.stored(), s.next)...)
	r := &Result{Residuals: s.residuals, engine: e}
	r.vectors[s.basis.side] = s.basis.Prop
	r.vectors[s.image.side] = s.image.Prop
	for _, value := range s.values {
		r.Values = append(r.Values, value/float64(s.scale))
	}
	if err == nil {
		err = r.findSigns(ctx)
	}
	if err != nil {
		r.Drop()
		return nil, err
	}
	r.Converged = slices.Max(r.Residuals) <= opts.tolerance()
	return r, nil
}

// Check is Validate for a matrix.
func (o Options) Check(info dataset.Info) error {
	switch {
	case min(info.Vertices[layout.U], info.Vertices[layout.V]) == 0:
		return errors.New("the matrix has no rows or no columns; give one that has both")
	case o.Normalize && info.Min < 0:
		return option.Errorf("the matrix has the negative entry %v, so its sums may have no roots; "+
			"leave out Options.Normalize", info.Min)
	}
	return o.Validate()
}

// Program returns the steps for an engine's planner. Its iteration is a usual one, of three products each way.
func Program(info dataset.Info, opts Options) upps.Program {
	s := newSolver(nil, info, opts)
	product := append(s.store(s.image, s.basis, nil), s.recur(s.next, s.basis, s.image, 1, 1, 1)...)
	return upps.Program{
		Setup:     slices.Concat(s.setup(), s.start(), steps{s.gram(s.image)}),
		Iteration: append(steps{s.gram(s.basis), s.transform(s.basis, nil, nil, 0)}, slices.Repeat(product, 3)...),
	}
}

// settings are what a checkpoint must share with a job that goes on from it.
type settings struct {
	Rank      int    `json:"rank"`
	Vectors   int    `json:"vectors"`
	Normalize bool   `json:"normalize"`
	Center    bool   `json:"center"`
	Seed      uint64 `json:"seed"`
	Entries   string `json:"entries,omitempty"`
}

func (s *solver) checkpoint() tall.Checkpoint[settings, schedule] {
	entries := ""
	if s.opts.Entries != nil {
		entries = s.opts.Entries.Name
	}
	return tall.Checkpoint[settings, schedule]{
		Dir: s.opts.Checkpoint, Job: "svd", Prop: s.basis.Prop, Side: s.basis.side, Cols: s.width,
		Settings: settings{
			Rank: s.rank, Vectors: s.width, Normalize: s.normalize, Center: s.center, Seed: s.opts.Seed, Entries: entries,
		},
	}
}

func (s *solver) begin(ctx context.Context) error {
	if err := s.checkpoint().Check(s.engine); err != nil {
		return err
	}
	if err := upps.Run(ctx, s.engine, s.setup()...); err != nil {
		return err
	}
	if s.opts.Resume {
		iteration, saved, err := s.checkpoint().Restore(ctx, s.engine)
		if err != nil {
			return err
		}
		if iteration > 0 {
			s.iteration = iteration
			s.schedule = saved
			return nil
		}
	}
	return upps.Run(ctx, s.engine, s.start()...)
}

func (s *solver) solve(ctx context.Context) error {
	if err := s.begin(ctx); err != nil {
		return err
	}
	for {
		if s.opts.BeforeIteration != nil {
			s.opts.BeforeIteration()
		}
		it, ended, err := s.iterate(ctx)
		if err != nil {
			return err
		}
		if s.opts.OnIteration != nil {
			s.opts.OnIteration(it)
		}
		if ended {
			return nil
		}
		if s.opts.Checkpoint != "" && it.Number%max(s.opts.CheckpointEvery, 1) == 0 {
			if err := s.checkpoint().Save(ctx, s.engine, it.Number, s.schedule); err != nil {
				return err
			}
		}
	}
}

func (r *Result) findSigns(ctx context.Context) error {
	const margin = 1.001
	r.signs = make([]float32, len(r.Values))
	toBeat := make([]float32, len(r.Values))
	return tall.Scan(ctx, r.engine, layout.V, r.vectors[layout.V], func(block linalg.Matrix) error {
		for i := range block.Rows {
			for k, v := range block.Row(i)[:len(toBeat)] {
				if v*v > toBeat[k] {
					toBeat[k] = v * v * margin * margin
					r.signs[k] = float32(math.Copysign(1, float64(v)))
				}
			}
		}
		return nil
	})
}

// Scan hands put the rows of U, for layout.U, or those of V, in order. A block is valid only during the call.
// All processes call it, and only rank 0's put is called.
func (r *Result) Scan(ctx context.Context, side layout.Side, put func(block linalg.Matrix) error) error {
	var buffer []float32
	return tall.Scan(ctx, r.engine, side, r.vectors[side], func(block linalg.Matrix) error {
		buffer = slices.Grow(buffer[:0], block.Rows*len(r.signs))
		signed := linalg.NewMatrix(block.Rows, len(r.signs), buffer)
		for i := range block.Rows {
			from, to := block.Row(i)[:len(r.signs)], signed.Row(i)[:len(r.signs)]
			for k, sign := range r.signs {
				to[k] = sign * from[k]
			}
		}
		return put(signed)
	})
}

// Vectors is Scan for a matrix that fits in memory.
func (r *Result) Vectors(ctx context.Context, side layout.Side) (linalg.Matrix, error) {
	scan := func(put func(linalg.Matrix) error) error { return r.Scan(ctx, side, put) }
	return tall.Collect(r.engine.Dataset().Info().Vertices[side], len(r.Values), scan)
}

// Property is where a side's vectors lie, for a program that goes on to use them. They are the first columns of
// its rows. Their signs are not those of Scan, but U's and V's agree.
func (r *Result) Property(side layout.Side) upps.Prop[float32] { return r.vectors[side] }

// Drop frees the vectors.
func (r *Result) Drop() { r.engine.Drop(r.vectors[layout.U], r.vectors[layout.V]) }
