// Package propagate smooths a matrix of features over a graph: Y = Âᴷ·X. That is what SGC, SIGN and
// APPNP work out before they train.
//
// A has a row for each source, and Â is by default D^-½ (A + I) D^-½. Row i of X belongs to the dataset's vertex i.
// The graph is taken as it is, so build it as undirected for the usual form. [Features] is for a matrix in memory.
// With [Stream], neither X nor Y has to fit. Arithmetic is float32.
package propagate

import (
	"context"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Features returns Âᴷ·x. On a cluster, all processes call it, and only rank 0 gets the rows.
func Features(ctx context.Context, e upps.Engine, x linalg.Matrix, opts Options) (y linalg.Matrix, err error) {
	opts.EveryHop = false
	err = Stream(ctx, e, spmm.InMemory(x), opts, func(_ int, scan Scan) (err error) {
		y, err = tall.Collect(x.Rows, x.Cols, scan)
		return err
	})
	return y, err
}

// Scan hands put the rows of a result in order, on rank 0. A block is valid only during the call.
type Scan = func(put func(block linalg.Matrix) error) error

// Stream calls result after the last hop or, with Options.EveryHop, after each. On a cluster,
// all processes call it, and each calls the scan that it is given.
func Stream(
	ctx context.Context, e upps.Engine, x spmm.Dense, opts Options, result func(hop int, scan Scan) error,
) error {
	rows, cols := x.Dims()
	if err := opts.Check(e.Dataset().Info(), rows, cols); err != nil {
		return err
	}
	j := newJob(x, opts)
	defer e.Drop(j.features, j.origin, j.scales)
	done, err := j.begin(ctx, e)
	if err != nil {
		return err
	}
	if opts.OnStart != nil {
		opts.OnStart(done)
	}
	scan := func(put func(linalg.Matrix) error) error { return tall.Scan(ctx, e, layout.U, j.features, put) }
	for done < opts.hops() {
		steps := []upps.Step{j.advance(done, min(opts.stride(), opts.hops()-done))}
		if done > 0 {
			steps = append([]upps.Step{j.rescale()}, steps...)
		}
		if err := upps.Run(ctx, e, steps...); err != nil {
			return err
		}
		done = min(done+opts.stride(), opts.hops())
		switch {
		case done == opts.hops():
		case opts.EveryHop:
			err = result(done, scan)
		default:
			err = j.checkpoint().Save(ctx, e, done, progress{Features: j.digest})
		}
		if err != nil {
			return err
		}
	}
	return result(done, scan)
}

// Program returns the steps for an engine's planner. Its iteration is the hops that a layer takes at a time. It
// reads nothing of x.
func Program(x spmm.Dense, opts Options) upps.Program {
	j := newJob(x, opts)
	iteration := []upps.Step{j.advance(0, opts.stride())}
	once := opts.stride() == opts.hops()
	if !once {
		iteration = append(iteration, j.rescale())
	}
	return upps.Program{Setup: []upps.Step{j.degrees(), j.load()}, Iteration: iteration, Once: once}
}

// settings are what a checkpoint must share with a job that goes on from it.
type settings struct {
	Columns     int     `json:"columns"`
	Norm        Norm    `json:"norm"`
	NoSelfLoops bool    `json:"no_self_loops"`
	Weighted    bool    `json:"weighted"`
	Teleport    float64 `json:"teleport"`
}

type progress struct {
	// Features is a digest of X.
	Features float64 `json:"features"`
}

func (j *job) checkpoint() tall.Checkpoint[settings, progress] {
	return tall.Checkpoint[settings, progress]{
		Dir: j.Checkpoint, Job: "propagate", Prop: j.features, Cols: j.cols,
		Settings: settings{
			Columns: j.cols, Norm: j.norm(), NoSelfLoops: j.NoSelfLoops, Weighted: j.Weighted, Teleport: j.Teleport,
		},
	}
}

// begin loads the features, and returns the hops that a checkpoint has done.
func (j *job) begin(ctx context.Context, e upps.Engine) (done int, _ error) {
	checkpoint := j.checkpoint()
	if err := checkpoint.Check(e); err != nil {
		return 0, err
	}
	if err := upps.Run(ctx, e, j.degrees(), j.load()); err != nil || !j.Resume {
		return 0, err
	}
	done, saved, err := checkpoint.Restore(ctx, e)
	switch {
	case err != nil || done == 0:
		return 0, err
	case saved.Features != j.digest:
		return 0, option.Errorf("%s is of other features; give the same X, or leave out Options.Resume", checkpoint.Path())
	case done > j.hops():
		return 0, option.Errorf("%s is from hop %d; ask for at least so many, or leave out Options.Resume",
			checkpoint.Path(), done)
	}
	return done, nil
}
