package ingest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/cube3d/cube3d/internal/text/numpy"
)

// readEdgeIndex reads a NumPy array of a graph's edges: 2 × E, as PyTorch Geometric and OGB have it, or E × 2.
func readEdgeIndex(ctx context.Context, src *source, opts Options, to receiver) error {
	file, err := src.seekable(opts)
	if err != nil {
		return err
	}
	sources := numpy.NewStream(io.NewSectionReader(file, 0, file.Size()))
	size, decode := numpy.Element(sources.Type)
	switch shape := sources.Shape; {
	case sources.Err != nil:
		return fmt.Errorf("cannot read %s: %w; write it again with numpy.save", src.name, sources.Err)
	case len(shape) != 2 || shape[0] != 2 && shape[1] != 2 || decode == nil:
		return fmt.Errorf("%s is an array of shape %v and type %.20s; give the edges as 2 x E integers, "+
			"or save a matrix with scipy.sparse.save_npz", src.name, shape, sources.Type)
	case float64(shape[0])*float64(shape[1])*float64(size) > float64(file.Size()-int64(sources.Size)):
		return fmt.Errorf("%s is too short for its shape %v; it may be cut short, so copy it again", src.name, shape)
	}
	edges, note := sources.Shape[1], "a NumPy array with an edge in each column"
	apart := !sources.Fortran
	if sources.Shape[0] != 2 {
		edges, note = sources.Shape[0], "a NumPy array with an edge in each row"
		apart = sources.Fortran
	}
	targets := sources
	if apart {
		targets = sources.From(io.NewSectionReader(file, int64(sources.Size)+int64(edges)*int64(size), file.Size()))
	}
	row := Row{Value: 1, Unweighted: true}
	for e := 0; e < edges && err == nil; e++ {
		u, v := sources.Next(), targets.Next()
		if sources.Err != nil || targets.Err != nil {
			return src.readError(cmp.Or(sources.Err, targets.Err))
		}
		if !isIndex(u) || !isIndex(v) {
			return fmt.Errorf("%s: edge %d is from %v to %v; number the vertices with whole numbers from 0",
				src.name, e, u, v)
		}
		row.U = strconv.AppendInt(row.U[:0], int64(u), 10)
		row.V = strconv.AppendInt(row.V[:0], int64(v), 10)
		row.Line = int64(e + 1)
		err = to.row(row)
		if err == nil && e%(1<<16) == 0 {
			err = context.Cause(ctx)
			if opts.Progress != nil {
				opts.Progress(int64(2*size)*int64(e+1), file.Size())
			}
		}
	}
	return opts.noteRead(ctx, src, int64(edges), err, note)
}

func isIndex(v float64) bool { return v >= 0 && v < 1<<53 && v == math.Trunc(v) }
