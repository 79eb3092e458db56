package gas

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/upps"
)

// Run runs p until no vertex is active, or until its AfterStep says to stop.
func Run[V, E, A any](ctx context.Context, g *Graph[V, E], p Program[V, E, A], opts Options) (Stats, error) {
	opts.Mode = cmp.Or(opts.Mode, Sync)
	if !p.Deltas {
		opts.Cache = ""
	}
	if err := cmp.Or(opts.Validate(), p.check(opts.Mode)); err != nil {
		return Stats{}, fmt.Errorf("the program %q: %w", p.Name, err)
	}
	if opts.OnStep == nil {
		opts.OnStep = func(int) {}
	}
	opts.OnStep(0)
	r := newRun(g, p, opts)
	defer r.drop()
	var err error
	switch opts.Mode {
	case Sync:
		err = r.inSteps(ctx)
	case Async:
		err = r.freely(ctx)
	case Serializable:
		err = r.inTurn(ctx)
	}
	r.stats.Messages = r.protocol.Messages.Load()
	return r.stats, err
}

// Steps returns a step of p as UPPS operations, for an engine's planner, which takes every vertex
// to be active. They are not for running.
func Steps[V, E, A any](p Program[V, E, A]) upps.Program {
	g := newGraph[V, E](nil)
	r := newRun(g, p, Options{Mode: Sync})
	setData := upps.Op{Apply: upps.Stage{Writes: vars{g.data}, Run: func(*upps.Batch) {}}}
	setup := steps{g.countDegrees(), {Kind: upps.UpdateVertex, Op: setData}}
	if r.isFused() {
		return upps.Program{Setup: setup, Iteration: steps{r.fused()}}
	}
	return upps.Program{Setup: append(setup, r.setup()...), Iteration: r.step()}
}

// run is a program on a graph, with the variables that it needs meanwhile.
type run[V, E, A any] struct {
	graph   *Graph[V, E]
	program Program[V, E, A]
	opts    Options

	// Of the waiting vertices, those that are running gather and apply; in the mode Sync the two sets
	// are one. Those that have changed then scatter, which adds to the waiting.
	waiting, running, changed upps.Set
	// inbox has what a vertex has gathered, and been sent, for its next Apply.
	inbox upps.Inbox[uint8]
	old   column[V]

	// totals has the aggregators, and then the number of vertices applied.
	totals   []float64
	stats    Stats
	protocol *frame.Protocol
	// stepNumber is the step under way, or 0 before the first.
	stepNumber int
}

func newRun[V, E, A any](g *Graph[V, E], p Program[V, E, A], opts Options) *run[V, E, A] {
	r := &run[V, E, A]{
		graph: g, program: p, opts: opts,
		inbox:    newInbox(p.Zero, p.Sum),
		old:      vertexColumn[V]("old"),
		totals:   make([]float64, p.Aggregators+1),
		protocol: &frame.Protocol{Uniform: opts.Uniform},
	}
	if opts.observe != nil {
		r.protocol.Observe = func(vertex int) { opts.observe(r.stepNumber, vertex) }
	}
	r.waiting = r.newSet("waiting")
	r.changed = r.newSet("changed")
	r.running = r.waiting
	if opts.Mode != Sync {
		r.running = r.newSet("running")
	}
	frame.SpecOf(r.old).Former = frame.SpecOf(g.data)
	frame.SpecOf(r.inbox).Cached = opts.Cache == DeltaCache
	return r
}

func (r *run[V, E, A]) newSet(name string) upps.Set {
	set := upps.VertexSet(name)
	frame.SpecOf(set).Protocol = r.protocol
	return set
}

func (r *run[V, E, A]) drop() { r.graph.engine.Drop(r.waiting, r.running, r.changed, r.inbox, r.old) }

func (r *run[V, E, A]) aggregators() []float64 { return r.totals[:r.program.Aggregators] }

// applied is the number of vertices in the last Apply.
func (r *run[V, E, A]) applied() int64 { return int64(r.totals[r.program.Aggregators]) }

// setup fills any caches, and finds the vertices that start.
func (r *run[V, E, A]) setup() steps {
	var setup steps
	if r.opts.Cache != "" {
		setup = append(setup, r.choose(r.running, nil))
		setup = append(setup, r.gatherEdges()...)
		setup[len(setup)-1].Then = r.dropping(r.running)
	}
	start := r.program.Start
	if r.program.Everyone {
		start = nil
	}
	// No vertex has changed, so this Scatter only tells the engine what mirrors will need from now on.
	return slices.Concat(setup, steps{r.choose(r.waiting, start)}, r.scatter())
}

// step takes the running vertices through the three phases.
func (r *run[V, E, A]) step() steps {
	step := slices.Concat(r.gather(), steps{r.apply()}, r.scatter())
	step[len(step)-1].Then = r.dropping(r.changed)
	return step
}

func (r *run[V, E, A]) dropping(sets ...upps.Var) func() error {
	return func() error {
		r.graph.engine.Drop(sets...)
		return nil
	}
}

// inSteps is the mode Sync.
func (r *run[V, E, A]) inSteps(ctx context.Context) error {
	setup, step := r.setup(), r.step()
	if r.isFused() {
		setup = nil
		step = steps{r.fused()}
	}
	if err := upps.Run(ctx, r.graph.engine, setup...); err != nil {
		return err
	}
	for stop := false; !stop; {
		r.stepNumber++
		if err := upps.Run(ctx, r.graph.engine, step...); err != nil {
			return err
		}
		if r.applied() == 0 && !r.program.Everyone {
			return nil
		}
		r.stats.Steps++
		r.stats.Applied += r.applied()
		stop = r.afterStep(r.stats.Steps, r.aggregators())
		r.opts.OnStep(r.stats.Steps)
	}
	return nil
}

func (r *run[V, E, A]) afterStep(step int, totals []float64) (stop bool) {
	return r.program.AfterStep != nil && r.program.AfterStep(step, totals)
}

// freely is the mode Async. The engine's scheduler decides when each phase runs, and on what.
func (r *run[V, E, A]) freely(ctx context.Context) error {
	gather, gatherErr := engine.Plans(r.gather()...)
	apply, applyErr := engine.Plans(r.apply())
	scatter, scatterErr := engine.Plans(r.scatter()...)
	if err := cmp.Or(gatherErr, applyErr, scatterErr); err != nil {
		return err
	}
	if err := upps.Run(ctx, r.graph.engine, r.setup()...); err != nil {
		return err
	}
	err := engine.RunAsync(ctx, r.graph.engine, &engine.Cycle{
		Gather: gather, Apply: apply[0], Scatter: scatter,
		Waiting: frame.SpecOf(r.waiting), Changed: frame.SpecOf(r.changed),
	})
	switch {
	case errors.Is(err, engine.ErrNoScheduler):
		return errors.New("the mode async cannot run on a wrapped or serial engine; " +
			"pass the one that singlecube.Open or cube.Open returned, or use the mode sync")
	case errors.Is(err, engine.ErrNoRoom):
		return option.Errorf("%w, as the mode async needs; "+
			"raise Options.Memory, leave out Options.Grid, or use Options.Mode sync", err)
	case err != nil:
		return err
	}
	r.stats.Applied = r.applied()
	r.afterStep(1, r.aggregators())
	return nil
}
