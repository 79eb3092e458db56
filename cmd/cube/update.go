package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

type updateFlags struct {
	path         string
	data, forget []string
	iterations   int
	input        inputFlags
	features     featureFlags
}

func (a *app) updateCommand() *cobra.Command {
	var f updateFlags
	cmd := &cobra.Command{
		Use:   "update MODEL [INPUT...] -o NEW",
		Short: "Add new rows to a model, or remove users, without training again",
		Long: `Add new rows to a model, or remove users, without training again.

The model keeps its settings and all its users and items, and those that the rows touch
are fitted again. A new rating replaces the old one, and counts add up, so give each row
only once. NEW may be MODEL itself.`,
		Example: `  cube update model today.csv -o model
  cube update model today.csv -o model --item-features movies.csv
  cube update model --forget leavers.txt -o model`,
		Args: arguments("MODEL..."),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		switch {
		case f.path == "" || f.path == "-":
			return errNoModelPath
		case len(args) == 1 && f.forget == nil && f.data == nil && !f.features.wanted():
			return usagef("INPUT is missing; give new rows, --forget, --data or features")
		case runtime.GOOS == "windows" && listing.SamePath(args[0], f.path):
			return usagef("Windows cannot replace a file that is in use; give -o another name than MODEL")
		case flags.Changed("iters") && f.iterations < 1:
			return positive("iters", f.iterations)
		}
		return a.update(ctx, &f, args[0], args[1:])
	})
	flags.SortFlags = false
	flags.StringVarP(&f.path, "output", "o", "", "`file` to write the new model to")
	flags.StringArrayVar(&f.forget, "forget", nil,
		"`file` of users to remove with their rows, one a line or as a table; repeatable")
	flags.StringArrayVar(&f.data, "data", nil, "`file` of the old rows, for a model of format version 1; repeatable")
	flags.IntVar(&f.iterations, "iters", 0, "number of iterations (default: 2 to 15, by the share of new rows)")
	f.features.register(flags)
	f.input.registerWeights(flags, " (default: as in training)")
	f.input.registerBuild(flags)
	return cmd
}

func (a *app) update(ctx context.Context, f *updateFlags, model string, inputs []string) error {
	if err := container.CheckTarget(f.path, formats.Model); err != nil {
		return err
	}
	old, err := cf.Open(ctx, model)
	if err != nil {
		return err
	}
	defer old.Close()
	defer f.features.close()
	if err := a.loadFeatures(ctx, &f.features); err != nil {
		return err
	}
	opts := cf.UpdateOptions{
		Iterations: f.iterations, Duplicates: dataset.Duplicates(f.input.duplicates), Resources: a.resources(),
	}
	for side, features := range f.features.loaded {
		opts.AddsFeatures[side] = features != nil
	}
	if !f.features.wanted() {
		opts.Path = f.path
	}
	opts.Forget, err = a.readLeavers(ctx, f.forget, old)
	if err != nil {
		return err
	}
	opts.Data, err = a.loadLike(ctx, f.input, old.Info(), f.data)
	if err != nil {
		return err
	}
	defer closeDataset(opts.Data)
	opts.Rows, err = a.loadLike(ctx, f.input, old.Info(), inputs)
	if err != nil {
		return err
	}
	defer closeDataset(opts.Rows)
	if opts.Rows != nil && looksExchanged(opts.Rows, old) {
		a.warnf("the users of %s look like the model's items, and its items like users; if so, pass --columns", inputs[0])
	}
	m, err := cf.Update(ctx, old, a.trainer(), opts)
	if err != nil {
		return err
	}
	defer m.Close()
	before, after := old.Info(), m.Info()
	if f.features.wanted() {
		after, err = a.addFeatures(ctx, &f.features, m, f.path, opts.Forget)
		if err != nil {
			return err
		}
	}
	a.notef("the model has %d users (%+d), %d items (%+d) and %d pairs (%+d)", after.Users, after.Users-before.Users,
		after.Items, after.Items-before.Items, after.Edges, after.Edges-before.Edges)
	a.notef("wrote %s", f.path)
	return nil
}

// looksExchanged reports that a model knows far more of some rows' ids on the other side than on their own.
func looksExchanged(rows *dataset.Dataset, m *cf.Model) bool {
	const samples, least = 100, 5
	var straight, crossed int
	for _, side := range []layout.Side{cf.Users, cf.Items} {
		ids, count := idsOf(rows, side, 256), rows.IDs(side).Len()
		onOwnSide := idFinder(container.FileOf(m), m.IDs(side))
		onOtherSide := idFinder(container.FileOf(m), m.IDs(side.Other()))
		for i := 0; i < count; i += count/samples + 1 {
			if _, known := onOwnSide(ids.At(i)); known {
				straight++
			}
			if _, known := onOtherSide(ids.At(i)); known {
				crossed++
			}
		}
	}
	return crossed >= least && crossed > straight*3/2
}

func closeDataset(d *dataset.Dataset) {
	if d != nil {
		d.Close()
	}
}

// trainer trains in this process.
func (a *app) trainer() cf.Trainer {
	return func(ctx context.Context, data *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
		m, _, err := a.fit(ctx, data, opts, &engineFlags{grid: 1})
		return m, err
	}
}

func (a *app) readLeavers(ctx context.Context, paths []string, old *cf.Model) (users []string, _ error) {
	for _, path := range paths {
		listed, err := ingest.ReadUsers(ctx, a.tableOptions(), path)
		if err != nil {
			return nil, err
		}
		users = append(users, listed...)
	}
	users = once(users)
	strangers := slices.DeleteFunc(slices.Clone(users), func(user string) bool {
		_, known := old.IDs(cf.Users).Find([]byte(user))
		return known
	})
	container.FileOf(old).Region().Release()
	if len(strangers) > 0 {
		a.warnf("%d of the %d users to forget, such as %.40q, are not in the model", len(strangers), len(users), strangers[0])
	}
	return users, nil
}

// loadLike reads rows as a model's own were read. It returns nil if there are none.
func (a *app) loadLike(ctx context.Context, f inputFlags, old cf.Info, paths []string) (*dataset.Dataset, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	f.weights.Weight = cmp.Or(f.weights.Weight, old.RowWeights.Column)
	f.weights.HalfLife = cmp.Or(f.weights.HalfLife, time.Duration(math.Round(old.RowWeights.HalfLife))*time.Second)
	rows, err := a.load(ctx, &f, countsUse(old.Settings), paths)
	if errors.Is(err, ingest.ErrEmpty) {
		a.notef("%s has no rows", paths[0])
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	info, usual := rows.Info(), scale{low: old.Min, high: old.Max}
	isRatings := !countsUse(old.Settings) && !info.Unweighted && usual.high > usual.low
	if isRatings && (usual.stray(info.Min) || usual.stray(info.Max)) {
		a.warnf("the ratings of %s reach from %v to %v, and the model's from %v to %v; check the columns",
			paths[0], info.Min, info.Max, old.Min, old.Max)
	}
	return rows, nil
}
