package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/layout/weights"
)

// inputFlags say how files are read.
type inputFlags struct {
	ingest.Options
	duplicates, timeColumn string
	weights                weights.Options
	// matrix is set if the two sides are not users and items.
	matrix bool
}

// keepSymmetric is for an undirected graph whose weights matter. Adding up repeats would
// double those of a file that lists both directions.
func (f *inputFlags) keepSymmetric() {
	if f.Dataset.Undirected {
		f.duplicates = cmp.Or(f.duplicates, string(dataset.Min))
	}
}

func (f *inputFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.Format, "format", "auto",
		"auto; a separator: csv, tsv, semicolon, pipe, space, dat (::) or hive; "+
			"a shape: lists, baskets, wide or matrix; "+
			"or snap, mtx, adj, bintsv4, dimacs, metis, netflix, parquet, npz, json, jsonl or xlsx")
	flags.StringSliceVar(&f.Columns, "columns", nil, "the `user,item[,value]` columns, by name or by position from 1")
	flags.BoolFunc("header", "the first row holds names; --header=false if it does not (default: detected)",
		func(text string) error {
			header, err := strconv.ParseBool(text)
			f.Header = &header
			return err
		})
	flags.StringVar(&f.Decimal, "decimal", "", "decimal `mark`, \".\" or \",\" (default: detected)")
	flags.StringVar(&f.Encoding, "encoding", "",
		"`name` of the text's encoding, or raw to keep its bytes (default: UTF-8 or UTF-16, else Windows-1252)")
	flags.BoolVar(&f.SkipBadRows, "skip-bad-rows", false, "count bad rows and go on, instead of stopping")
}

// registerBuild adds the flags for input that becomes a dataset.
func (f *inputFlags) registerBuild(flags *pflag.FlagSet) {
	f.register(flags)
	flags.StringVar(&f.duplicates, "duplicates", "",
		"`rule` for repeated pairs: last, sum, mean, min or error (default: "+
			"last for ratings, sum for implicit, min for graphs)")
}

func (f *inputFlags) registerOwnInput(flags *pflag.FlagSet) {
	flags.BoolVar(&f.OwnInput, "own-input", false, "each rank's INPUT holds rows of its own, as on a local disk")
}

// registerWeights adds the flags for rows that count unequally.
func (f *inputFlags) registerWeights(flags *pflag.FlagSet, usual string) {
	flags.Func("half-life", "the `age` at which a row counts half as much as a new one, such as 90d"+usual,
		func(text string) (err error) {
			f.weights.HalfLife, err = parseAge(text)
			return err
		})
	flags.StringVar(&f.timeColumn, "time-column", "auto", "`column` of the times, by name or by position from 1")
	flags.StringVar(&f.weights.Weight, "weight", "", "`column` that says how much each row counts"+usual)
}

// parseAge keeps whole seconds.
func parseAge(text string) (time.Duration, error) {
	const day, longest = 24 * time.Hour, 200 * 365 * 24 * time.Hour
	units := map[string]time.Duration{"s": time.Second, "h": time.Hour, "d": day, "w": 7 * day, "y": 365 * day}
	cut := max(len(text)-1, 0)
	count, err := strconv.ParseFloat(text[:cut], 64)
	age := count * float64(units[text[cut:]])
	if err != nil || !(age >= float64(time.Second) && age <= float64(longest)) {
		return 0, fmt.Errorf("%q is not an age; write one like 12h, 90d, 4w or 2y", text)
	}
	return time.Duration(age).Round(time.Second), nil
}

// registerGraph adds the flags for input that is a graph.
func (f *inputFlags) registerGraph(flags *pflag.FlagSet) {
	flags.BoolVar(&f.Dataset.Undirected, "undirected", false, "each edge of a graph goes both ways")
	flags.StringVar(&f.Vertices, "vertices", "",
		"`file` of a graph's ids, as a list or a table, so that those without edges count (default: NAME.v beside NAME.e)")
}

func (a *app) readOptions(f *inputFlags) (ingest.Options, error) {
	opts := f.Options
	if opts.Format == "auto" {
		opts.Format = ""
	}
	opts.Dataset.Duplicates = dataset.Duplicates(f.duplicates)
	opts.Dataset.Memory = a.memory
	opts.Dataset.Threads = a.threads
	opts.Dataset.TempDir = a.tempDir
	opts.Log = a.logger()
	opts.Progress = func(done, total int64) { a.progress("reading", "", done, total) }
	return opts, usage(opts.Validate())
}

// load reads the input as a dataset. One that is stored at a path is nil on every rank but 0.
func (a *app) load(ctx context.Context, f *inputFlags, implicit bool, paths []string) (*dataset.Dataset, error) {
	opts, err := a.readOptions(f)
	if err != nil {
		return nil, err
	}
	if implicit && opts.Dataset.Duplicates == "" {
		opts.Dataset.Duplicates = dataset.Sum
	}
	opts.Dataset.Graph = opts.Dataset.Graph || opts.Dataset.Undirected || opts.Vertices != ""
	// SciPy's files have a rule of their own.
	if opts.Dataset.Graph && !strings.HasSuffix(strings.ToLower(paths[0]), ".npz") {
		opts.Dataset.Duplicates = cmp.Or(opts.Dataset.Duplicates, dataset.Min)
	}
	d, err := a.read(ctx, f, opts, paths)
	if d == nil {
		return nil, err
	}
	info := d.Info()
	switch {
	case !info.Bipartite:
		a.notef("%d vertices, %d edges", info.Vertices[layout.U], info.Edges)
	case f.matrix:
		a.notef("%d rows, %d columns, %d entries", info.Vertices[layout.U], info.Vertices[layout.V], info.Edges)
	default:
		a.notef("%d users, %d items, %d pairs", info.Vertices[layout.U], info.Vertices[layout.V], info.Edges)
	}
	// An undirected graph's file may well list both directions.
	if info.Repeats > 0 && !info.Undirected {
		a.notef("%s merged by the rule %q", plural.Count(info.Repeats, "repeated row"), info.Duplicates)
		if want := opts.Dataset.Duplicates; want != "" && want != info.Duplicates {
			a.notef("to use the rule %q, import the original files again with --duplicates %s", want, want)
		}
	}
	return d, nil
}

func (a *app) read(ctx context.Context, f *inputFlags, opts ingest.Options, paths []string) (*dataset.Dataset, error) {
	weighted := f.weights.Weight != "" || f.weights.HalfLife != 0
	if opts.OwnInput && (weighted || a.cluster == nil || !a.cluster.launched) {
		return nil, usagef("--own-input needs --cluster, and cannot take --weight or --half-life")
	}
	if shared := sharedInput(); shared != "" {
		paths = []string{shared}
		opts.Vertices = ""
	} else if weighted {
		return a.readWeighted(ctx, f, opts, paths)
	}
	if a.cluster != nil && needsParsing(opts, paths) {
		if err := a.shareReading(ctx, a.cluster, &opts, paths); err != nil {
			return nil, err
		}
	}
	return ingest.Load(ctx, opts, paths...)
}

// readWeighted has each process that a launcher started read all the rows.
func (a *app) readWeighted(
	ctx context.Context, f *inputFlags, opts ingest.Options, paths []string,
) (*dataset.Dataset, error) {
	if a.cluster != nil && opts.Dataset.Path != "" {
		return nil, usagef("one process imports rows with weights; leave out --workers and --cluster")
	}
	weighing := f.weights
	weighing.Input = opts
	if weighing.HalfLife != 0 {
		weighing.Input.Time = f.timeColumn
	}
	return weights.Load(ctx, weighing, paths...)
}
