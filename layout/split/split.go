// Package split holds out some rows for testing: from files with [Files], and from a dataset with
// [Dataset]. It decides by the pair of user and item, so all the rows of a pair fall on one side.
package split

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// Method is a way to choose the rows that are held out.
type Method string

// The methods.
const (
	// Random holds out each pair by chance.
	Random Method = "random"
	// ByUser holds out that share of each user's items, but never all of them.
	ByUser Method = "user"
	// ByTime holds out the latest rows.
	ByTime Method = "time"
)

// Options configures a split. The zero value holds out a fifth at random.
type Options struct {
	By Method
	// Fraction is the share to hold out.
	Fraction float64
	Seed     uint64
	// Input says how files are read. Its Dataset gives the memory, the threads and the scratch folder.
	// With KeepColumns, all the input's columns are written, so that a later split can use the times.
	Input ingest.Options
}

// withDefaults also checks them.
func (o Options) withDefaults() (Options, error) {
	o.By = cmp.Or(o.By, Random)
	o.Fraction = cmp.Or(o.Fraction, 0.2)
	if o.By != Random && o.By != ByUser && o.By != ByTime {
		return o, fmt.Errorf("unknown method %q; use random, user or time", string(o.By))
	}
	if !(o.Fraction > 0 && o.Fraction < 1) {
		return o, option.Errorf("Options.Fraction cannot be %v; use a number above 0 and below 1", o.Fraction)
	}
	return o, nil
}

func (o Options) resources() dataset.Options {
	given := o.Input.Dataset
	return dataset.Options{Memory: given.Memory, Threads: given.Threads, TempDir: given.TempDir}
}

func (o Options) note(ctx context.Context, message string) {
	if o.Input.Log != nil {
		o.Input.Log.InfoContext(ctx, message)
	}
}

func (o Options) newRule(ctx context.Context, each rows, count int64) (rule, error) {
	switch o.By {
	case ByUser:
		return byUser(ctx, each, o)
	case ByTime:
		return byTime(ctx, each, count, o)
	}
	return atRandom(ctx, each, o)
}

// Dataset divides the pairs of a bipartite dataset between two new ones, of which one may be empty. Close both.
func Dataset(ctx context.Context, d *dataset.Dataset, opts Options) (train, test *dataset.Dataset, err error) {
	opts, err = opts.withDefaults()
	if err != nil {
		return nil, nil, err
	}
	if opts.By == ByTime {
		return nil, nil, errors.New("a dataset has no times; split its files, or split another way")
	}
	if !d.Info().Bipartite {
		return nil, nil, errors.New("the dataset has one set of vertices; split one of users and items")
	}
	each := func(ctx context.Context, visit func(ingest.Row) error) error {
		return ingest.ScanDataset(ctx, ingest.Options{Dataset: opts.resources()}, d, visit)
	}
	chosen, err := opts.newRule(ctx, each, d.Info().Edges)
	if err != nil {
		return nil, nil, err
	}
	defer chosen.close()
	build := opts.resources()
	build.Unweighted = d.Info().Unweighted
	train, err = buildSide(ctx, build, each, chosen, false)
	if err != nil {
		return nil, nil, err
	}
	test, err = buildSide(ctx, build, each, chosen, true)
	if err != nil {
		train.Close()
		return nil, nil, err
	}
	return train, test, nil
}

// buildSide returns the pairs that are held out, or the rest.
func buildSide(ctx context.Context, opts dataset.Options, each rows, chosen rule, held bool) (*dataset.Dataset, error) {
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	add := func(r ingest.Row) error {
		if chosen.holds(r.U, r.V) != held {
			return nil
		}
		return b.Add(r.U, r.V, r.Value)
	}
	if err := parallel.Guard(func() error { return each(ctx, add) }); err != nil {
		return nil, err
	}
	return b.Build(ctx)
}
