package cf

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// Train fits a model to the engine's dataset. The same data, options and seed
// give the same bytes for any number of threads.
//
// On a cluster, all processes call it. Only rank 0 gets the model; the others get nil.
func Train(ctx context.Context, e upps.Engine, opts Options) (*Model, error) {
	opts = opts.ForLayers(e.Layers())
	err := opts.Check(e.Dataset().Info())
	if err == nil && e.Rank() == 0 && opts.Path != "" {
		err = container.CheckTarget(opts.Path, formats.Model)
	}
	if err == nil && e.Rank() == 0 && opts.Checkpoint != "" {
		err = checkCheckpointDir(opts)
	}
	if err != nil {
		return nil, err
	}
	p := newProblem(e.Dataset().Info(), opts)
	p.engine = e
	defer func() { e.Drop(append(p.working, p.factors, p.bias)...) }()
	best := &leader{opts: opts}
	defer best.close()
	program, done, err := p.begin(ctx, e, opts)
	if err == nil {
		err = best.begin(ctx, e, p)
	}
	for i := done + 1; i <= p.Iterations && err == nil && !best.settled; i++ {
		if err = p.iterate(ctx, e, program, i, best); err == nil && opts.Checkpoint != "" && i%max(opts.CheckpointEvery, 1) == 0 {
			err = p.saveCheckpoint(ctx, e, opts.Checkpoint, i, best.iteration())
		}
	}
	if err != nil {
		return nil, err
	}
	if opts.Test != nil {
		return best.result(ctx)
	}
	e.Drop(p.working...)
	return p.store(ctx, e, container.Place{Path: opts.Path, Scratch: opts.TempDir != "", TempDir: opts.TempDir}, p.Iterations)
}

// begin runs the setup. It returns the number of iterations that a checkpoint has done.
func (p *problem) begin(ctx context.Context, e upps.Engine, opts Options) (program upps.Program, done int, err error) {
	if opts.Resume {
		if p.resumed, err = p.openCheckpoint(ctx, opts.Checkpoint); p.resumed != nil {
			done = p.resumed.iteration
			defer p.resumed.file.Close()
		}
		if err == nil {
			err = upps.Run(ctx, e, agree(done))
		}
	}
	if program = p.program(e.Layers()); err == nil {
		err = upps.Run(ctx, e, program.Setup...)
	}
	if p.resumed != nil {
		err = cmp.Or(p.resumed.file.Intact(), err)
	}
	if p.init != nil {
		err = cmp.Or(p.init.file.Intact(), err)
	}
	return program, done, err
}

func (p *problem) iterate(ctx context.Context, e upps.Engine, program upps.Program, number int, best *leader) error {
	opts := best.opts
	if opts.BeforeUpdate != nil {
		opts.BeforeUpdate()
	}
	start := time.Now()
	if err := upps.Run(ctx, e, program.Iteration...); err != nil {
		return err
	}
	if err := p.checkLoss(number); err != nil {
		return err
	}
	// Rounding can take a perfect fit just below zero.
	it := Iteration{Number: number, Seconds: time.Since(start).Seconds(), Loss: max(p.loss, 0)}
	if opts.AfterUpdate != nil {
		opts.AfterUpdate()
	}
	if opts.Test != nil {
		var err error
		if it.TestError, err = best.test(ctx, e, p, number); err != nil {
			return err
		}
	}
	if opts.OnIteration != nil {
		opts.OnIteration(it)
	}
	return nil
}

// Program returns the steps that Train would run on such data, for an engine's
// planner. They are not for running. opts must have passed Check.
func Program(data dataset.Info, opts Options, layers int) upps.Program {
	return newProblem(data, opts.ForLayers(layers)).program(layers)
}

// Check reports options that are invalid, or that do not suit the data.
func (o Options) Check(data dataset.Info) error {
	switch {
	case !data.Bipartite:
		return option.Errorf("the dataset is a graph with one set of vertices; import it again without Options.Graph")
	case data.Edges == 0:
		return errors.New("the dataset has no ratings; give it at least one")
	case data.Unweighted && !o.Implicit:
		return option.Errorf("the input has no column of ratings; pass Options.Implicit, or name the column with Options.Columns")
	case o.Confidence == Proportional && o.Solver == Cholesky && o.Settings(data).Alpha*float64(data.Min) < 1:
		return option.Errorf("cholesky cannot take a confidence below 1; raise Options.Alpha, or use another solver")
	case o.Implicit && data.Max <= 0:
		return option.Errorf("no value is positive, so no user likes any item; give counts of use, or leave out Options.Implicit")
	}
	return o.Validate()
}

// ErrDiverged is wrapped by Train's error when the loss runs away.
var ErrDiverged = errors.New("training diverged")

// divergence is how many times worse than guessing the mean counts as diverged.
const divergence = 10

func (p *problem) checkLoss(iteration int) error {
	finite := !math.IsNaN(p.loss) && !math.IsInf(p.loss, 0)
	switch {
	case p.Algorithm == ALS && !finite:
		return option.Errorf("%w in iteration %d; raise Options.Lambda", ErrDiverged, iteration)
	case p.Algorithm != ALS && (!finite || p.misfit > divergence*p.baseline):
		return option.Errorf("%w in epoch %d; lower Options.LearningRate from %v, to %v for a start",
			ErrDiverged, iteration, p.LearningRate, min(p.LearningRate/4, defaultRate[p.Algorithm]))
	}
	return nil
}
