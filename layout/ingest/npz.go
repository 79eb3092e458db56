package ingest

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/cube3d/cube3d/internal/numpy"
	"github.com/cube3d/cube3d/layout/dataset"
)

// sparseArchive is a file from scipy.sparse.save_npz. Ids are the row and column numbers, from 0.
type sparseArchive struct {
	*zip.Reader
	size int64
}

// sparseReader holds an archive's open arrays.
type sparseReader struct {
	sparseArchive
	arrays map[string]*numpy.Stream
}

func (r *sparseReader) array(name string) *numpy.Stream {
	if r.arrays[name] == nil {
		f, err := r.Open(name + ".npy") // It holds nothing that needs closing.
		if r.arrays[name] = (&numpy.Stream{Err: err}); err == nil {
			r.arrays[name] = numpy.NewStream(f)
		}
	}
	return r.arrays[name]
}

// finish returns the first failure. It reads each array to its end, which is where its checksum is tested.
func (r *sparseReader) finish() (err error) {
	for name, s := range r.arrays {
		if s.Err == nil {
			_, s.Err = io.Copy(io.Discard, s.Rest)
		}
		if s.Err != nil {
			err = cmp.Or(err, fmt.Errorf("its array %q: %w", name, s.Err))
		}
	}
	return err
}

var errOutside = errors.New("an entry lies outside the matrix")

// places returns a function that gives each entry's row and column in turn.
func (r *sparseReader) places(format string, size [2]float64) (func() (row, col float64), error) {
	switch format {
	case "coo":
		rows, cols := r.array("row"), r.array("col")
		return func() (float64, float64) { return rows.Next(), cols.Next() }, nil
	case "csr", "csc":
		ends, indices, lines := r.array("indptr"), r.array("indices"), map[string]float64{"csr": size[0], "csc": size[1]}[format]
		line, at, end := -1.0, 0.0, ends.Next()
		return func() (float64, float64) {
			for ; at >= end && line < lines && ends.Err == nil; line++ {
				end = ends.Next()
			}
			if at++; format == "csc" {
				return indices.Next(), line
			}
			return line, indices.Next()
		}, nil
	}
	return nil, fmt.Errorf("it is in the sparse format %.10q, so convert it with .tocsr()", format)
}

func (a sparseArchive) read(ctx context.Context, src *source, opts Options, to receiver) error {
	r := &sparseReader{a, map[string]*numpy.Stream{}}
	fail := func(err error) error {
		return fmt.Errorf("cannot read %s: %w; write it again with scipy.sparse.save_npz", src.name, cmp.Or(r.finish(), err))
	}
	format, shape, values := r.array("format"), r.array("shape"), r.array("data")
	size := [2]float64{shape.Next(), shape.Next()}
	if err := cmp.Or(format.Err, shape.Err, values.Err); err != nil || len(values.Shape) == 0 || !(min(size[0], size[1]) >= 0 && max(size[0], size[1]) <= dataset.MaxVertices) {
		return fail(errors.New("it is not a matrix of a size that can be read"))
	}
	name, _ := format.Rest.Peek(12) // as bytes or as wide characters
	next, err := r.places(string(bytes.ReplaceAll(name, []byte{0}, nil)), size)
	if err != nil {
		return fail(err)
	}
	entries := int64(values.Shape[0])
	// Deflate packs at most 1,032 bytes into one, which bounds a forged count.
	err = to.addMatrix(matrix{int(size[0]), int(size[1]), 0, min(entries, 1032*a.size)})
	var u, v []byte
	var bad int64
	var firstBad error
	for entry := int64(1); entry <= entries && err == nil; entry++ {
		i, j := next()
		value := values.Next()
		switch {
		case values.Err != nil || !(i >= 0 && i < size[0] && j >= 0 && j < size[1]):
			return fail(errOutside)
		case !(math.Abs(value) <= math.MaxFloat32):
			if bad, firstBad = bad+1, cmp.Or(firstBad, fmt.Errorf("%s: the value at (%.0f, %.0f) %w", src.name, i, j, errNotFinite)); !opts.SkipBadRows {
				return fmt.Errorf("%w; fix it or pass --skip-bad-rows", firstBad)
			}
			continue
		}
		u, v = strconv.AppendInt(u[:0], int64(i), 10), strconv.AppendInt(v[:0], int64(j), 10)
		if err = to.row(Row{U: u, V: v, Value: float32(value), Unweighted: values.Type == "|b1", Line: entry}); err == nil && entry%4096 == 0 {
			err = context.Cause(ctx)
		}
	}
	if err == nil && r.finish() != nil {
		return fail(nil)
	}
	opts.noteSkipped(ctx, bad, firstBad)
	return opts.noteRead(ctx, src, entries-bad, err, "a SciPy sparse matrix")
}
