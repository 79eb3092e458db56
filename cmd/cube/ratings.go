package main

// These are the signs that data, though well formed, will not give the model that its owner expects.

import (
	"context"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// loadTraining is load for the rows that a model is trained on.
func (a *app) loadTraining(ctx context.Context, f *trainFlags, inputs []string) (*dataset.Dataset, error) {
	a.noteIdleFlags(f)
	data, err := a.load(ctx, &f.input, f.Implicit && f.LikedFrom == nil, inputs)
	if err != nil {
		return nil, err
	}
	info := data.Info()
	for side, name := range []string{cf.Users: "user", cf.Items: "item"} {
		if info.Edges >= 20 && info.Edges == int64(info.Vertices[side]) {
			a.notef("warning: every %s has only one row, so that column may number the rows; "+
				"if so, choose others with --columns", name)
		}
	}
	fewer := min(info.Vertices[cf.Users], info.Vertices[cf.Items])
	if rank := f.Settings(info).SpectralRank; rank > max(fewer/2, 1) {
		a.notef("warning: with only %d users or items, a filter of rank %d gives back little but what was seen; "+
			"lower the rank", fewer, rank)
	}
	if f.Implicit || info.Unweighted {
		return data, nil
	}
	if info.Min == info.Max {
		a.notef("warning: every value is %v, so there are no ratings to learn; "+
			"if the rows are clicks or purchases, pass --implicit", info.Min)
		return data, nil
	}
	kept, err := a.checkScale(ctx, data, f.input.SkipBadRows && !info.RowWeights.Applies())
	if kept != data {
		data.Close()
	}
	return kept, err
}

// noteIdleFlags only warns, since scripts may pass these.
func (a *app) noteIdleFlags(f *trainFlags) {
	const advisedSweeps = 50
	if f.Alpha != nil && !f.Implicit {
		a.notef("warning: --alpha has no effect on a model of ratings; pass --implicit, or leave it out")
	}
	if !slices.Contains([]string{"", "auto"}, f.input.timeColumn) && f.input.weights.HalfLife == 0 {
		a.notef("warning: --time-column has no effect without --half-life")
	}
	if f.Implicit && (f.BiasLambda != nil || f.NoBias) {
		a.notef("warning: an implicit model has no biases, so --bias-lambda and --no-bias have no effect")
	}
	if f.Algorithm == cf.Bayes && f.Iterations > 0 && f.Iterations < advisedSweeps {
		a.notef("warning: bayes spends its first 20 sweeps on settling down; give --iters %d or more", advisedSweeps)
	}
}

// scale is the range of nearly all the values.
type scale struct {
	low, high float32
	// tailed is set if the rest thin out gradually, as counts do.
	tailed bool
}

// stray reports a value that lies three times the scale's width beyond it.
func (s scale) stray(v float32) bool { return s.beyond(v) > 3 }

func (s scale) beyond(v float32) float32 { return max(v-s.high, s.low-v) / (s.high - s.low) }

// scaleOf goes by values that are evenly spread over the data. It leaves out a hundredth of them at each end.
func scaleOf(data *dataset.Dataset) (s scale, err error) {
	const samples = 2000
	file, all := container.FileOf(data), data.Adjacency(layout.U).Values
	var values []float32
	err = file.Guard(func() error {
		window := mapping.NewWindow(file.Region(), all, 1024)
		for i := 0; i < len(all); i += max(len(all)/samples, 1) {
			values = append(values, window.At(i))
		}
		return nil
	})
	if err != nil || len(values) < 20 {
		return scale{low: data.Info().Min, high: data.Info().Max}, err
	}
	slices.Sort(values)
	ends := 1 + len(values)/100
	s = scale{low: values[ends], high: values[len(values)-1-ends]}
	s.tailed = slices.ContainsFunc(values, func(v float32) bool { return s.beyond(v) > 0.5 && !s.stray(v) }) &&
		len(slices.Compact(values)) > 21
	return s, nil
}

// checkScale warns of stray values or, if drop is set, returns a new dataset without them.
func (a *app) checkScale(ctx context.Context, data *dataset.Dataset, drop bool) (*dataset.Dataset, error) {
	s, err := scaleOf(data)
	switch info := data.Info(); {
	case err != nil:
		return nil, err
	case s.low == s.high:
		a.notef("warning: nearly every value is %v, though they reach from %v to %v; "+
			"if the rows are clicks or purchases, pass --implicit", s.low, info.Min, info.Max)
		return data, nil
	case !s.stray(info.Min) && !s.stray(info.Max):
		return data, nil
	case s.tailed:
		a.notef("warning: the values reach from %v to %v, though most are at most %v; if they are counts, pass --implicit",
			info.Min, info.Max, s.high)
		return data, nil
	}
	opts := dataset.Options{Memory: a.memory, Threads: a.threads, TempDir: a.tempDir}
	kept := dataset.NewBuilder(opts)
	defer kept.Discard()
	strays, first := 0, ""
	err = ingest.ScanDataset(ctx, ingest.Options{Dataset: opts}, data, func(r ingest.Row) error {
		switch {
		case s.stray(r.Value) && strays == 0:
			strays = 1
			first = fmt.Sprintf("%.7g from user %.40q for item %.40q", r.Value, r.U, r.V)
		case s.stray(r.Value):
			strays++
		case drop:
			return kept.Add(r.U, r.V, r.Value)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	found := fmt.Sprintf("%s far outside the usual %v to %v, such as %s",
		plural.Count(strays, "rating"), s.low, s.high, first)
	if !drop {
		a.notef("warning: found %s; that will bend the whole model, so fix them or pass --skip-bad-rows", found)
		return data, nil
	}
	a.notef("skipped %s", found)
	return kept.Build(ctx)
}

// noteForgotten says how many of a model's users and items the new rows lack.
func (a *app) noteForgotten(ctx context.Context, name string, old *cf.Model, data *dataset.Dataset) error {
	var lost [2]int
	file := container.FileOf(data)
	for _, side := range []layout.Side{cf.Users, cf.Items} {
		all := data.IDs(side)
		ids, next := mapping.NewStrings(file.Region(), all.Offsets, all.Text, 64<<10), 0
		// Both lists are in the same order.
		count := func(id []byte) {
			for next < all.Len() && dataset.CompareIDs(ids.At(next), id) < 0 {
				next++
			}
			if next == all.Len() || dataset.CompareIDs(ids.At(next), id) != 0 {
				lost[side]++
			}
		}
		err := file.Guard(func() error {
			return old.Each(ctx, side, func(id []byte, _ float32, _ []float32) error {
				count(id)
				return nil
			})
		})
		if err != nil {
			return err
		}
	}
	if lost != [2]int{} {
		a.notef("warning: the new model forgets %s and %s of %s, which these rows lack; "+
			"to keep them, use cube update",
			plural.Count(lost[cf.Users], "user"), plural.Count(lost[cf.Items], "item"), name)
	}
	return nil
}

// noteTrainedOn warns of test rows that are no test.
func (a *app) noteTrainedOn(test string, m cf.Metrics) {
	if m.TrainedOn > 0 {
		a.notef("warning: %d of the %d rows of %s were in training, so they flatter RMSE and cannot be ranked; "+
			"hold rows out with cube split",
			m.TrainedOn, m.Rows, test)
	}
}
