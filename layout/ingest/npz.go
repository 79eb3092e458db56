package ingest

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/text/cell"
	"github.com/cube3d/cube3d/internal/text/numpy"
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
		// An array may be opened twice, under names such as coords#2.
		file, _, _ := strings.Cut(name, "#")
		f, err := r.Open(file + ".npy") // It holds nothing that needs closing.
		r.arrays[name] = &numpy.Stream{Err: err}
		if err == nil {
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
		if _, err := fs.Stat(r, "coords.npy"); err == nil {
			return r.coords()
		}
		rows, cols := r.array("row"), r.array("col")
		return func() (float64, float64) { return rows.Next(), cols.Next() }, nil
	case "csr", "csc":
		ends := r.array("indptr")
		indices := r.array("indices")
		lines := map[string]float64{"csr": size[0], "csc": size[1]}[format]
		line := -1.0
		at := 0.0
		end := ends.Next()
		return func() (float64, float64) {
			for ; at >= end && line < lines && ends.Err == nil; line++ {
				end = ends.Next()
			}
			at++
			if format == "csc" {
				return indices.Next(), line
			}
			return line, indices.Next()
		}, nil
	}
	return nil, fmt.Errorf("it is in the sparse format %.10q, so convert it with .tocsr()", format)
}

// coords reads an array that has all the rows and then all the columns.
func (r *sparseReader) coords() (func() (row, col float64), error) {
	rows := r.array("coords")
	if rows.Err != nil || len(rows.Shape) != 2 || rows.Shape[0] != 2 {
		return nil, errNotMatrix
	}
	if rows.Fortran {
		return func() (float64, float64) { return rows.Next(), rows.Next() }, nil
	}
	cols := r.array("coords#2")
	for i := 0; i < rows.Shape[1] && cols.Err == nil; i++ {
		cols.Next()
	}
	return func() (float64, float64) { return rows.Next(), cols.Next() }, nil
}

var errNotMatrix = errors.New("it is not a matrix of a size that can be read")

// sparseMatrix is an archive whose entries are about to be read.
type sparseMatrix struct {
	*sparseReader
	matrix
	name     string
	byColumn bool
	next     func() (row, col float64)
	values   *numpy.Stream
}

func (a sparseArchive) open(name string) (*sparseMatrix, error) {
	m := &sparseMatrix{sparseReader: &sparseReader{a, map[string]*numpy.Stream{}}, name: name}
	format, shape := m.array("format"), m.array("shape")
	m.values = m.array("data")
	size := [2]float64{shape.Next(), shape.Next()}
	fits := min(size[0], size[1]) >= 0 && max(size[0], size[1]) <= dataset.MaxVertices
	if cmp.Or(format.Err, shape.Err, m.values.Err) != nil || !slices.Equal(shape.Shape, []int{2}) ||
		len(m.values.Shape) == 0 || !fits {
		return nil, m.fail(errNotMatrix)
	}
	wide, _ := format.Rest.Peek(12) // as bytes or as wide characters
	kind := string(bytes.ReplaceAll(wide, []byte{0}, nil))
	var err error
	m.next, err = m.places(kind, size)
	if err != nil {
		return nil, m.fail(err)
	}
	// Deflate packs at most 1,032 bytes into one, which bounds a forged count.
	m.matrix = matrix{
		rows: int(size[0]), cols: int(size[1]), entries: min(int64(m.values.Shape[0]), 1032*a.size), sums: true,
	}
	m.byColumn = kind == "csc"
	return m, nil
}

func (m *sparseMatrix) fail(err error) error {
	return fmt.Errorf("cannot read %s: %w; write it again with scipy.sparse.save_npz", m.name, cmp.Or(m.finish(), err))
}

// ordered reports that each place comes after the one before it, so that none is repeated.
func (m *sparseMatrix) ordered() bool {
	last := []float64{-1, -1}
	for range m.entries {
		i, j := m.next()
		if m.byColumn {
			i, j = j, i
		}
		if slices.Compare(last, []float64{i, j}) >= 0 {
			return false
		}
		last[0], last[1] = i, j
	}
	return true
}

// read gives the sum of the entries at one place, as SciPy does. A receiver that builds a dataset
// adds them up itself.
func (a sparseArchive) read(ctx context.Context, src *source, opts Options, to receiver) error {
	m, err := a.open(src.name)
	if err != nil {
		return err
	}
	if to.matrix != nil {
		return m.read(ctx, src, opts, to)
	}
	if again, err := a.open(src.name); err == nil && again.ordered() {
		return m.read(ctx, src, opts, to)
	}
	own := opts.Dataset
	l := &loader{
		opts: dataset.Options{Duplicates: dataset.Sum, Memory: own.Memory, Threads: own.Threads, TempDir: own.TempDir},
	}
	defer l.discard()
	if err := m.read(ctx, src, opts, receiver{row: l.add}); err != nil {
		return err
	}
	sums, err := l.open().Build(ctx)
	if err != nil {
		return err
	}
	defer sums.Close()
	return ScanDataset(ctx, opts, sums, to.row)
}

func (m *sparseMatrix) read(ctx context.Context, src *source, opts Options, to receiver) error {
	err := to.addMatrix(m.matrix)
	row := Row{Unweighted: m.values.Type == "|b1"}
	lastRow := -1.0
	var bad int64
	var firstBad error
	for entry := int64(1); entry <= int64(m.values.Shape[0]) && err == nil; entry++ {
		i, j := m.next()
		value := m.values.Next()
		if m.values.Err != nil || !(i >= 0 && i < float64(m.rows) && j >= 0 && j < float64(m.cols)) {
			return m.fail(errOutside)
		}
		if !(math.Abs(value) <= math.MaxFloat32) {
			bad++
			firstBad = cmp.Or(firstBad, fmt.Errorf("%s: the value at (%.0f, %.0f) %w", src.name, i, j, cell.ErrNotFinite))
			if !opts.SkipBadRows {
				return option.Errorf("%w; fix it or pass Options.SkipBadRows", firstBad)
			}
			continue
		}
		if i != lastRow {
			row.U = strconv.AppendInt(row.U[:0], int64(i), 10)
			lastRow = i
		}
		row.V = strconv.AppendInt(row.V[:0], int64(j), 10)
		row.Value = float32(value)
		row.Line = entry
		err = to.row(row)
		if err == nil && entry%4096 == 0 {
			err = context.Cause(ctx)
		}
	}
	if err == nil && m.finish() != nil {
		return m.fail(nil)
	}
	opts.noteSkipped(ctx, bad, firstBad)
	return opts.noteRead(ctx, src, m.entries-bad, err, "a SciPy sparse matrix")
}
