package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/dataset"
)

type tuneFlags struct {
	trainFlags
	search cf.TuneOptions
	asJSON bool
	flags  *pflag.FlagSet
}

type tuneResult struct {
	cf.Tuning
	// Command trains the winner.
	Command string `json:"command"`
}

func (a *app) tuneCommand() *cobra.Command {
	var f tuneFlags
	cmd := &cobra.Command{
		Use:   "tune INPUT...",
		Short: "Search for the algorithm and the settings that predict best",
		Long: `Search for the algorithm, rank, alpha, lambda and lambda exponent that predict best.

A share of the input's pairs is held out to judge by: RMSE for ratings, and 1 - NDCG@10
with --implicit. Any flag that you give stays fixed. With both --ranks and --lambdas,
just that grid is tried. The defaults are kept unless something beats them by more than
chance would. With -o, the winner is then trained on all the rows.`,
		Example: `  cube tune plays.tsv --implicit -o model
  cube tune ratings.csv --time 2m --html search.html
  cube tune plays.tsv --implicit --ranks 32,64 --lambdas 10,30,100 --json`,
		Args: arguments("INPUT..."),
	}
	flags := cmd.Flags()
	f.flags = flags
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := cmp.Or(f.check(flags), f.checkSearch()); err != nil {
			return err
		}
		return a.tune(ctx, &f, args)
	})
	flags.SortFlags = false
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the best model to")
	flags.DurationVar(&f.search.Time, "time", 20*time.Minute, "the most time to take, such as 90s or 2h; 0 has no limit")
	flags.StringVar(&f.html.path, "html", "", "plot the search in `file`, a web page")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	flags.IntVar(&f.Rank, "rank", 0, "number of factors (default: searched)")
	flags.IntSliceVar(&f.search.Ranks, "ranks", nil, "the only `ranks` to try")
	optionalFloat(flags, &f.Lambda, "lambda", "regularization `weight` (default: searched)")
	flags.Float64SliceVar(&f.search.Lambdas, "lambdas", nil, "the only regularization `weights` to try")
	flags.Float64Var(&f.search.Validation, "validation-fraction", 0.15, "share of the pairs to hold out")
	f.registerObjective(flags, "")
	flags.Lookup("algo").Usage += " (default: searched)"
	flags.Lookup("alpha").Usage = "`weight` of observed pairs, with --implicit (default: searched)"
	flags.Lookup("lambda-exponent").Usage = "scale lambda by a row's count to this `power` (default: searched)"
	f.input.registerBuild(flags)
	return cmd
}

func (f *tuneFlags) checkSearch() error {
	s := f.search
	switch {
	case f.Rank != 0 && s.Ranks != nil:
		return usagef("give either --rank or --ranks, not both")
	case f.Lambda != nil && s.Lambdas != nil:
		return usagef("give either --lambda or --lambdas, not both")
	case s.Time < 0:
		return usagef("--time cannot be %v; give one such as 90s or 2h", s.Time)
	}
	err := checkFraction("validation-fraction", s.Validation)
	for _, rank := range s.Ranks {
		with := f.Options
		with.Rank = rank
		err = cmp.Or(err, positive("ranks", rank), usage(with.Validate()))
	}
	for _, lambda := range s.Lambdas {
		with := f.Options
		with.Lambda = &lambda
		err = cmp.Or(err, usage(with.Validate()))
	}
	return err
}

