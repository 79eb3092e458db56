package cube

import (
	"cmp"
	"context"

	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Group is a job's processes without an engine, for work that is only shared out and collected on rank 0.
// Its methods are for one goroutine at a time.
type Group struct {
	e       *Engine
	opts    Options
	release func() bool
}

// Join is [Open] without the loading. d may be nil; if not, all processes must have the same one.
// The job ends with ctx.
func Join(ctx context.Context, d *dataset.Dataset, opts Options) (*Group, error) {
	e := newEngine(d)
	e.current = &cost.Usage{}
	err := e.join(ctx, opts)
	if err == nil {
		err = e.guard(ctx, func() (err error) {
			opts, err = e.shareHost(opts)
			return err
		})
	}
	if err != nil {
		e.abandon(opts)
		return nil, err
	}
	return &Group{e: e, opts: opts, release: context.AfterFunc(ctx, func() { e.Abort(context.Cause(ctx)) })}, nil
}

// Rank is this process's number, from 0.
func (g *Group) Rank() int { return g.e.Rank() }

// Size is the number of processes.
func (g *Group) Size() int { return g.e.Size() }

// Resources returns this process's memory and threads: those of the options, or else its share of its host's.
func (g *Group) Resources() (memory int64, threads int) { return g.opts.Memory, g.opts.Threads }

// Send gives a packet, which is not empty, to rank 0. It waits while that is too far behind.
func (g *Group) Send(packet []byte) error {
	g.e.mesh.SendBytes(0, packet)
	return g.e.mesh.Flush()
}

// Receive appends another rank's next packet to buf.
func (g *Group) Receive(from int, buf []byte) ([]byte, error) {
	err := g.e.mesh.ReceiveAny(from, func(chunk []byte) { buf = append(buf, chunk...) })
	return buf, err
}

// Close waits for the other processes, or if err is set ends them. It returns the job's failure, if there was one.
func (g *Group) Close(err error) error {
	defer g.release()
	g.e.Abort(err)
	return cmp.Or(err, g.e.Close())
}
