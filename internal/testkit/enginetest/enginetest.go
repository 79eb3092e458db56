// Package enginetest runs a test's program on any engine.
package enginetest

import (
	"cmp"
	"context"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/cubetest"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/uppstest"
)

// Layout is a way to run a program: on so many ranks, or else in one process.
type Layout struct {
	Ranks   int
	Cluster cube.Options
	Single  singlecube.Options
	// Serial asks for the strict engine of package uppstest.
	Serial bool
}

// Run calls body with each of the layout's engines, all at once.
func (l Layout) Run(ctx context.Context, d *dataset.Dataset, body func(e upps.Engine) error) error {
	switch {
	case l.Serial:
		return body(uppstest.NewSerial(d, l.Single.Layers))
	case l.Ranks == 0:
		e, err := singlecube.Open(ctx, d, l.Single)
		if err != nil {
			return err
		}
		defer e.Close()
		return body(e)
	}
	job, err := cubetest.Open(ctx, d, l.Ranks, l.Cluster, nil)
	if err == nil {
		err = job.Each(func(_ int, e *cube.Engine) error {
			err := body(e)
			e.Abort(err)
			return err
		})
	}
	return cmp.Or(err, job.Close())
}

// Cluster is a layout of so many ranks.
func Cluster(ranks int, partitioner string) Layout {
	return Layout{Ranks: ranks, Cluster: cube.Options{Partition: partition.Options{Name: partitioner}}}
}
