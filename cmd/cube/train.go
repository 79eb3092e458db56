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
	"github.com/cube3d/cube3d/singlecube"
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
  cube train huge.cube -o model --memory 2GiB --temp-dir /scratch`,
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
	on, err := a.engineOptions(&f.engine)
	if err := cmp.Or(err, container.CheckTarget(f.Path, formats.Model), f.engine.report.check(append(inputs, f.Path)...)); err != nil {
		return err
	}
	data, err := a.load(ctx, &f.input, f.Implicit, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	m, err := a.fit(ctx, data, f.Options, on, &f.engine.report)
	if err != nil {
		return err
	}
	m.Close()
	a.notef("wrote %s", f.Path)
	return nil
}

// planTraining settles the layers and, if it is open, the solver: CG unless Block
// would move fewer bytes.
func planTraining(data dataset.Info, opts *cf.Options, on singlecube.Options) (singlecube.Forecast, error) {
	plan := func(opts cf.Options) (singlecube.Forecast, error) {
		return singlecube.Plan(cost.GraphOf(data), on, func(layers int) upps.Program { return cf.Program(data, opts, layers) })
	}
	best, err := plan(*opts)
	if opts.Solver != "" || opts.Settings(data).Algorithm != cf.ALS {
		return best, err
	}
	// Whole rows gain nothing from layers, so asking for them is asking for Block.
	layered := on.Layers > 1
	if err == nil && !best.Options.OutOfCore && !layered {
		return best, nil
	}
	block := *opts
	block.Solver = cf.Block
	other, otherErr := plan(block)
	if err != nil || otherErr == nil && (layered || other.Cost() < best.Cost()) {
		*opts, best, err = block, other, otherErr
	}
	return best, err
}

// fit plans and trains, with a progress bar or, off a terminal, a line for each iteration.
func (a *app) fit(ctx context.Context, data *dataset.Dataset, opts cf.Options, on singlecube.Options, report *output) (*cf.Model, error) {
	if err := opts.Check(data.Info()); err != nil {
		return nil, err
	}
	plan, err := planTraining(data.Info(), &opts, on)
	if err != nil {
		return nil, err
	}
	s := opts.Settings(data.Info())
	job := fmt.Sprintf("%s at rank %d", s.Algorithm, s.Rank)
	if s.Solver != "" {
		job += ", solver " + string(s.Solver)
	}
	e, err := a.start(data, job, plan, budget.Disk{Path: opts.Path, Output: cf.ModelBytes(data.Info(), opts)})
	if err != nil {
		return nil, err
	}
	defer e.Close()

	m, start := &meter{engine: e}, time.Now()
	a.progress("training", "", 0, int64(s.Iterations))
	opts.OnStart = m.mark
	opts.OnIteration = func(it cf.Iteration) {
		m.iteration(it)
		a.progress("training", fmt.Sprintf("(loss %.6g)", it.Loss), int64(len(m.iterations)), int64(s.Iterations))
		if !a.terminal {
			a.notef("iteration %d/%d: loss %.7g, %.3f s", len(m.iterations), s.Iterations, it.Loss, it.Seconds)
		}
	}
	model, err := cf.Train(ctx, e, opts)
	if err != nil {
		return nil, err
	}
	a.notef("trained in %.2f s; loss %.7g", time.Since(start).Seconds(), m.iterations[s.Iterations-1].Loss)

	graph := cost.GraphOf(data.Info())
	paper := paperEquation{graph.Paper(4 * int64(s.OuterSize())), cost.Paper.ALS}
	if s.Algorithm != cf.ALS {
		paper = paperEquation{graph.Paper(4 * int64(linalg.Pad(s.Rank))), cost.Paper.GD}
	}
	if err := m.write(report, cmp.Or(string(s.Solver), string(s.Algorithm)), plan, paper); err != nil {
		model.Close()
		return nil, err
	}
	return model, nil
}
