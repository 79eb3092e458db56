package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/layout/split"
)

type splitFlags struct {
	split.Options
	by, timeColumn string
	input          inputFlags
	train, test    output
}

func (a *app) splitCommand() *cobra.Command {
	var f splitFlags
	cmd := &cobra.Command{
		Use:   "split INPUT... --train FILE --test FILE",
		Short: "Hold out some rows for testing",
		Long: `Hold out some rows for testing. All the rows of a pair fall on one side.

  random   each pair by chance
  user     that share of each user's items, but never all of them
  time     the latest rows

Both files keep the input's order. They have the columns user, item and value, or with
--keep-columns those of the input. A name that ends in .csv, .jsonl, .parquet or .gz
chooses the form; any other gets tabs.`,
		Example: `  cube split ratings.csv --train train.tsv --test test.tsv
  cube split ratings.csv --train train.csv --test test.csv --by time --test-fraction 0.1`,
		Args: arguments("INPUT..."),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.split(ctx, &f, args) }),
	}
	flags := cmd.Flags()
	flags.StringVar(&f.train.path, "train", "", "`file` for the training rows")
	flags.StringVar(&f.test.path, "test", "", "`file` for the test rows")
	flags.Float64Var(&f.Fraction, "test-fraction", 0.2, "share to hold out")
	flags.Uint64Var(&f.Seed, "seed", 0, "seed")
	flags.StringVar(&f.by, "by", "random", "random, user or time")
	flags.StringVar(&f.timeColumn, "time-column", "auto", "`column` of the times, by name or by position from 1")
	flags.BoolVar(&f.input.KeepColumns, "keep-columns", false,
		"write all the input's columns, so that a later split can use the times")
	f.input.register(flags)
	return cmd
}

func checkFraction(flag string, v float64) error {
	if !(v > 0 && v < 1) {
		return usagef("--%s cannot be %v; use a number above 0 and below 1, such as 0.2", flag, v)
	}
	return nil
}

func (a *app) split(ctx context.Context, f *splitFlags, inputs []string) (err error) {
	f.By = split.Method(f.by)
	switch {
	case f.train.standard() || f.test.standard():
		return usagef("name two files, with --train and --test")
	case f.By == split.ByTime:
		f.input.Time = f.timeColumn
	case f.By != split.Random && f.By != split.ByUser:
		return usagef("--by cannot be %q; use random, user or time", f.by)
	}
	f.Input, err = a.readOptions(&f.input)
	if err := cmp.Or(err, checkFraction("test-fraction", f.Fraction)); err != nil {
		return err
	}
	rows, err := split.Files(ctx, inputs, f.train.path, f.test.path, f.Options)
	if err != nil {
		return err
	}
	a.notef("wrote %d rows to %s and %d to %s", rows.Train, f.train.path, rows.Test, f.test.path)
	if rows.Train == 0 || rows.Test == 0 {
		a.notef("warning: one of the files has no rows; change --test-fraction, or split another way with --by")
	}
	return nil
}
