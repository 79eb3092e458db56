package main

import (
	"cmp"
	"context"
	"fmt"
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
		err = cmp.Or(container.CheckTarget(f.Path, formats.Model), f.engine.report.check(append(inputs, f.Path)...))
	}
	if err != nil {
		return err
	}
	data, err := a.load(ctx, &f.input, f.Implicit, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	return a.fit(ctx, data, f.Options, &f.engine, func(*cf.Model) error {
		a.notef("wrote %s", f.Path)
		return nil
	})
}

func (a *app) trainingWork(data *dataset.Dataset, opts cf.Options) work {
	s := opts.Settings(data.Info())
	w := work{
		name: fmt.Sprintf("%s at rank %d", s.Algorithm, s.Rank), data: data,
		program:  func(layers int) upps.Program { return cf.Program(data.Info(), opts, layers) },
		settings: fmt.Sprintf("%+v checkpoint=%v every=%d resume=%v", s, opts.Checkpoint != "", opts.CheckpointEvery, opts.Resume),
		disk:     budget.Disk{TempDir: a.tempDir, Path: opts.Path, Output: cf.ModelBytes(data.Info(), opts)},
		paper:    equations{elements: linalg.Pad(s.Rank), disk: cost.Paper.GD, network: cost.Network.GD},
	}
	if s.Algorithm == cf.ALS {
		w.name += ", solver " + string(s.Solver)
		w.paper = equations{elements: s.OuterSize(), disk: cost.Paper.ALS, network: cost.Network.ALS}
	}
	if s.Biases {
		w.paper.shared = 1
	}
	return w
}

// chooseSolver settles an open choice: CG, unless Block would move fewer bytes out of core.
func (a *app) chooseSolver(data *dataset.Dataset, opts cf.Options, f *engineFlags) cf.Solver {
	switch {
	case opts.Solver != "" || opts.Settings(data.Info()).Algorithm != cf.ALS:
		return opts.Solver
	case f.layers > 1:
		return cf.Block // whole rows gain nothing from layers
	case f.cluster.wanted():
		return cf.CG
	}
	whole, err := a.planSingle(f, a.trainingWork(data, opts))
	if err == nil && !whole.Options.OutOfCore {
		return cf.CG
	}
	opts.Solver = cf.Block
	if block, blockErr := a.planSingle(f, a.trainingWork(data, opts)); err != nil || blockErr == nil && block.Cost() < whole.Cost() {
		return cf.Block
	}
	return cf.CG
}

// fit trains, with a progress bar or, off a terminal, a line for each iteration.
// It hands the model to use, on the process that has it.
func (a *app) fit(ctx context.Context, data *dataset.Dataset, opts cf.Options, f *engineFlags, use func(*cf.Model) error) error {
	if err := opts.Check(data.Info()); err != nil {
		return err
	}
	opts.Solver = a.chooseSolver(data, opts, f)
	settings := opts.Settings(data.Info())
	return a.on(ctx, f, a.trainingWork(data, opts), func(s *session) error {
		start, total := time.Now(), settings.Iterations
		a.progress("training", "", 0, int64(total))
		opts.BeforeIteration = func() { s.beginIteration(ctx) }
		opts.OnIteration = func(it cf.Iteration) {
			if s.mark(ctx, 1); it.Number > 1 && len(s.report.Iterations) == 0 {
				a.notef("resumed after iteration %d", it.Number-1)
			}
			s.report.Iterations = append(s.report.Iterations, it)
			a.progress("training", fmt.Sprintf("(loss %.6g)", it.Loss), int64(it.Number), int64(total))
			if !a.terminal || it.Number == total {
				a.notef("iteration %d/%d: loss %.7g, %.3f s", it.Number, total, it.Loss, it.Seconds)
			}
		}
		model, err := cf.Train(ctx, s.Engine, opts)
		if model != nil {
			defer model.Close()
			a.notef("trained in %.2f s", time.Since(start).Seconds())
			err = use(model)
		}
		if err != nil {
			return err
		}
		return s.writeReport(ctx, &f.report, cmp.Or(string(settings.Solver), string(settings.Algorithm)))
	})
}
