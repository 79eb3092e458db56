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
	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/formats"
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
  cube train ratings.csv -o model --rank 128 --solver cholesky --report report.json`,
		Args: arguments("INPUT..."),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.train(ctx, &f, args) }),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the model to")
	flags.BoolVar(&f.Implicit, "implicit", false, "values are counts of use, not ratings")
	flags.StringVar(&f.algo, "algo", "als", "algorithm: als")
	flags.StringVar(&f.solver, "solver", "auto", "ALS solver: auto, cg or cholesky")
	flags.IntVar(&f.Rank, "rank", cf.DefaultRank, "number of factors")
	flags.IntVar(&f.Iterations, "iters", cf.DefaultIterations, "number of iterations")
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

func (f *trainFlags) check() error {
	if f.solver != "auto" {
		f.Solver = cf.Solver(f.solver)
	}
	switch {
	case f.Path == "" || f.Path == "-":
		return usagef("name a file for the model with -o")
	case f.algo != "als":
		return usagef("unknown algorithm %q; use als", f.algo)
	}
	return cmp.Or(positive("rank", f.Rank), positive("iters", f.Iterations), usage(f.Validate()))
}

func (a *app) train(ctx context.Context, f *trainFlags, inputs []string) error {
	on, err := a.engineOptions(&f.engine)
	if err := cmp.Or(f.check(), err); err != nil {
		return err
	}
	if err := cmp.Or(container.CheckTarget(f.Path, formats.Model), f.engine.report.check(append(inputs, f.Path)...)); err != nil {
		return err
	}
	data, err := a.load(ctx, &f.input, f.Implicit, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	e, err := singlecube.New(data, on)
	if err != nil {
		return err
	}
	defer e.Close()
	m, iterations, err := a.fit(ctx, e, f.Options)
	if err != nil {
		return err
	}
	defer m.Close()
	a.notef("wrote %s", f.Path)
	return f.engine.writeReport(e, string(m.Info().Settings.Solver), iterations)
}

// fit trains with a progress bar or, off a terminal, a line for each iteration.
func (a *app) fit(ctx context.Context, e upps.Engine, opts cf.Options) (*cf.Model, []cf.Iteration, error) {
	var done []cf.Iteration
	start := time.Now()
	a.progress("training", "", 0, int64(opts.Iterations))
	opts.OnIteration = func(it cf.Iteration) {
		done = append(done, it)
		a.progress("training", fmt.Sprintf("(loss %.6g)", it.Loss), int64(len(done)), int64(opts.Iterations))
		if !a.terminal {
			a.notef("iteration %d/%d: loss %.7g, %.3f s", len(done), opts.Iterations, it.Loss, it.Seconds)
		}
	}
	m, err := cf.Train(ctx, e, opts)
	if err != nil {
		return nil, nil, err
	}
	s := m.Info().Settings
	a.notef("trained rank %d by %s/%s on %d layer(s) in %.2f s; loss %.7g",
		s.Rank, s.Algorithm, s.Solver, e.Layers(), time.Since(start).Seconds(), done[len(done)-1].Loss)
	return m, done, nil
}
