// Package ingest reads files of ratings or edges.
//
// It takes delimited text, JSON, workbooks, Parquet, sparse matrices and the usual formats of
// graphs, plain or packed, alone or as a folder or an archive. It works out the format, the separator, the header and
// the columns from the start of each file. Where a file is ambiguous or a row is bad it stops
// with an error that names the file, the line and the remedy. docs/input.md has the rules.
package ingest

import (
	"context"
	"fmt"
	"os"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Row is one row of input. Its slices are valid only during the call it is
// passed to.
type Row struct {
	U, V []byte
	// Value is 1 if Unweighted is set, which means that the file has no values.
	Value      float32
	Unweighted bool
	// Time is read if Options.Time is set. It is the number that the file has, or a date as Unix seconds.
	Time float64
	// Line counts from 1. It is 0 for the rows of a stored dataset.
	Line int64
	// Record is set if Options.KeepColumns is, and the row is a table's.
	Record *Record
}

// Record is all the cells of a row. It has fewer than Names if the last ones are empty.
type Record struct {
	// Names are those of the header, or else "user", "item", "value", "time" and such as "column5".
	Names []string
	Cells [][]byte
}

// Scan calls visit for each row of a file, a folder or a stored dataset, in order. A path such as
// data.zip/train.csv names a file in an archive, or a sheet. Parsing is parallel, but calls to
// visit do not overlap.
func Scan(ctx context.Context, opts Options, path string, visit func(Row) error) error {
	return scan(ctx, opts, path, receiver{row: visit})
}

func scan(ctx context.Context, opts Options, path string, to receiver) error {
	if err := opts.Validate(); err != nil {
		return err
	}
	path, opts.member = container.Inside(path)
	stored, err := isStored(path)
	switch {
	case err != nil:
		return err
	case !stored || opts.member != "":
		return scanPath(ctx, opts, path, to)
	case opts.Time != "":
		return fmt.Errorf("%s is a dataset, which keeps no times; give the original file", path)
	case opts.share.undivided().empty():
		return nil
	}
	d, err := dataset.Open(ctx, path)
	if err != nil {
		return err
	}
	defer d.Close()
	return container.FileOf(d).Guard(func() error { return scanDataset(ctx, opts, d, to) })
}

func scanPath(ctx context.Context, opts Options, path string, to receiver) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() && path != "-" {
		folder, err := openFolder(ctx, path)
		if err != nil {
			return err
		}
		return folder.scan(ctx, opts, to)
	}
	switch g, found, err := graphalyticsAt(ctx, path); {
	case err != nil:
		return err
	case found:
		return g.scan(ctx, opts, to)
	}
	src, err := openSource(ctx, path, opts.Progress)
	if err != nil {
		return err
	}
	return scanSource(ctx, opts, src, to)
}

// isStored reports whether path is one of cube3d's own files.
func isStored(path string) (bool, error) {
	if path == "-" {
		return false, nil
	}
	kind, err := container.KindOf(path)
	return kind != "", err
}

// ScanDataset is Scan for a dataset that is open.
func ScanDataset(ctx context.Context, opts Options, d *dataset.Dataset, visit func(Row) error) error {
	return container.FileOf(d).Guard(func() error { return scanDataset(ctx, opts, d, receiver{row: visit}) })
}

func scanDataset(ctx context.Context, opts Options, d *dataset.Dataset, to receiver) error {
	const step = 64 << 10
	file := container.FileOf(d).Region()
	edges := d.Adjacency(layout.U)
	sources := d.IDs(layout.U)
	targets := d.IDs(layout.V)
	offsets := mapping.NewWindow(file, edges.Offsets, step)
	neighbors := mapping.NewWindow(file, edges.Neighbors, step)
	values := mapping.NewWindow(file, edges.Values, step)
	source := mapping.NewStrings(file, sources.Offsets, sources.Text, step)
	// Targets come in no order, so they are read through the mapping if that fits.
	if size := int64(len(targets.Text) + 8*targets.Len()); size+8<<20 < budget.Resolve(opts.Dataset.Memory)/32 {
		file = nil
	}
	target := mapping.NewStrings(file, targets.Offsets, targets.Text, 4096)
	for u := range sources.Len() {
		for e, end := int(offsets.At(u)), int(offsets.At(u+1)); e < end; e++ {
			row := Row{
				U: source.At(u), V: target.At(int(neighbors.At(e))), Value: values.At(e), Unweighted: d.Info().Unweighted,
			}
			if err := to.row(row); err != nil {
				return err
			}
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return scanIsolated(d, to)
}

// scanIsolated hands over the vertices that have no edge on a side.
func scanIsolated(d *dataset.Dataset, to receiver) (err error) {
	const step = 64 << 10
	for _, side := range []layout.Side{layout.U, layout.V} {
		file, ids := container.FileOf(d).Region(), d.IDs(side)
		offsets := mapping.NewWindow(file, d.Adjacency(side).Offsets, step)
		text := mapping.NewStrings(file, ids.Offsets, ids.Text, step)
		for i := 0; i < ids.Len() && err == nil && to.vertex != nil; i++ {
			if span := offsets.Slice(i, i+2); span[0] == span[1] {
				err = to.vertex(side, text.At(i))
			}
		}
	}
	return err
}

func mapped[A, B any](in []A, f func(A) B) []B {
	out := make([]B, len(in))
	for i, v := range in {
		out[i] = f(v)
	}
	return out
}
