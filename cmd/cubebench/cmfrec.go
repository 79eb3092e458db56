package main

import (
	"bufio"
	"context"
	_ "embed"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

//go:embed cmfrec.py
var cmfrecDriver string

// cmfrec is an installed copy of that library.
type cmfrec struct{ library, python string }

// train runs cmfrec on ratings divided by spread, as cube3d does inside. It
// times iterations by the library's progress lines, which leaves out its set-up.
func (c cmfrec) train(ctx context.Context, b *alsBench, data *dataset.Dataset, solver cf.Solver, spread float64) (*fit, error) {
	dir, err := os.MkdirTemp("", "cubebench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	in, out, count := filepath.Join(dir, "ratings"), filepath.Join(dir, "model"), data.Info().Vertices
	if err := os.WriteFile(in, triplets(data, spread), 0o600); err != nil {
		return nil, err
	}
	settings := strings.Fields(fmt.Sprintln(solver, count[layout.U], count[layout.V], b.rank, b.iters, b.threads, alsLambda))
	cmd := exec.CommandContext(ctx, c.python, append([]string{"-c", cmfrecDriver, c.library, in, out}, settings...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "OPENBLAS_NUM_THREADS=1"), os.Stderr
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	f, last := &fit{}, time.Now()
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if strings.Contains(lines.Text(), "Completed ALS iteration") {
			f.seconds, last = append(f.seconds, time.Since(last).Seconds()), time.Now()
		}
	}
	if err := cmd.Wait(); err != nil {
		return nil, fmt.Errorf("cmfrec failed: %w", err)
	}
	if len(f.seconds) != b.iters {
		return nil, fmt.Errorf("cmfrec reported %d iterations of %d; use version 3.5", len(f.seconds), b.iters)
	}
	raw, err := os.ReadFile(out)
	if err != nil {
		return nil, err
	}
	f.parse(cast.Slice[float32](raw), count, b.rank, spread)
	return f, nil
}

// triplets lays the ratings out as three arrays: users, items, values.
func triplets(data *dataset.Dataset, spread float64) []byte {
	edges := data.Adjacency(layout.U)
	users, values := make([]uint32, 0, len(edges.Values)), make([]float32, 0, len(edges.Values))
	for u := range data.Info().Vertices[layout.U] {
		_, row := edges.Row(u)
		for _, v := range row {
			users, values = append(users, uint32(u)), append(values, float32(float64(v)/spread))
		}
	}
	return slices.Concat(cast.Bytes(users), cast.Bytes(edges.Neighbors), cast.Bytes(values))
}

// parse reads the driver's output back to the ratings' own scale.
func (f *fit) parse(values []float32, count [2]int, rank int, spread float64) {
	f.mean, values = float64(values[0])*spread, values[1:]
	for side, n := range count {
		biases := linalg.NewMatrix(1, n, values).Dense()
		biases.Scale(spread, biases)
		f.biases[side], f.factors[side] = biases.RawRowView(0), linalg.NewMatrix(n, rank, values[n:]).Dense()
		f.factors[side].Scale(math.Sqrt(spread), f.factors[side])
		values = values[n+n*rank:]
	}
}
