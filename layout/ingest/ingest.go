// Package ingest reads files of ratings or edges.
//
// It takes delimited text and Matrix Market, plain or gzipped, and works out the
// separator, the header and the columns from the start of each file. Where a
// file is ambiguous or a row is bad it stops with an error that names the file,
// the line and the remedy. docs/input.md has the rules.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/formats"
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
	// Line counts from 1. It is 0 for the rows of a stored dataset.
	Line int64
}

// Load returns the rows of all the files as one dataset. The path "-" is
// standard input. A single stored dataset is opened as it is, unless
// opts.Dataset.Path asks for a copy.
func Load(ctx context.Context, opts Options, paths ...string) (*dataset.Dataset, error) {
	if len(paths) == 1 && opts.Dataset.Path == "" && container.KindOf(paths[0]) != "" {
		return dataset.Open(ctx, paths[0])
	}
	if opts.Dataset.Path != "" {
		if err := container.CheckTarget(opts.Dataset.Path, formats.Dataset); err != nil {
			return nil, err
		}
	}
	var b *dataset.Builder
	for _, path := range paths {
		err := Scan(ctx, opts, path, func(r Row) error {
			if b == nil {
				opts.Dataset.Unweighted = r.Unweighted
				b = dataset.NewBuilder(opts.Dataset)
			} else if r.Unweighted != opts.Dataset.Unweighted {
				return fmt.Errorf("only one of %s and an earlier file has values; give them the same columns", path)
			}
			return b.Add(r.U, r.V, r.Value)
		})
		if err != nil {
			if b != nil {
				b.Discard()
			}
			return nil, err
		}
	}
	if b == nil {
		return nil, fmt.Errorf("%s: %w; each line should hold a user, an item and, if there is one, a value",
			strings.Join(mapped(paths, displayName), ", "), ErrEmpty)
	}
	return b.Build(ctx)
}

// ErrEmpty is returned by Load for input that holds no rows.
var ErrEmpty = errors.New("no rows of data")

// Scan calls visit for each row of a file or a stored dataset, in order. Parsing
// is parallel, but calls to visit do not overlap.
func Scan(ctx context.Context, opts Options, path string, visit func(Row) error) error {
	if err := opts.Validate(); err != nil {
		return err
	}
	if container.KindOf(path) != "" {
		return scanDataset(ctx, path, visit)
	}
	src, err := openSource(ctx, path, opts.Progress)
	if err != nil {
		return err
	}
	defer src.close()
	return scanText(ctx, src, opts, visit)
}

func scanDataset(ctx context.Context, path string, visit func(Row) error) error {
	d, err := dataset.Open(ctx, path)
	if err != nil {
		return err
	}
	defer d.Close()
	sources, targets, edges := d.IDs(layout.U), d.IDs(layout.V), d.Adjacency(layout.U)
	u, e := 0, uint64(0)
	return container.Walk(ctx, container.FileOf(d), edges.Neighbors, func(neighbors []uint32) error {
		for _, v := range neighbors {
			for edges.Offsets[u+1] <= e {
				u++
			}
			row := Row{U: sources.At(u), V: targets.At(int(v)), Value: edges.Values[e], Unweighted: d.Info().Unweighted}
			if err := visit(row); err != nil {
				return err
			}
			e++
		}
		return nil
	})
}

func mapped[A, B any](in []A, f func(A) B) []B {
	out := make([]B, len(in))
	for i, v := range in {
		out[i] = f(v)
	}
	return out
}
