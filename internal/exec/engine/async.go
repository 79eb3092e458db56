package engine

import (
	"context"
	"errors"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/upps"
)

// AsyncBatch is how many vertices run before their changes are seen.
const AsyncBatch = 512

// Cycle is the operations of a vertex program, for a scheduler that has no steps. Until no vertex
// is waiting, it moves a few to the running set and takes them through the three phases.
// The graph is not bipartite.
type Cycle struct {
	// Gather and Apply have the running set as Active. Apply adds to Changed, which Scatter has as
	// From. Both may add to Waiting. Only Apply has Sums.
	Gather, Scatter []*Plan
	Apply           *Plan

	Waiting, Changed *frame.Spec
}

// Running is the set that the scheduler fills.
func (c *Cycle) Running() *frame.Spec { return c.Apply.ActiveSet }

// Scheduler runs a cycle.
type Scheduler func(ctx context.Context, c *Cycle) error

// The reasons for which a cycle is refused.
var (
	ErrNoRoom      = errors.New("the vertices do not fit in memory")
	ErrNoScheduler = errors.New("this engine runs only whole operations")
)

// Plans checks steps for a graph that is not bipartite.
func Plans(steps ...upps.Step) (plans []*Plan, err error) {
	keep := func(p *Plan) error {
		plans = append(plans, p)
		return nil
	}
	for _, step := range steps {
		if err := EachPlan(step.Kind, step.Op, false, keep); err != nil {
			return nil, err
		}
	}
	return plans, nil
}

func (o Operations) self() Operations { return o }

// RunAsync hands a cycle to e's scheduler. An engine that another type wraps has none.
func RunAsync(ctx context.Context, e upps.Engine, c *Cycle) error {
	inner, ok := e.(interface{ self() Operations })
	if !ok || inner.self().schedule == nil {
		return ErrNoScheduler
	}
	o := inner.self()
	if err := o.checkOpen(); err != nil {
		return err
	}
	return container.FileOf(o.data).Guard(func() error { return o.schedule(ctx, c) })
}
