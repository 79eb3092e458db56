// Package cubetest runs a whole job inside one process, over real gRPC on
// loopback, for tests and benchmarks.
package cubetest

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Job is every rank's engine.
type Job []*cube.Engine

// Open opens so many ranks. configure, if set, adjusts each one's options.
func Open(
	ctx context.Context, d *dataset.Dataset, size int, opts cube.Options, configure func(rank int, o *cube.Options),
) (Job, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	job := make(Job, size)
	opts.Size = size
	opts.Coordinator = listener.Addr().String()
	return job, job.Each(func(rank int, _ *cube.Engine) (err error) {
		own := opts
		own.Rank = &rank
		if rank == 0 {
			own.Listener = listener
		}
		if configure != nil {
			configure(rank, &own)
		}
		job[rank], err = cube.Open(ctx, d, own)
		return err
	})
}

// Each calls f for all ranks at once, and joins their errors.
func (j Job) Each(f func(rank int, e *cube.Engine) error) error {
	errs := make([]error, len(j))
	var all sync.WaitGroup
	for rank, e := range j {
		all.Go(func() { errs[rank] = f(rank, e) })
	}
	all.Wait()
	return errors.Join(errs...)
}

// Close closes every rank that opened.
func (j Job) Close() error {
	return j.Each(func(_ int, e *cube.Engine) error {
		if e == nil {
			return nil
		}
		return e.Close()
	})
}
