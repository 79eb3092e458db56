package peer

import (
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// Product is a sparse matrix, whose rows are a side of a dataset, times X. The peers get
// that matrix by rows, so none pays for a transpose.
type Product struct {
	Data    *dataset.Dataset
	Side    layout.Side
	X       linalg.Matrix
	Repeats int
}

// EigenProduct returns the seconds of each repeat after a first one, and the result by rows.
func (p Installed) EigenProduct(ctx context.Context, job Product) ([]float64, []float32, error) {
	return p.product(ctx, job, "eigen", p.Eigen, "-I"+p.Eigen)
}

// GraphBLASProduct is EigenProduct for SuiteSparse:GraphBLAS.
func (p Installed) GraphBLASProduct(ctx context.Context, job Product) ([]float64, []float32, error) {
	return p.product(ctx, job, "graphblas", p.GraphBLAS, "-I"+p.GraphBLAS+"/include",
		"-I"+p.GraphBLAS+"/include/suitesparse",
		"-L"+p.GraphBLAS+"/lib", "-Wl,-rpath,"+p.GraphBLAS+"/lib", "-lgraphblas")
}

func (p Installed) product(
	ctx context.Context, job Product, driver, path string, flags ...string,
) ([]float64, []float32, error) {
	if path == "" {
		return nil, nil, ErrMissing
	}
	edges, rows := job.Data.Adjacency(job.Side), job.Data.Info().Vertices[job.Side]
	if err := p.writeOperands(edges, job.X.Data); err != nil {
		return nil, nil, err
	}
	out, err := p.program(ctx, driver, fmt.Sprintln(rows, job.X.Rows, job.X.Cols, job.Repeats), flags...)
	y, readErr := read[float32](p, "product", rows*job.X.Cols)
	return out.numbers("seconds"), y, errors.Join(err, readErr)
}
