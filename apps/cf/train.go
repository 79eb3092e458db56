package cf

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/cube3d/cube3d/apps/internal/tall"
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
	if err := opts.checkBeforeTraining(e); err != nil {
		return nil, err
	}
	p := newProblem(e.Dataset().Info(), opts)
	p.engine = e
	defer func() { e.Drop(append(p.working, p.factors, p.bias)...) }()
	stopping := &earlyStopping{opts: opts}
	defer stopping.close()

	program, done, err := p.begin(ctx, opts)
	if err != nil {
		return nil, err
	}
	if err := stopping.resume(ctx, p); err != nil {
		return nil, err
	}
	for number := done + 1; number <= p.Iterations && !stopping.stop; number++ {
		if err := p.iterate(ctx, opts, program, number, stopping); err != nil {
			return nil, err
		}
	}
	if opts.Test != nil {
		return stopping.result(ctx)
	}
	e.Drop(p.working...)
	place := container.Place{Path: opts.Path, Scratch: opts.TempDir != "", TempDir: opts.TempDir}
	return p.store(ctx, e, place, p.Iterations)
}

// checkBeforeTraining also makes sure that the results can be written.
func (o Options) checkBeforeTraining(e upps.Engine) error {
	if err := o.Check(e.Dataset().Info()); err != nil || e.Rank() != 0 {
		return err
	}
	if o.Path != "" {
		if err := container.CheckTarget(o.Path, formats.Model); err != nil {
			return err
		}
	}
	if o.Checkpoint != "" {
		return checkCheckpointDir(o)
	}
	return nil
}

// begin runs the setup. It returns the number of iterations that a checkpoint has done.
func (p *problem) begin(ctx context.Context, opts Options) (program upps.Program, done int, err error) {
	if opts.Resume {
		p.resumed, err = p.openCheckpoint(ctx, opts.Checkpoint)
		if p.resumed != nil {
			done = p.resumed.iteration
			defer p.resumed.file.Close()
		}
		if err == nil {
			err = upps.Run(ctx, p.engine, tall.Agree(done))
		}
	}
	program = p.program(p.engine.Layers())
	if err == nil {
		err = upps.Run(ctx, p.engine, program.Setup...)
	}
	// A file that changed while it was read is the cause of whatever else went wrong.
	if p.resumed != nil {
		err = cmp.Or(p.resumed.file.Intact(), err)
	}
	if p.init != nil {
		err = cmp.Or(p.init.file.Intact(), err)
	}
	return program, done, err
}

// iterate updates the factors once, and then tests, reports and saves them.
func (p *problem) iterate(
	ctx context.Context, opts Options, program upps.Program, number int, stopping *earlyStopping,
) (err error) {
	if opts.BeforeUpdate != nil {
		opts.BeforeUpdate()
	}
	start := time.Now()
	if err := upps.Run(ctx, p.engine, program.Iteration...); err != nil {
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
		it.TestError, err = stopping.test(ctx, p, number)
		if err != nil {
			return err
		}
	}
	if opts.OnIteration != nil {
		opts.OnIteration(it)
	}
	if opts.Checkpoint == "" || number%max(opts.CheckpointEvery, 1) != 0 {
		return nil
	}
	return p.saveCheckpoint(ctx, p.engine, opts.Checkpoint, number, stopping.bestIteration())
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
		return option.Errorf("the input has no column of ratings; " +
			"pass Options.Implicit, or name the column with Options.Columns")
	case o.Confidence == Proportional && o.Solver == Cholesky && o.Settings(data).Alpha*float64(data.Min) < 1:
		return option.Errorf("cholesky cannot take a confidence below 1; raise Options.Alpha, or use another solver")
	case o.Implicit && data.Max <= 0:
		return option.Errorf("no value is positive, so no user likes any item; " +
			"give counts of use, or leave out Options.Implicit")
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
