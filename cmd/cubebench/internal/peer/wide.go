package peer

import (
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// writeOperands stores a matrix by rows, and then x.
func (p Installed) writeOperands(edges dataset.Adjacency, x []float32) error {
	return p.write("operands", cast.Bytes(edges.Offsets), cast.Bytes(edges.Neighbors), cast.Bytes(edges.Values),
		cast.Bytes(x))
}

// timesOf returns the seconds that were printed after each of some names.
func (o output) timesOf(names ...string) map[string][]float64 {
	times := map[string][]float64{}
	for _, name := range names {
		if seconds := o.numbers(name); seconds != nil {
			times[name] = seconds
		}
	}
	return times
}

// SVD returns the seconds of each method whose values come within a relative accuracy, and the
// exact values. The methods' settings are found once for each name.
func (p Installed) SVD(
	ctx context.Context, name string, data *dataset.Dataset, rank int, accuracy float64,
) (map[string][]float64, []float32, error) {
	if p.Sklearn == "" {
		return nil, nil, ErrMissing
	}
	if err := p.writeOperands(data.Adjacency(layout.U), nil); err != nil {
		return nil, nil, err
	}
	size := data.Info().Vertices
	out, err := p.script(ctx, "scipy_svd.py", p.Sklearn,
		fmt.Sprintln(size[layout.U], size[layout.V], rank, accuracy, fmt.Sprintf("%s-%d.json", name, rank)))
	values, readErr := read[float32](p, "singular", rank)
	return out.timesOf("arpack", "propack", "randomized"), values, errors.Join(err, readErr)
}

// CheckedColumns is how many of a propagation's columns are worked out in float64.
const CheckedColumns = 4

// Propagate returns each library's seconds for some hops over an undirected graph without self-loops, and the first
// columns of the exact result.
func (p Installed) Propagate(
	ctx context.Context, data *dataset.Dataset, x linalg.Matrix, hops int,
) (map[string][]float64, []float32, error) {
	if p.Torch == "" {
		return nil, nil, ErrMissing
	}
	if err := p.writeOperands(data.Adjacency(layout.U), x.Data); err != nil {
		return nil, nil, err
	}
	out, err := p.script(ctx, "torch_propagate.py", p.Torch, fmt.Sprintln(x.Rows, hops))
	y, readErr := read[float32](p, "product", x.Rows*CheckedColumns)
	return out.timesOf("SciPy", "PyTorch"), y, errors.Join(err, readErr)
}
