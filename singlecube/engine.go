// Package singlecube is the UPPS engine for one machine.
//
// It streams the edges from grid blocks on all cores, one layer at a time. With
// a grid of one chunk a vertex has all its edges together, so its Gather and
// Apply run back to back and its accumulator never leaves the cache. With more
// chunks, and for a vertex with so many edges that several threads share them,
// partial sums are stored and added in a fixed order.
//
// While everything fits in the memory budget, properties are in memory and the
// blocks are mapped. Beyond that, properties are in scratch files, and each
// operation takes the smallest grid on which a chunk of one layer fits. [Plan]
// foresees the bytes, memory and time of each layer count.
package singlecube

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

// Options configures an engine. The zero value works.
type Options struct {
	// Layers is L. The default is the best of [Plan] for Program, or 1 if there is none.
	Layers int
	// Program returns the steps that will be run, for a layer count. With it, Open
	// refuses a job that cannot fit. No kernel is called.
	Program func(layers int) upps.Program
	// Machine is the hardware that Program is planned for. See [Calibrate].
	Machine cost.Machine
	// Memory bounds the whole process's resident memory, in bytes, provided that
	// the rest of the process takes under 12 MiB. The default is four fifths of what is
	// available, within any cgroup limit.
	Memory int64
	// Grid is the least P, the number of chunks that each side is cut into.
	Grid int
	// OutOfCore keeps properties in files from the start. Otherwise they move
	// there when they outgrow Memory.
	OutOfCore bool
	// Threads defaults to every core. It never changes a property.
	Threads int
	// TempDir holds scratch files. The default is os.TempDir.
	TempDir string

	// planned lists the grids that Program will need. They are cut before the first
	// operation, so that no iteration bears that cost.
	planned []order
}

type operations = engine.Operations

// Engine implements upps.Engine.
type Engine struct {
	operations
	planner *planner
	// graph and options are as they were at the start, for estimates.
	graph   cost.Graph
	options Options

	data    *dataset.Dataset
	grids   map[order]*grid.Grid
	tables  map[place]table
	workers []*worker
	held    slab // chunks of vertices
	waiting slab // tasks that are under way

	read, written atomic.Int64
	usage         []cost.Usage
}

var _ upps.Engine = (*Engine)(nil)

// Open returns an engine for d, which must stay open until the engine is closed.
func Open(ctx context.Context, d *dataset.Dataset, opts Options) (*Engine, error) {
	g, err := cost.GraphOf(ctx, d)
	if err == nil && opts.Program != nil {
		opts, err = choose(g, opts)
	}
	if err != nil {
		return nil, err
	}
	p, err := newPlanner(cost.SizesOf(d.Info()), opts)
	if err != nil {
		return nil, err
	}
	e := &Engine{planner: p, graph: g, options: p.Options, data: d, grids: map[order]*grid.Grid{}, tables: map[place]table{}}
	e.operations = engine.NewOperations(d, e.run, lender{e})
	for range p.Threads {
		e.workers = append(e.workers, &worker{})
	}
	return e, nil
}

// Dataset implements upps.Engine.
func (e *Engine) Dataset() *dataset.Dataset { return e.data }

// Layers implements upps.Engine.
func (e *Engine) Layers() int { return e.planner.Layers }

// Rank implements upps.Engine.
func (e *Engine) Rank() int { return 0 }

// Estimate costs a program, from the start, at this engine's layer count.
func (e *Engine) Estimate(program upps.Program) (cost.Estimate, error) {
	f, err := foresee(e.graph, e.options, program)
	return f.Estimate, err
}

// Usage lists the operations so far, in order of first use.
func (e *Engine) Usage(context.Context) ([]cost.Usage, error) { return slices.Clone(e.usage), nil }

func (e *Engine) record(name string, start time.Time, o order) {
	at := slices.IndexFunc(e.usage, func(u cost.Usage) bool { return u.Operation == name })
	if at < 0 {
		at, e.usage = len(e.usage), append(e.usage, cost.Usage{Operation: name})
	}
	u := &e.usage[at]
	u.Calls, u.Seconds, u.Grid = u.Calls+1, u.Seconds+time.Since(start).Seconds(), o.p
	u.Traffic = u.Traffic.Plus(1, cost.Traffic{Read: e.read.Swap(0), Written: e.written.Swap(0)})
}

// Drop implements upps.Engine.
func (e *Engine) Drop(props ...upps.Var) {
	for _, v := range props {
		e.planner.drop(frame.SpecOf(v))
	}
	e.closeStale()
}

// Close frees every property and scratch file. It leaves the dataset open, and never fails.
// Any later operation is an error.
func (e *Engine) Close() error {
	engine.MarkClosed(e.operations)
	e.planner.stored = nil
	e.closeStale()
	for _, g := range e.grids {
		g.Close()
	}
	clear(e.grids)
	e.freeBuffers()
	return nil
}

func (e *Engine) freeBuffers() {
	for _, w := range e.workers {
		w.slab.region.Close()
		w.Close()
	}
	e.held.region.Close()
	e.waiting.region.Close()
}

func (e *Engine) run(ctx context.Context, plan *engine.Plan) error {
	for _, o := range e.planner.planned {
		if _, err := e.gridFor(ctx, o); err != nil {
			return err
		}
	}
	start, wasOutOfCore := time.Now(), e.planner.OutOfCore
	// A combiner's totals are stored between its layers only.
	defer e.Drop(plan.Acc...)
	s, err := e.planner.schedule(plan)
	if e.planner.OutOfCore && !wasOutOfCore {
		if err := e.moveToFiles(); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	defer e.record(plan.Method+" "+plan.Name, start, s.order)
	var g *grid.Grid
	if s.hasEdges() {
		if g, err = e.gridFor(ctx, s.order); err != nil {
			return err
		}
	}
	if err := e.provide(ctx, s); err != nil {
		return err
	}
	for _, step := range s.passes {
		p := &pass{Engine: e, passPlan: step, plan: plan, order: s.order, grid: g}
		if err := p.run(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) gridFor(ctx context.Context, o order) (*grid.Grid, error) {
	if e.grids[o] == nil {
		if o.p > 1 {
			e.freeBuffers() // cutting has buffers of its own
		}
		g, err := grid.New(ctx, e.data, o.near, o.p, e.planner.TempDir)
		if err != nil {
			return nil, err
		}
		e.grids[o] = g
	}
	return e.grids[o], nil
}
