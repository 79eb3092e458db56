package catalog

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/linalg"
)

// LoadEmbeddings is [LoadFeatures] for a NumPy matrix that has a row for each of some ids.
func LoadEmbeddings(ctx context.Context, opts ingest.Options, path string, ids []string) (*dataset.Dataset, error) {
	file, err := dense.Open(ctx, path, opts)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	rows, cols := file.Dims()
	if rows != len(ids) || rows == 0 || cols == 0 {
		return nil, fmt.Errorf("%s has %d rows of %d numbers, for %d ids; give one id for each row, in the same order",
			path, rows, cols, len(ids))
	}
	var squares float64
	err = eachRow(ctx, file, func(i int, row []float32) error {
		for _, v := range row {
			squares += float64(v) * float64(v)
		}
		if math.IsNaN(squares) || math.IsInf(squares, 0) {
			return fmt.Errorf("%s: the row of %.40q has a number that is not finite; fix or remove it", path, ids[i])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	length := cmp.Or(math.Sqrt(squares/float64(rows)), 1)
	b := dataset.NewBuilder(scratchOptions(opts))
	defer b.Discard()
	var name []byte
	err = eachRow(ctx, file, func(i int, row []float32) (err error) {
		id := []byte(ids[i])
		for k := 0; k < len(row) && err == nil; k++ {
			name = strconv.AppendInt(name[:0], int64(k), 10)
			err = b.Add(id, name, float32(float64(row[k])/length))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}

func eachRow(ctx context.Context, file *dense.File, visit func(i int, row []float32) error) error {
	const blockValues = 256 << 10
	rows, cols := file.Dims()
	step := max(blockValues/cols, 1)
	buffer := make([]float32, step*cols)
	for first := 0; first < rows; first += step {
		block := linalg.NewMatrix(min(step, rows-first), cols, buffer)
		err := cmp.Or(file.ReadBlock(block, first, 0), context.Cause(ctx))
		for i := 0; i < block.Rows && err == nil; i++ {
			err = visit(first+i, block.Row(i))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
