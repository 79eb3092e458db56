package main

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/split"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/text/listing"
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
	flags.BoolVar(&f.input.KeepColumns, "keep-columns", false, "write all the input's columns, so that a later split can use the times")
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
	rule, err := a.splitRule(ctx, f, rows)
	if err != nil {
		return err
	}
	defer rule.Close()
	held, err := f.write(ctx, rows, rule)
	if err != nil {
		return err
	}
	a.notef("wrote %d rows to %s and %d to %s", rows.Rows-held, f.train.path, held, f.test.path)
	if held == 0 || held == rows.Rows {
		a.notef("warning: one of the files has no rows; change --test-fraction, or split another way with --by")
	}
	return nil
}

func (a *app) splitRule(ctx context.Context, f *splitFlags, rows *split.Spool) (split.Rule, error) {
	switch f.by {
	case "user":
		return split.ByUser(ctx, rows, f.Options)
	case "time":
		if rows.MixedUnits() {
			a.notef("the times are in several units, such as seconds and milliseconds, and were all taken as Unix times")
		}
		return split.ByTime(ctx, rows, f.Options)
	}
	seed, err := split.FreshSeed(ctx, rows, f.Options)
	if seed != f.Seed && err == nil {
		a.notef("using the seed %d, since %d divides these rows unevenly, as it does those of an earlier split", seed, f.Seed)
	}
	f.Seed = seed
	return split.Random(f.Options), err
}

// splitFile is one side of a split, while it is written.
type splitFile struct {
	pending *safefile.Pending
	packed  io.WriteCloser
	rows    listing.Writer
}

func createSplitFile(out output, columns []listing.Column) (splitFile, error) {
	pending, err := safefile.Create(out.path)
	if err != nil {
		return splitFile{}, err
	}
	opts := listing.Options{Form: out.form(), Input: true}
	if out.extension() == "csv" {
		opts.Form = listing.CSV
	}
	packed := out.pack(pending)
	return splitFile{pending, packed, listing.NewWriter(packed, columns, opts)}, nil
}

func (f splitFile) finish() error { return cmp.Or(f.rows.Close(), f.packed.Close()) }

// write publishes both files together: a new one beside an old one would leak test rows into training.
func (f *splitFlags) write(ctx context.Context, rows *split.Spool, rule split.Rule) (held int64, _ error) {
	timed := f.input.KeepColumns && f.by == "time"
	columns := splitColumns(rows, timed)
	train, err := createSplitFile(f.train, columns)
	if err != nil {
		return 0, err
	}
	defer train.pending.Close()
	test, err := createSplitFile(f.test, columns)
	if err != nil {
		return 0, err
	}
	defer test.pending.Close()
	err = rows.Each(ctx, func(r ingest.Row) error {
		if !rule.Holds(r.U, r.V) {
			return writeRow(train.rows, r, timed)
		}
		held++
		return writeRow(test.rows, r, timed)
	})
	if err := cmp.Or(err, train.finish(), test.finish()); err != nil {
		return 0, err
	}
	return held, safefile.PublishTogether(formats.UnfinishedSplit+"\n", train.pending, test.pending)
}

func splitColumns(rows *split.Spool, timed bool) (columns []listing.Column) {
	for _, name := range rows.Names {
		columns = append(columns, listing.Text(name))
	}
	if columns != nil {
		return columns
	}
	columns = []listing.Column{listing.Text("user"), listing.Text("item")}
	if !rows.Unweighted {
		columns = append(columns, listing.Float("value"))
	}
	if timed {
		columns = append(columns, listing.Number("time"))
	}
	return columns
}

func writeRow(w listing.Writer, r ingest.Row, timed bool) error {
	if r.Record != nil {
		for _, text := range r.Record.Cells {
			w.Text(string(text))
		}
		for range len(r.Record.Names) - len(r.Record.Cells) {
			w.Text("")
		}
		return w.End()
	}
	w.Text(string(r.U)).Text(string(r.V))
	if !r.Unweighted {
		w.Float(float64(r.Value))
	}
	if timed {
		w.Number(r.Time)
	}
	return w.End()
}
