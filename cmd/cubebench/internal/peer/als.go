package peer

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// ErrSlower means that a peer was stopped, because another had already beaten it.
var ErrSlower = errors.New("slower")

// ALS is a job with one λ for every row and bias. Implicit confidence is 1 + value.
type ALS struct {
	Data             *dataset.Dataset
	Implicit         bool
	Solver           string
	Rank, Iterations int
	Lambda           float64
	// Scale multiplies the values.
	Scale float32
	// Limit, if set, is the seconds that the first iteration may take.
	Limit float64
}

// Fit is a trained model, on the scale of the job.
type Fit struct {
	// Seconds has each iteration after the first.
	Seconds []float64
	PeakRSS int64
	Mean    float32
	Biases  [2][]float32
	Factors [2]linalg.Matrix
}

// writeTriplets stores the edges as three arrays: rows, columns and values.
func (p Installed) writeTriplets(data *dataset.Dataset, side layout.Side, scale float32) error {
	edges := data.Adjacency(side)
	rows := make([]uint32, 0, len(edges.Values))
	values := make([]float32, 0, len(edges.Values))
	for i := range data.Info().Vertices[side] {
		_, row := edges.Row(i)
		for _, v := range row {
			rows = append(rows, uint32(i))
			values = append(values, v*scale)
		}
	}
	return p.write("triplets", cast.Bytes(rows), cast.Bytes(edges.Neighbors), cast.Bytes(values))
}

// CmfrecALS runs the job in cmfrec.
func (p Installed) CmfrecALS(ctx context.Context, job ALS) (*Fit, error) {
	return p.als(ctx, job, "cmfrec_als.py", p.Cmfrec)
}

// ImplicitALS runs an implicit job in the library of that name.
func (p Installed) ImplicitALS(ctx context.Context, job ALS) (*Fit, error) {
	return p.als(ctx, job, "implicit_als.py", p.Implicit)
}

// als times iterations by the progress lines, which leaves out the set-up.
func (p Installed) als(ctx context.Context, job ALS, driver, path string) (*Fit, error) {
	if err := p.writeTriplets(job.Data, layout.U, job.Scale); err != nil {
		return nil, err
	}
	count, f := job.Data.Info().Vertices, &Fit{}
	out, err := p.script(ctx, driver, path,
		fmt.Sprintln(job.Implicit, job.Solver, count[0], count[1], job.Rank, job.Iterations, p.Threads, job.Lambda,
			job.Limit))
	if out.numbers("stopped after") != nil {
		return nil, ErrSlower
	} else if err != nil {
		return nil, err
	}
	var last *line
	for _, l := range out {
		if strings.Contains(l.text, "Completed ALS iteration") {
			if last != nil {
				f.Seconds = append(f.Seconds, l.at.Sub(last.at).Seconds())
			}
			last = &l
		}
	}
	peak, err := out.number("VmHWM:")
	f.PeakRSS = int64(peak) << 10
	if err != nil || len(f.Seconds) != job.Iterations-1 {
		return nil, errors.Join(err,
			fmt.Errorf("%s reported %d iterations of %d", driver, len(f.Seconds)+1, job.Iterations))
	}
	values, err := read[float32](p, "fit", 1+(count[0]+count[1])*(job.Rank+1))
	if err != nil {
		return nil, err
	}
	f.Mean = values[0]
	values = values[1:]
	for side, n := range count {
		f.Biases[side] = values[:n]
		f.Factors[side] = linalg.NewMatrix(n, job.Rank, values[n:])
		values = values[n+n*job.Rank:]
	}
	return f, nil
}

// ImplicitTop returns the seconds that implicit takes to list n unseen items for each row of
// users, which are the first of the data's, and those lists.
func (p Installed) ImplicitTop(
	ctx context.Context, data *dataset.Dataset, users, items linalg.Matrix, n int,
) (float64, []int32, error) {
	if err := errors.Join(p.writeTriplets(data, layout.U, 1),
		p.write("factors", cast.Bytes(users.Data), cast.Bytes(items.Data))); err != nil {
		return 0, nil, err
	}
	out, err := p.script(ctx, "implicit_top.py",
		p.Implicit, fmt.Sprintln(data.Info().Vertices[layout.U], items.Rows, items.Cols, users.Rows, n, p.Threads))
	if err != nil {
		return 0, nil, err
	}
	seconds, err := out.number("seconds")
	lists, readErr := read[int32](p, "lists", users.Rows*n)
	return seconds, lists, errors.Join(err, readErr)
}

// ImplicitStart returns the seconds from a CSV file to implicit's first iteration, by way
// of pandas, and the pairs that it found.
func (p Installed) ImplicitStart(ctx context.Context, file string, rank int) (seconds float64, pairs int64, err error) {
	return p.reading(ctx, "implicit_start.py", p.Implicit, fmt.Sprintln(file, rank, p.Threads))
}

// PolarsImport is ImplicitStart for building a dataset's arrays in memory, with Polars and SciPy.
func (p Installed) PolarsImport(ctx context.Context, file string) (seconds float64, pairs int64, err error) {
	return p.reading(ctx, "polars_import.py", p.Polars, fmt.Sprintln(file, p.Threads))
}

func (p Installed) reading(ctx context.Context, driver, path, words string) (seconds float64, pairs int64, err error) {
	out, err := p.script(ctx, driver, path, words)
	if err != nil {
		return 0, 0, err
	}
	seconds, err = out.number("seconds")
	count, countErr := out.number("pairs")
	return seconds, int64(count), errors.Join(err, countErr)
}
