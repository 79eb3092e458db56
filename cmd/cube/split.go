package main

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/internal/split"
	"github.com/cube3d/cube3d/internal/tsv"
	"github.com/cube3d/cube3d/layout/ingest"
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

Both files keep the input's order. They have the columns user, item and value, separated
by commas if the name ends in .csv, and otherwise by tabs.`,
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
	f.input.register(flags)
	return cmd
}

func checkFraction(flag string, v float64) error {
	if !(v > 0 && v < 1) {
		return usagef("--%s cannot be %v; use a number above 0 and below 1, such as 0.2", flag, v)
	}
	return nil
}

func (a *app) split(ctx context.Context, f *splitFlags, inputs []string) error {
	switch {
	case f.train.standard() || f.test.standard():
		return usagef("name two files, with --train and --test")
	case f.by == "time":
		f.input.Time = f.timeColumn
	case f.by != "random" && f.by != "user":
		return usagef("--by cannot be %q; use random, user or time", f.by)
	}
	opts, err := a.readOptions(&f.input)
	err = cmp.Or(err, checkFraction("test-fraction", f.Fraction), f.train.check(inputs...), f.test.check(append(slices.Clone(inputs), f.train.path)...))
	if err != nil {
		return err
	}
	rows, err := split.NewSpool(ctx, opts, inputs...)
	if err != nil {
		return err
	}
	defer rows.Close()
	f.Dataset = opts.Dataset
	rule := split.Random(f.Options)
	if build := map[string]func(context.Context, *split.Spool, split.Options) (split.Rule, error){"user": split.ByUser, "time": split.ByTime}[f.by]; build != nil {
		if rule, err = build(ctx, rows, f.Options); err != nil {
			return err
		}
	}
	defer rule.Close()
	held, err := f.write(ctx, rows, rule)
	if err == nil {
		a.notef("wrote %d rows to %s and %d to %s", rows.Rows-held, f.train.path, held, f.test.path)
	}
	return err
}

// write publishes both files together: a new one beside an old one would leak test rows into training.
func (f *splitFlags) write(ctx context.Context, rows *split.Spool, rule split.Rule) (held int64, _ error) {
	var files []*safefile.Pending
	var tables []*tsv.Writer
	for _, path := range []string{f.train.path, f.test.path} {
		file, err := safefile.Create(path)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		files, tables = append(files, file), append(tables, rowWriter(file, path, rows.Unweighted))
	}
	err := rows.Each(ctx, func(r ingest.Row) error {
		t := tables[0]
		if rule.Holds(r.U, r.V) {
			t, held = tables[1], held+1
		}
		if t.Text(string(r.U)).Text(string(r.V)); !r.Unweighted {
			t.Exact(r.Value)
		}
		return t.End()
	})
	if err := cmp.Or(err, tables[0].Flush(), tables[1].Flush()); err != nil {
		return 0, err
	}
	return held, safefile.Publish(files...)
}

// rowWriter starts a file that is to be read again as input.
func rowWriter(w io.Writer, path string, unweighted bool) *tsv.Writer {
	style, header := tsv.Input, []string{"user", "item", "value"}
	if strings.HasSuffix(strings.ToLower(path), ".csv") {
		style = tsv.InputCSV
	}
	if unweighted {
		header = header[:2]
	}
	return style.NewWriter(w, header...)
}
