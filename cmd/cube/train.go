package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/formats"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type trainFlags struct {
	cf.Options
	algo, solver string
	input        inputFlags
	engine       engineFlags
	test         string
	html         output
}

// optionalFloat is a flag that leaves *value nil unless it is given.
func optionalFloat(flags *pflag.FlagSet, value **float64, name, help string) {
	flags.Func(name, help, func(text string) error {
		v, err := strconv.ParseFloat(text, 64)
		if *value = &v; err != nil {
			return fmt.Errorf("%q is not a number", text)
		}
		return nil
	})
}

func (a *app) trainCommand() *cobra.Command {
	var f trainFlags
	cmd := &cobra.Command{
		Use:   "train INPUT... -o MODEL",
		Short: "Train a recommender",
		Long: `Train a recommender on rows of user, item and value.

INPUT is a text file, a dataset made by "cube import", or - for standard input.
Values are ratings on any scale or, with --implicit, counts such as plays or clicks.`,
		Example: `  cube train ratings.csv -o model
  cube train plays.tsv -o model --implicit
  cube train ratings.csv -o model --rank 128 --solver cholesky --report report.json
  cube train huge.cube -o model --memory 2GiB --temp-dir /scratch
  srun cube train huge.cube -o model --cluster --tls certs --checkpoint progress --resume`,
		Args: arguments("INPUT..."),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := f.check(flags); err != nil {
			return err
		}
		return a.train(ctx, &f, args)
	})
	flags.SortFlags = false
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the model to")
	flags.BoolVar(&f.Implicit, "implicit", false, "values are counts of use, not ratings")
	flags.StringVar(&f.algo, "algo", "als", "algorithm: als, sgd or gd")
	flags.StringVar(&f.solver, "solver", "auto", "ALS solver: auto, cg, block, cholesky or outer")
	flags.IntVar(&f.Rank, "rank", cf.DefaultRank, "number of factors")
	flags.IntVar(&f.Iterations, "iters", 0, "number of iterations (default 15; sgd: 20; gd: 100)")
	flags.Float64Var(&f.LearningRate, "learning-rate", 0, "step `size` of sgd and gd (default 0.3 and 0.5)")
	flags.Uint64Var(&f.Seed, "seed", 0, "seed of the starting factors")
	optionalFloat(flags, &f.Lambda, "lambda", "regularisation `weight` (default 4.5; implicit: 30, less on small data)")
	optionalFloat(flags, &f.LambdaExponent, "lambda-exponent", "scale lambda by a row's count to this `power` (default 0.25; implicit: 0)")
	optionalFloat(flags, &f.BiasLambda, "bias-lambda", "regularisation `weight` of the biases (default 3)")
	flags.BoolVar(&f.NoBias, "no-bias", false, "fit no biases for users and items")
	optionalFloat(flags, &f.Alpha, "alpha", "`weight` of observed pairs, with --implicit (default 3)")
	flags.StringVar(&f.test, "test", "", "`file` of held-out rows, on which each iteration is measured")
	flags.StringVar(&f.html.path, "html", "", "write the losses, times and traffic to `file` as a web page")
	flags.StringVar(&f.Checkpoint, "checkpoint", "", "`folder` to save progress in")
	flags.IntVar(&f.CheckpointEvery, "checkpoint-every", 0, "iterations between checkpoints (default 1)")
	flags.BoolVar(&f.Resume, "resume", false, "go on from the checkpoint, if there is one")
	f.engine.register(flags)
	f.input.registerBuild(flags)
	return cmd
}

func (f *trainFlags) check(flags *pflag.FlagSet) error {
	if f.Algorithm = cf.Algorithm(f.algo); f.solver != "auto" {
		f.Solver = cf.Solver(f.solver)
	}
	switch {
	case f.Path == "" || f.Path == "-":
		return usagef("name a file for the model with -o")
	case flags.Changed("iters") && f.Iterations < 1:
		return positive("iters", f.Iterations)
	case flags.Changed("learning-rate") && f.LearningRate == 0:
		return usagef("--learning-rate cannot be 0; use a positive number")
	}
	return cmp.Or(positive("rank", f.Rank), usage(f.Validate()))
}

