package cf

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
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
	info := e.Dataset().Info()
	p := newProblem(info, opts, opts.Settings(info))
	p.engine = e
	defer p.drop()
	stopping := &earlyStopping{opts: opts}
	defer stopping.close()

	fit := p.fit
	if p.Algorithm == Spectral {
		fit = p.filter.fitAlone
	}
	iterations, err := fit(ctx, opts, stopping)
	if err != nil {
		return nil, err
	}
	if opts.Test != nil {
		return stopping.result(ctx)
	}
	e.Drop(p.working...)
	place := container.Place{Path: opts.Path, Scratch: opts.TempDir != "", TempDir: opts.TempDir}
	return p.store(ctx, place, iterations)
}

// fit returns the number of iterations that were done.
func (p *problem) fit(ctx context.Context, opts Options, stopping *earlyStopping) (int, error) {
	program, done, err := p.begin(ctx, opts)
	if err != nil {
		return 0, err
	}
	if err := stopping.resume(ctx, p); err != nil {
		return 0, err
	}
	for done < p.Iterations && !stopping.stop {
		done++
		if err := p.iterate(ctx, opts, program, done, stopping); err != nil {
			return 0, err
		}
	}
	if p.hasModelAfter(done) {
		return done, nil
	}
	// This follows the last checkpoint, so that a run that goes on from there is as one that never stopped.
	err = p.chain.sketch.absorb(ctx, done)
	if err == nil && opts.Test != nil {
		_, err = stopping.test(ctx, p, done)
	}
	return done, err
}

// modelInterval is the number of iterations from one new model to the next.
func (p *problem) modelInterval() int {
	if p.Algorithm == Bayes {
		return windowSweeps
	}
	return 1
}

func (p *problem) hasModelAfter(iteration int) bool { return iteration%p.modelInterval() == 0 }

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
		p.resumed, err = p.openCheckpoint(ctx, opts)
		if p.resumed != nil {
			done = p.resumed.iteration
			defer p.resumed.file.Close()
		}
		if err == nil {
			err = upps.Run(ctx, p.engine, tall.Agree(done))
		}
	}
	if err == nil {
		err = upps.Run(ctx, p.engine, p.observe()...)
	}
	if err == nil && p.filter != nil {
		err = p.filter.fit(ctx, p.filter.options(opts))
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
	p.iteration = number
	iteration := program.Iteration
	if p.chain != nil {
		iteration = p.chain.sweep(number)
	}
	opts.beforeUpdate()
	start := time.Now()
	if err := upps.Run(ctx, p.engine, iteration...); err != nil {
		return err
	}
	if err := p.checkLoss(number); err != nil {
		return err
	}
	// Rounding can take a perfect fit just below zero.
	it := Iteration{Number: number, Seconds: time.Since(start).Seconds(), Loss: max(p.loss, 0)}
	opts.afterUpdate()
	if p.chain != nil && p.hasModelAfter(number) {
		start := time.Now()
		if err := p.chain.sketch.absorb(ctx, number); err != nil {
			return err
		}
		it.Seconds += time.Since(start).Seconds()
	}
	if opts.Test != nil && p.hasModelAfter(number) {
		it.TestError, err = stopping.test(ctx, p, number)
		if err != nil {
			return err
		}
	}
	opts.report(it)
	if opts.Checkpoint == "" || number%max(opts.CheckpointEvery, 1) != 0 {
		return nil
	}
	return p.saveCheckpoint(ctx, opts.Checkpoint, number, stopping.bestIteration())
}

// Program returns the steps that Train would run on such data, for an engine's
// planner. They are not for running. opts must have passed Check.
func Program(data dataset.Info, opts Options, layers int) upps.Program {
	opts = opts.ForLayers(layers)
	p := newProblem(data, opts, opts.Settings(data))
	var filter upps.Program
	if p.filter != nil {
		filter = p.filter.program()
	}
	if p.Algorithm == Spectral {
		return upps.Program{Setup: append(p.observe(), filter.Setup...), Iteration: filter.Iteration}
	}
	program := p.program(layers)
	program.Setup = slices.Concat(p.observe(), filter.Setup, filter.Iteration, program.Setup)
	if p.chain != nil {
		program.Setup = append(program.Setup, p.chain.sketch.planned()...)
	}
	return program
}

// ErrDiverged is wrapped by Train's error when the loss runs away.
var ErrDiverged = errors.New("training diverged")

// divergence is how many times worse than guessing the mean counts as diverged.
const divergence = 10

func (p *problem) checkLoss(iteration int) error {
	finite := !math.IsNaN(p.loss) && !math.IsInf(p.loss, 0)
	switch {
	case p.Algorithm == Bayes && !finite:
		return option.Errorf("%w in sweep %d; use Options.Algorithm als", ErrDiverged, iteration)
	case p.Algorithm == ALS && !finite:
		return option.Errorf("%w in iteration %d; raise Options.Lambda", ErrDiverged, iteration)
	case p.LearningRate > 0 && (!finite || p.misfit > divergence*p.baseline):
		return option.Errorf("%w in epoch %d; lower Options.LearningRate from %v, to %v for a start",
			ErrDiverged, iteration, p.LearningRate, min(p.LearningRate/4, defaultRate[p.Algorithm]))
	}
	return nil
}
