package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/spool"
	"github.com/cube3d/cube3d/layout/dataset"
)

type trainFlags struct {
	cf.Options
	algo, solver, confidence, init string
	input                          inputFlags
	engine                         engineFlags
	test                           string
	html                           output
	features                       featureFlags
}

// optional is a flag's number, which stays nil unless it is given.
type optional struct{ value **float64 }

func (o optional) Type() string { return "number" }

func (o optional) String() string {
	if *o.value == nil {
		return ""
	}
	return fmt.Sprint(**o.value)
}

func (o optional) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return fmt.Errorf("%q is not a number", text)
	}
	*o.value = &v
	return nil
}

func optionalFloat(flags *pflag.FlagSet, value **float64, name, help string) {
	flags.Var(optional{value}, name, help)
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
  cube train ratings.csv -o model --algo bayes
  cube train ratings.csv -o model --algo blend --liked-from 4
  cube train huge.cube -o model --memory 2GiB --temp-dir /scratch
  srun cube train huge.cube -o model --cluster --tls certs --checkpoint progress --resume`,
		Args: arguments("INPUT..."),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if f.Path == "" {
			return errNoModelPath
		}
		if err := f.check(flags); err != nil {
			return err
		}
		return a.train(ctx, &f, args)
	})
	flags.SortFlags = false
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the model to")
	flags.IntVar(&f.Rank, "rank", 0,
		fmt.Sprintf("number of factors (default %d, for each part of a blend; or that of --init)", cf.DefaultRank))
	optionalFloat(flags, &f.Lambda, "lambda", "regularization `weight` (default 4.5; implicit: follows the data)")
	f.registerObjective(flags, "als")
	f.input.registerWeights(flags, "")
	f.features.register(flags)
	flags.StringVar(&f.init, "init", "", "`model` whose users and items give the starting values")
	flags.StringVar(&f.test, "test", "", "`file` of held-out rows; the iteration that does best on them is the one kept")
	flags.IntVar(&f.Patience, "patience", 3,
		"with --test, stop after so many iterations that are no better; 0 never stops")
	flags.StringVar(&f.html.path, "html", "", "write the losses, times and traffic to `file` as a web page")
	registerCheckpoints(flags, "iterations", &f.Checkpoint, &f.CheckpointEvery, &f.Resume)
	f.engine.register(flags)
	f.input.registerBuild(flags)
	f.input.registerOwnInput(flags)
	return cmd
}

// registerObjective adds the flags that tuning shares.
func (f *trainFlags) registerObjective(flags *pflag.FlagSet, algorithm string) {
	flags.BoolVar(&f.Implicit, "implicit", false, "values are counts of use, not ratings")
	optionalFloat(flags, &f.LikedFrom, "liked-from",
		"take a `rating` of at least this as a like, and the rest only as seen; implies --implicit")
	flags.StringVar(&f.algo, "algo", algorithm,
		"algorithm: als; bayes, sgd or gd for ratings; spectral or blend for lists")
	flags.IntVar(&f.SpectralRank, "spectral-rank", 0, "how many of a blend's factors are spectral (default half)")
	flags.StringVar(&f.solver, "solver", "auto", "ALS solver: auto, cg, block, cholesky or outer")
	flags.IntVar(&f.Iterations, "iters", 0,
		"number of iterations, or epochs (default 15; sgd: 20; gd: 100; bayes: 200; spectral: until it converges)")
	flags.Float64Var(&f.LearningRate, "learning-rate", 0, "step `size` of sgd and gd (default 0.6 and 0.5)")
	flags.Uint64Var(&f.Seed, "seed", 0, "seed of the starting factors")
	optionalFloat(flags, &f.LambdaExponent, "lambda-exponent",
		"scale lambda by a row's count to this `power` (default 0.25; implicit: 0)")
	optionalFloat(flags, &f.BiasLambda, "bias-lambda", "regularization `weight` of the biases (default 3)")
	flags.BoolVar(&f.NoBias, "no-bias", false, "fit no biases for users and items")
	flags.BoolVar(&f.Raw, "raw", false, "take ratings as they are: no mean, no scaling and no clipping")
	optionalFloat(flags, &f.Alpha, "alpha",
		"`weight` of observed pairs, with --implicit (default: 3, more on sparse data)")
	flags.StringVar(&f.confidence, "confidence", "", "`form` of that weight: log, linear or proportional (default log)")
}

var errNoModelPath = usagef("name a file for the model with -o")

func (f *trainFlags) check(flags *pflag.FlagSet) error {
	f.Algorithm = cf.Algorithm(f.algo)
	if flags.Changed("implicit") && !f.Implicit && f.Settings(dataset.Info{}).Implicit {
		return usagef("--liked-from, spectral and blend are for implicit feedback; leave out --implicit=false")
	}
	f.Implicit = f.Settings(dataset.Info{}).Implicit
	f.Confidence = cf.Confidence(f.confidence)
	f.Solver = cmp.Or(cf.Solver(f.solver), cf.Auto)
	switch {
	case f.Path == "-":
		return errNoModelPath
	case runtime.GOOS == "windows" && f.init != "" && listing.SamePath(f.init, f.Path):
		return usagef("Windows cannot replace a file that is in use; give -o another name than --init")
	case flags.Changed("rank") && f.Rank < 1:
		return positive("rank", f.Rank)
	case flags.Changed("spectral-rank") && f.SpectralRank < 1:
		return positive("spectral-rank", f.SpectralRank)
	case flags.Changed("patience") && f.test == "":
		return usagef("--patience needs rows to judge by; give --test")
	case flags.Changed("iters") && f.Iterations < 1:
		return positive("iters", f.Iterations)
	case flags.Changed("learning-rate") && f.LearningRate == 0:
		return usagef("--learning-rate cannot be 0; use a positive number")
	}
	return usage(f.Validate())
}

func (a *app) train(ctx context.Context, f *trainFlags, inputs []string) error {
	err := a.checkEngine(&f.engine)
	if err == nil && !a.follower {
		others := slices.Concat(inputs, f.features.files(), []string{f.Path, f.test})
		err = cmp.Or(container.CheckTarget(f.Path, formats.Model), f.engine.report.check(others...),
			f.html.check(append(others, f.engine.report.path)...))
	}
	if err != nil {
		return err
	}
	defer f.features.close()
	if err := a.loadFeatures(ctx, &f.features); err != nil {
		return err
	}
	var test *spool.Spool
	if f.test != "" && !a.follower {
		test, err = a.readHeldOut(ctx, f)
		if err != nil {
			return err
		}
		defer test.Close()
	}
	if f.init != "" {
		f.Init, err = cf.Open(ctx, f.init)
		if err != nil {
			return err
		}
		defer f.Init.Close()
	}
	data, err := a.loadTraining(ctx, f, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	if f.Init != nil {
		if err := a.noteForgotten(ctx, f.init, f.Init, data); err != nil {
			return err
		}
	}
	f.TempDir = a.tempDir
	if f.test != "" {
		f.Test = a.tester(f, test)
	}
	r, err := a.fitAndWrite(ctx, f, data)
	if err != nil || a.follower {
		return err
	}
	if f.html.path == "" {
		return nil
	}
	return f.html.write(trainingPage(f, inputs, data.Info(), r).Write)
}

func (a *app) fitAndWrite(ctx context.Context, f *trainFlags, data *dataset.Dataset) (report, error) {
	opts := f.Options
	if f.features.wanted() {
		if err := f.features.check(data); err != nil {
			return report{}, err
		}
		opts.Path = ""
		opts.TempDir = cmp.Or(a.tempDir, os.TempDir())
	}
	m, r, err := a.fit(ctx, data, opts, &f.engine)
	if m == nil {
		return r, err
	}
	defer m.Close()
	if f.test != "" && f.Algorithm != cf.Spectral {
		a.notef("kept iteration %d, which had the least test error", m.Info().Settings.Iterations)
	}
	if f.features.wanted() {
		container.FileOf(data).Region().Release()
		if _, err := a.addFeatures(ctx, &f.features, m, f.Path, nil); err != nil {
			return r, err
		}
	}
	a.notef("wrote %s", f.Path)
	return r, nil
}
