package catalog

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

const (
	// A number is placed among so many quantiles, which are found from at most so many values.
	knots, samples = 9, 2048
	// A table with more columns of numbers than this is an embedding, and each stays one feature.
	mostCurves = 32
	// An embedding's values are held within so many standard deviations.
	mostDeviations = 5
)

// numericColumn is what the values of one feature are like.
type numericColumn struct {
	quantiles       []float64
	mean, deviation float64
}

// scaleNumbers leaves words as they are.
func scaleNumbers(ctx context.Context, opts ingest.Options, raw *dataset.Dataset) (*dataset.Dataset, error) {
	columns := map[string]numericColumn{}
	if err := container.FileOf(raw).Guard(func() error { return describeNumbers(ctx, raw, columns) }); err != nil {
		return nil, err
	}
	curves := 0
	for name := range columns {
		if name[0] == numberMark {
			curves++
		}
	}
	b := dataset.NewBuilder(scratchOptions(opts))
	defer b.Discard()
	reading := ingest.Options{Dataset: scratchOptions(opts)}
	err := ingest.ScanDataset(ctx, reading, raw, func(r ingest.Row) error {
		column, value := columns[string(r.V)], float64(r.Value)
		switch {
		case r.V[0] == wordMark:
			return b.Add(r.U, r.V, r.Value)
		case r.V[0] == numberMark && curves <= mostCurves:
			return column.addToKnots(b, r.U, r.V, value)
		}
		standard := min(max((value-column.mean)/column.deviation, -mostDeviations), mostDeviations)
		return b.Add(r.U, r.V, float32(standard/math.Sqrt(float64(len(columns)))))
	})
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

func describeNumbers(ctx context.Context, raw *dataset.Dataset, columns map[string]numericColumn) error {
	const step = 32 << 10
	file, ids, edges := container.FileOf(raw).Region(), raw.IDs(layout.V), raw.Adjacency(layout.V)
	names := mapping.NewStrings(file, ids.Offsets, ids.Text, step)
	offsets, values := mapping.NewWindow(file, edges.Offsets, step), mapping.NewWindow(file, edges.Values, step)
	for k := 0; k < ids.Len() && ctx.Err() == nil; k++ {
		if names.At(k)[0] == wordMark {
			continue
		}
		var sample []float64
		first, end := int(offsets.At(k)), int(offsets.At(k+1))
		for at := first; at < end; at += 1 + (end-first)/samples {
			sample = append(sample, float64(values.At(at)))
		}
		columns[string(names.At(k))] = describe(sample)
	}
	return context.Cause(ctx)
}

func describe(sample []float64) (c numericColumn) {
	slices.Sort(sample)
	for k := range knots {
		c.quantiles = append(c.quantiles, sample[k*(len(sample)-1)/(knots-1)])
	}
	c.quantiles = slices.Compact(c.quantiles)
	c.mean, c.deviation = stat.PopMeanStdDev(sample, nil)
	if !(c.deviation > 0) {
		c.deviation = 1
	}
	return c
}

// addToKnots shares a value between the quantiles on either side, so that a linear map can follow a curve.
func (c numericColumn) addToKnots(b *dataset.Builder, id, name []byte, value float64) error {
	knot := func(k int) []byte { return append(slices.Clip(name), '/', byte('0'+k)) }
	above, exact := slices.BinarySearch(c.quantiles, value)
	if exact || above == 0 || above == len(c.quantiles) {
		return b.Add(id, knot(min(above, len(c.quantiles)-1)), 1)
	}
	share := float32((value - c.quantiles[above-1]) / (c.quantiles[above] - c.quantiles[above-1]))
	if err := b.Add(id, knot(above), share); err != nil {
		return err
	}
	return b.Add(id, knot(above-1), 1-share)
}
