package cube

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Group is a job's processes before they have a graph. They can build one together, as a
// [dataset.Group], and then [Group.Open] an engine on it.
type Group struct {
	e       *Engine
	opts    Options
	release func() bool
	opened  bool
}

var _ dataset.Group = (*Group)(nil)

// Join is the first half of [Open]: it finds the other processes. The job ends with ctx.
func Join(ctx context.Context, opts Options) (*Group, error) {
	g := &Group{e: newEngine(nil)}
	g.e.current = &cost.Usage{}
	err := g.e.join(ctx, opts)
	if err == nil {
		err = g.e.guard(ctx, func() (err error) {
			g.opts, err = g.e.shareHost(opts)
			return cmp.Or(err, g.checkMemory())
		})
	}
	if err != nil {
		g.e.abandon(opts)
		return nil, err
	}
	g.release = context.AfterFunc(ctx, func() { g.Abort(context.Cause(ctx)) })
	return g, nil
}

func (g *Group) checkMemory() error {
	if memory, _ := g.Resources(); memory < budget.Minimum {
		need := budget.Minimum + linksMemory(2*budget.Minimum, g.Size()) + networkBytes
		return fmt.Errorf("%w for each of %d processes", budget.TooSmall{Limit: g.opts.Memory, Need: need}, g.Size())
	}
	return nil
}

// Rank is this process's number, from 0.
func (g *Group) Rank() int { return g.e.Rank() }

// Size is the number of processes.
func (g *Group) Size() int { return g.e.Size() }

// Resources returns the memory and the threads that this process may work with. They are those
// of the options, or else its share of its host's, less what the links take.
func (g *Group) Resources() (memory int64, threads int) {
	return g.opts.Memory - networkBytes - linksMemory(g.opts.Memory, g.Size()), g.opts.Threads
}

// Send implements dataset.Group.
func (g *Group) Send(to int, packet []byte) error {
	g.e.mesh.SendBytes(to, packet)
	return g.e.mesh.Flush()
}

// Receive implements dataset.Group.
func (g *Group) Receive(from int, buf []byte) ([]byte, error) {
	err := g.e.mesh.ReceiveAny(from, func(chunk []byte) { buf = append(buf, chunk...) })
	return buf, err
}

// Abort ends the job on all processes. It does nothing if err is nil.
func (g *Group) Abort(err error) { g.e.Abort(err) }

// Context ends, with the cause, when the job fails on any process or is closed.
func (g *Group) Context() context.Context { return g.e.mesh.Context() }

// Open is the second half of [Open]. The engine takes over the processes, even if it fails.
// The options that say how to find them are not looked at again.
func (g *Group) Open(ctx context.Context, d *dataset.Dataset, opts Options) (*Engine, error) {
	if g.opened {
		return nil, errors.New("the group already has an engine; use that one again")
	}
	g.opened = true
	g.release()
	e := newEngine(d)
	e.mesh = g.e.mesh
	e.local = g.e.local
	err := e.guard(ctx, func() error {
		if err := opts.placement().Check(d.Info(), e.Size()); err != nil {
			return err
		}
		_, err := collective.Decide(g, e.identity(opts), func(all []mesh.Identity) (bool, error) {
			return true, mesh.CheckAlike(all)
		})
		return err
	})
	return e.start(ctx, opts, err)
}

// Close waits for the other processes, and returns the job's failure, if there was one.
// After Open it does nothing.
func (g *Group) Close() error {
	if g.opened {
		return nil
	}
	defer g.release()
	return g.e.Close()
}