func (a *app) train(ctx context.Context, f *trainFlags, inputs []string) error {
	err := a.checkEngine(&f.engine)
	if err == nil && !a.follower {
		others := append(slices.Clone(inputs), f.Path, f.test)
		err = cmp.Or(container.CheckTarget(f.Path, formats.Model), f.engine.report.check(others...), f.html.check(append(others, f.engine.report.path)...))
	}
	if err != nil {
		return err
	}
	var test *heldOutRows
	if f.test != "" && !a.follower {
		if test, err = a.readHeldOut(ctx, f); err != nil {
			return err
		}
		defer test.close()
	}
	data, err := a.load(ctx, &f.input, f.Implicit, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	if f.test != "" {
		f.Test, f.TempDir = test.measure, a.tempDir
	}
	r, err := a.fit(ctx, data, f.Options, &f.engine, func(*cf.Model) error {
		a.notef("wrote %s", f.Path)
		return nil
	})
	if err != nil || f.html.path == "" || a.follower {
		return err
	}
	return f.html.write(trainingPage(f, inputs, data.Info(), r).Write)
}

// solverAt settles an open choice of solver. Whole rows gain nothing from layers, and
// in one layer nothing beats CG.
func solverAt(opts cf.Options, layers int) cf.Options {
	if opts.Solver == "" && cmp.Or(opts.Algorithm, cf.ALS) == cf.ALS && layers > 1 {
		opts.Solver = cf.Block
	}
	return opts
}

// largeJob is the ratings times the rank at which an iteration takes some seconds.
const largeJob = 4e9

// trainingWork is all of training's work but its dataset and files.
func trainingWork(info dataset.Info, opts cf.Options) work {
	s := opts.Settings(info)
	w := work{
		program: func(layers int) upps.Program { return cf.Program(info, solverAt(opts, layers), layers) },
		solver: func(layers int) string {
			return cmp.Or(string(solverAt(opts, layers).Settings(info).Solver), string(s.Algorithm))
		},
		paper: equations{elements: linalg.Pad(s.Rank), disk: cost.Paper.GD, network: cost.Network.GD},
	}
	w.name = func(int) string { return fmt.Sprintf("%s at rank %d", s.Algorithm, s.Rank) }
	if s.Algorithm == cf.ALS {
		w.name = func(layers int) string { return fmt.Sprintf("als at rank %d, solver %s", s.Rank, w.solver(layers)) }
		w.paper = equations{elements: s.OuterSize(), disk: cost.Paper.ALS, network: cost.Network.ALS}
	}
	if s.Algorithm == cf.ALS && opts.Solver == "" {
		// Another solver gives another model, so CG is left only to spare a disk or a busy network.
		w.settled = func(f *engineFlags, outOfCore bool) bool {
			networked := f.cluster.wanted() && !f.machine.local(f.cluster.Workers)
			return !outOfCore && (!networked || float64(info.Edges)*float64(s.Rank) < largeJob)
		}
	}
	if s.Biases {
		w.paper.shared = 1
	}
	return w
}

// fit trains, with a progress bar or, off a terminal, a line for each iteration.
// It hands the model to use, on the process that has it.
func (a *app) fit(ctx context.Context, data *dataset.Dataset, opts cf.Options, f *engineFlags, use func(*cf.Model) error) (r report, _ error) {
	if err := opts.Check(data.Info()); err != nil {
		return r, err
	}
	settings, w := opts.Settings(data.Info()), trainingWork(data.Info(), opts)
	w.data, w.disk = data, budget.Disk{TempDir: a.tempDir, Path: opts.Path, Output: cf.ModelBytes(data.Info(), opts)}
	w.settings = fmt.Sprintf("%+v solver=%s test=%v checkpoint=%v every=%d resume=%v",
		settings, opts.Solver, opts.Test != nil, opts.Checkpoint != "", opts.CheckpointEvery, opts.Resume)
	if opts.Test != nil {
		w.spare, w.disk.Scratch = a.testMemory(), w.disk.Output
	}
	err := a.on(ctx, f, w, func(s *session) error {
		start := time.Now()
		a.progress("training", "", 0, int64(settings.Iterations))
		opts.BeforeUpdate, opts.AfterUpdate = func() { s.beginIteration(ctx) }, func() { s.mark(ctx, 1) }
		opts.OnIteration = func(it cf.Iteration) { a.showIteration(s, it, settings) }
		model, err := cf.Train(ctx, s.Engine, solverAt(opts, s.Layers()))
		if model != nil {
			defer model.Close()
			a.notef("trained in %.2f s", time.Since(start).Seconds())
			err = use(model)
		}
		if err == nil {
			err = s.finish(ctx, &f.report)
		}
		r = s.report
		return err
	})
	return r, err
}

func (a *app) showIteration(s *session, it cf.Iteration, settings cf.Settings) {
	if it.Number > 1 && len(s.report.Iterations) == 0 {
		a.notef("resumed after iteration %d", it.Number-1)
	}
	s.report.Iterations = append(s.report.Iterations, it)
	state := fmt.Sprintf("loss %.7g", it.Loss)
	if it.TestError != nil {
		state += fmt.Sprintf(", test %s %.4f", testMetric(settings.Implicit), *it.TestError)
	}
	a.progress("training", "("+state+")", int64(it.Number), int64(settings.Iterations))
	if !a.terminal || it.Number == settings.Iterations {
		a.notef("iteration %d/%d: %s, %.3f s", it.Number, settings.Iterations, state, it.Seconds)
	}
}
