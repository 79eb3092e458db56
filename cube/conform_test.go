package cube_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/conform"
	"github.com/cube3d/cube3d/internal/testkit/cubetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, d *dataset.Dataset, size int, opts cube.Options) cubetest.Job {
	t.Helper()
	job, err := cubetest.Open(t.Context(), d, size, opts, nil)
	t.Cleanup(func() { _ = job.Close() })
	must(t, err)
	return job
}

// lockstep presents a job as one engine, by making each call on all its ranks.
type lockstep struct {
	*cube.Engine
	job cubetest.Job
}

func (l lockstep) all(ctx context.Context, kind upps.Kind, op upps.Op) error {
	sums := make([][]float64, len(l.job))
	err := l.job.Each(func(rank int, e *cube.Engine) error {
		own := op
		own.Sums = slices.Clone(op.Sums)
		sums[rank] = own.Sums
		return upps.Run(ctx, e, upps.Step{Kind: kind, Op: own})
	})
	if copy(op.Sums, sums[0]); err == nil && slices.ContainsFunc(sums, func(s []float64) bool { return !slices.Equal(s, op.Sums) }) {
		return fmt.Errorf("the ranks' sums differ: %v", sums)
	}
	return err
}

func (l lockstep) UpdateVertex(ctx context.Context, op upps.Op) error {
	return l.all(ctx, upps.UpdateVertex, op)
}
func (l lockstep) UpdateVertexU(ctx context.Context, op upps.Op) error {
	return l.all(ctx, upps.UpdateVertexU, op)
}
func (l lockstep) UpdateVertexV(ctx context.Context, op upps.Op) error {
	return l.all(ctx, upps.UpdateVertexV, op)
}
func (l lockstep) UpdateEdge(ctx context.Context, op upps.Op) error {
	return l.all(ctx, upps.UpdateEdge, op)
}
func (l lockstep) Push(ctx context.Context, op upps.Op) error { return l.all(ctx, upps.Push, op) }
func (l lockstep) Pull(ctx context.Context, op upps.Op) error { return l.all(ctx, upps.Pull, op) }
func (l lockstep) Sink(ctx context.Context, op upps.Op) error { return l.all(ctx, upps.Sink, op) }

func (l lockstep) Scan(ctx context.Context, side layout.Side, stage upps.Stage) error {
	return l.job.Each(func(_ int, e *cube.Engine) error { return e.Scan(ctx, side, stage) })
}

func (l lockstep) Close() error { return l.job.Close() }

func (l lockstep) Drop(props ...upps.Var) {
	for _, e := range l.job {
		e.Drop(props...)
	}
}

func TestConforms(t *testing.T) {
	for partitioner, parts := range map[string]int{"auto": 2, "hybrid": 3, "hdrf": 2, "2d": 2} {
		t.Run(partitioner, func(t *testing.T) {
			conform.Run(t, func(t *testing.T, d *dataset.Dataset, layers int) upps.Engine {
				size := layers * parts
				if layers > 3 {
					size = layers
				}
				job := open(t, d, size, cube.Options{OutOfCore: partitioner == "2d", Layers: layers, Partition: partition.Options{Name: partitioner}, Threads: parts - 1, Silence: 5 * time.Second})
				return lockstep{job[0], job}
			})
		})
	}
}