func (a *app) tune(ctx context.Context, f *tuneFlags, inputs []string) error {
	start := time.Now()
	if f.Path != "" {
		if err := container.CheckTarget(f.Path, formats.Model); err != nil {
			return err
		}
	}
	if err := f.html.check(append(slices.Clone(inputs), f.Path)...); err != nil {
		return err
	}
	data, err := a.loadTraining(ctx, &f.trainFlags, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	tuning, err := a.search(ctx, f, data, time.Since(start))
	if err != nil {
		return err
	}
	result := tuneResult{Tuning: tuning, Command: a.trainingCommand(f, inputs, tuning.Best)}
	if f.Path != "" {
		m, err := a.trainer()(ctx, data, tuning.Best.Apply(f.Options))
		if err != nil {
			return err
		}
		m.Close()
		a.notef("wrote %s", f.Path)
	}
	if f.html.path != "" {
		if err := f.html.write(tuningPage(result, inputs, data.Info()).Write); err != nil {
			return err
		}
	}
	if f.asJSON {
		err = record(&output{}, true, result)
	} else {
		err = listTrials(result, f.search.SearchAll)
	}
	a.noteTuning(result)
	return err
}

// search is given the time that has gone on reading.
func (a *app) search(ctx context.Context, f *tuneFlags, data *dataset.Dataset, spent time.Duration) (cf.Tuning, error) {
	silent := *a
	silent.quiet = true
	f.search.SearchAll = f.search.Ranks == nil || f.search.Lambdas == nil
	opts := f.search
	opts.Training = f.Options
	opts.Resources = a.resources()
	if opts.Time > 0 {
		opts.Time = max(opts.Time-spent, 1)
	}
	opts.OnTrial = func(t cf.Trial) {
		ending := ""
		if t.Dropped {
			ending = ", dropped early"
		}
		a.notef("%s: %s %.4f%s", trialText(t), f.TestMetric(), t.Error, ending)
	}
	return cf.Tune(ctx, data, silent.trainer(), opts)
}

func (a *app) noteTuning(result tuneResult) {
	if result.OutOfTime {
		a.notef("time ran out before the search did; a longer --time may find a better model")
	}
	if result.OutOfMemory {
		a.notef("some trials did not fit; more --memory may find a better model")
	}
	a.notef("the best has %s %.4f; to train it: %s", result.Metric, result.Best.Error, result.Command)
}

// trialWords are the flags of a trial's setting.
func trialWords(t cf.Trial) []string {
	words := []string{"--algo", string(t.Algorithm), "--rank", strconv.Itoa(t.Rank)}
	if t.SpectralRank > 0 {
		words = append(words, "--spectral-rank", strconv.Itoa(t.SpectralRank))
	}
	set := t.Apply(cf.Options{Implicit: t.Alpha > 0})
	if set.Alpha != nil {
		words = append(words, "--alpha", fmt.Sprint(t.Alpha))
	}
	if set.Lambda != nil {
		words = append(words, "--lambda", fmt.Sprint(t.Lambda), "--lambda-exponent", fmt.Sprint(t.LambdaExponent))
	}
	if t.Iterations != (cf.Options{Algorithm: t.Algorithm}).Settings(dataset.Info{}).Iterations {
		words = append(words, "--iters", strconv.Itoa(t.Iterations))
	}
	return words
}

func trialText(t cf.Trial) string { return strings.Join(trialWords(t), " ") }

// trainingCommand is the line that trains a trial on all the rows, as -o does.
func (a *app) trainingCommand(f *tuneFlags, inputs []string, t cf.Trial) string {
	words := slices.Concat([]string{"cube", "train"}, asArguments(inputs), []string{"-o", cmp.Or(f.Path, "model")})
	if f.Implicit {
		words = append(words, "--implicit")
	}
	words = append(words, trialWords(t)...)
	if f.Alpha != nil && t.Alpha == 0 {
		words = append(words, givenFlags(f.flags, "alpha")...)
	}
	words = append(words, givenFlags(f.flags,
		"liked-from", "confidence", "solver", "learning-rate", "bias-lambda", "no-bias", "raw", "seed", "temp-dir")...)
	if a.memoryGiven {
		words = append(words, "--memory", memoryText(a.memory))
	}
	return commandLine(append(words, f.input.words(f.flags)...))
}

// listTrials gives a search of more than a grid further columns.
func listTrials(result tuneResult, wide bool) error {
	columns := []listing.Column{
		listing.Int("rank"), listing.Float("lambda"), listing.Float("error"), listing.Float("seconds"),
		listing.Text("best"),
	}
	if wide {
		columns = append(columns, listing.Text("algorithm"), listing.Float("alpha"), listing.Float("lambda_exponent"),
			listing.Int("spectral_rank"), listing.Int("iterations"), listing.Text("dropped"), listing.Text("command"))
	}
	return (&output{}).table(columns, listing.Options{}, func(w listing.Writer) error {
		for _, t := range result.Trials {
			command := ""
			if t == result.Best {
				command = result.Command
			}
			w.Int(t.Rank).Float(t.Lambda).Float(t.Error).Float(t.Seconds).Text(strconv.FormatBool(t == result.Best))
			if wide {
				w.Text(string(t.Algorithm)).Float(t.Alpha).Float(t.LambdaExponent).Int(t.SpectralRank).Int(t.Iterations)
				w.Text(strconv.FormatBool(t.Dropped)).Text(command)
			}
			if err := w.End(); err != nil {
				return err
			}
		}
		return nil
	})
}
