package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/svd"
	"github.com/cube3d/cube3d/cmd/cube/internal/python"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// trainingWork is all of training's work but its dataset and files.
func trainingWork(info dataset.Info, opts cf.Options) work {
	s := opts.Settings(info)
	w := work{
		program: func(layers int) upps.Program { return cf.Program(info, opts, layers) },
		solver: func(layers int) string {
			return cmp.Or(string(opts.ForLayers(layers).Settings(info).Solver), string(s.Algorithm))
		},
		choose: opts.Choose,
		paper:  equations{elements: linalg.Pad(s.Rank), disk: cost.Disk.GD, network: cost.Network.GD},
	}
	w.name = func(int) string { return fmt.Sprintf("%s at rank %d", s.Algorithm, s.Rank) }
	if s.SpectralRank > 0 {
		filter := svdWork(info, svd.Options{Rank: s.SpectralRank})
		w.spare = filter.spare
		w.paper = filter.paper
	}
	if s.Algorithm == cf.Bayes {
		w.spare = squaresBytes(s.Rank + s.Rank/2)
	}
	if s.Solver != "" {
		w.name = func(layers int) string {
			return fmt.Sprintf("%s at rank %d, solver %s", s.Algorithm, s.Rank, w.solver(layers))
		}
		w.paper = equations{elements: s.OuterSize(), disk: cost.Disk.ALS, network: cost.Network.ALS}
	}
	if s.Biases {
		w.paper.shared = 1
	}
	return w
}

// fit trains, with a progress bar or, off a terminal, a line for each iteration.
// The model is nil on every rank but 0, and after an error.
func (a *app) fit(
	ctx context.Context, data *dataset.Dataset, opts cf.Options, f *engineFlags,
) (m *cf.Model, r report, _ error) {
	if err := opts.Check(data.Info()); err != nil {
		return nil, r, err
	}
	settings, w := opts.Settings(data.Info()), trainingWork(data.Info(), opts)
	w.data = data
	w.disk = budget.Disk{TempDir: a.tempDir, Path: opts.Path, Output: cf.ModelBytes(data.Info(), opts)}
	w.settings = fmt.Sprintf("%+v solver=%s test=%v patience=%d init=%v checkpoint=%v every=%d resume=%v",
		settings, opts.Solver, opts.Test != nil, opts.Patience, opts.Init != nil, opts.Checkpoint != "",
		opts.CheckpointEvery, opts.Resume)
	if opts.Test != nil {
		w.spare += a.testMemory()
		w.disk.Scratch = 2 * w.disk.Output
	}
	path := formats.CheckpointPath(opts.Checkpoint)
	if opts.Resume && settings.Algorithm != cf.Spectral {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			a.notef("there is no %s yet, so training starts from the beginning", path)
		}
	}
	if settings.Alpha > 0 && opts.Alpha == nil && opts.Lambda == nil && !opts.Resume {
		a.notef("for this data, --alpha is %v and --lambda %.4g", settings.Alpha, settings.Lambda)
	}
	err := a.on(ctx, f, w, func(s *session) (err error) {
		start := time.Now()
		a.progress("training", "", 0, int64(settings.Iterations))
		opts.BeforeUpdate = func() { s.beginIteration(ctx) }
		opts.AfterUpdate = func() { s.mark(ctx, 1) }
		opts.OnIteration = func(it cf.Iteration) { a.showIteration(s, it, settings) }
		m, err = cf.Train(ctx, s.engine, opts)
		if err == nil {
			a.notef("trained in %.2f s", time.Since(start).Seconds())
			err = s.finish(ctx, &f.report)
		}
		r = s.report
		return err
	})
	if err != nil && m != nil {
		m.Close()
		m = nil
	}
	return m, r, err
}

func (a *app) showIteration(s *session, it cf.Iteration, settings cf.Settings) {
	if it.Number > 1 && len(s.report.Iterations) == 0 {
		a.notef("resumed after iteration %d", it.Number-1)
	}
	s.report.Iterations = append(s.report.Iterations, it)
	if a.caller != nil && !a.quiet {
		a.caller.Send(python.Event{Iteration: &it})
	}
	state := fmt.Sprintf("loss %.7g", it.Loss)
	if it.TestError != nil {
		state += fmt.Sprintf(", test %s %.4f", cf.Options{Implicit: settings.Implicit}.TestMetric(), *it.TestError)
	}
	if settings.Algorithm == cf.Spectral {
		state = strings.Replace(state, "loss", "residual", 1)
		if it.Loss == 0 && it.TestError == nil {
			state = "filtering"
		}
		a.notef("iteration %d: %s, %.3f s", it.Number, state, it.Seconds)
		return
	}
	a.progress("training", "("+state+")", int64(it.Number), int64(settings.Iterations))
	if !a.showsBar() || it.Number == settings.Iterations {
		a.notef("iteration %d/%d: %s, %.3f s", it.Number, settings.Iterations, state, it.Seconds)
	}
}
