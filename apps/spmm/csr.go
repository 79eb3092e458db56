package spmm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// FromCSR makes a dataset of a matrix in compressed sparse rows. Row i has the
// entries from offsets[i] up to offsets[i+1], in any order. Repeated entries are
// added, unless opts says otherwise.
func FromCSR(
	ctx context.Context, cols int, offsets, columns []int, values []float32, opts dataset.Options,
) (*dataset.Dataset, error) {
	if len(offsets) == 0 || offsets[0] != 0 || !slices.IsSorted(offsets) ||
		offsets[len(offsets)-1] != len(columns) || len(values) != len(columns) {
		return nil, errors.New("offsets must rise from 0 to the number of columns and of values")
	}
	opts.Duplicates = cmp.Or(opts.Duplicates, dataset.Sum)
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	var row, col []byte
	var err error
	for j := 0; j < cols && err == nil; j++ {
		col = strconv.AppendInt(col[:0], int64(j), 10)
		err = b.AddVertex(layout.V, col)
	}
	for i := 0; i < len(offsets)-1 && err == nil; i++ {
		row = strconv.AppendInt(row[:0], int64(i), 10)
		err = cmp.Or(b.AddVertex(layout.U, row), ctx.Err())
		for at := offsets[i]; at < offsets[i+1] && err == nil; at++ {
			if j := columns[at]; j < 0 || j >= cols {
				return nil, fmt.Errorf("row %d has an entry in column %d of %d", i, j, cols)
			}
			col = strconv.AppendInt(col[:0], int64(columns[at]), 10)
			err = b.Add(row, col, values[at])
		}
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}
