package exec

import (
	"context"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Options configures an executor. The zero value works.
type Options struct {
	// Memory is the budget of the whole process, in bytes.
	Memory int64
	// Grid is the least P, the number of chunks that each side is cut into.
	Grid int
	// OutOfCore keeps tables in files from the start. Otherwise they move there when they outgrow Memory.
	OutOfCore bool
	Threads   int
	TempDir   string
}

// Part is some edges of a graph, and the vertices that they touch. Those are numbered from 0 within it.
type Part struct {
	Graph cost.Graph
	// Layered variables are cut into so many Layers. The part holds one of them, or frame.Whole.
	Layers, Layer int
	// Edges are by the vertex on each side. They lie in File, or in memory if that is nil.
	Edges [2]dataset.Adjacency
	File  *mapping.Region
	// Each row is in rising order of neighbour, unless ByTarget gives each edge's place among the
	// targets' rows. Such a part stays in core, and is not cut into a grid.
	ByTarget []uint32
	bySource []uint32 // the reverse, once it is needed
	// Numbers gives each vertex's number in the dataset, if that differs.
	Numbers [2][]uint32
	// Owners names, for a side, another part that starts with the same vertices and holds their variables.
	Owners [2]*Part
}

// Executor holds the variables of some parts, and runs one operation at a time.
type Executor struct {
	planner *planner
	grids   map[order]*grid.Grid
	tables  map[place]table
	sets    map[place]*Bitmap
	// spareSets are empty. A frontier is dropped and made again at each step.
	spareSets []*Bitmap
	// spareSnapshots are the last pass's, in core.
	spareSnapshots []table
	residence      residence

	workers []*worker
	slots   []slot
	held    slab // chunks of vertices
	waiting slab // tasks that are under way
	kept    slab // see Pass.NewPartials

	read, written atomic.Int64
	last          Usage
}

// Usage is what an operation took.
type Usage struct {
	// Traffic is the bytes read from and written to files, mapped ones included.
	Traffic cost.Traffic
	Grid    int
	Edges   cost.EdgeAccess
}

// New returns an executor that holds nothing yet.
func New(opts Options) (*Executor, error) {
	p, err := newPlanner(opts)
	if err != nil {
		return nil, err
	}
	x := &Executor{planner: p, grids: map[order]*grid.Grid{}, tables: map[place]table{}, sets: map[place]*Bitmap{}}
	for range p.Threads {
		x.workers = append(x.workers, &worker{})
	}
	return x, nil
}

// Options returns those in use, with the defaults filled in. OutOfCore says how things stand now.
func (x *Executor) Options() Options { return x.planner.Options }

// Run runs all of an operation, and adds to plan.Sums.
func (x *Executor) Run(ctx context.Context, part *Part, plan *engine.Plan) error {
	// A combiner's totals are stored between its layers only.
	defer x.dropTemporaries(plan)
	plan, s, err := x.schedule(part, plan)
	if err != nil {
		return err
	}
	if err := x.provide(ctx, s); err != nil {
		return err
	}
	for i := range s.passes {
		if err := x.runLayer(ctx, plan, s, i); err != nil {
			return err
		}
	}
	return nil
}

// schedule plans an operation. For one with From, it chooses between pushing and pulling.
func (x *Executor) schedule(part *Part, plan *engine.Plan) (*engine.Plan, *schedule, error) {
	if plan.Scatter != nil && x.planner.Grid == 1 && x.hasFewEdges(part, plan) {
		trial, pushed := x.planner.clone(), plan.Pushed()
		s, err := trial.schedule(part, pushed, pushed.Passes(part.Layers))
		// A push may reach any vertex at any time.
		if err == nil && !trial.verticesInFiles {
			x.planner = trial
			return pushed, s, nil
		}
	}
	s, err := x.planner.schedule(part, plan, plan.Passes(part.Layers))
	return plan, s, err
}

func (x *Executor) runPass(ctx context.Context, plan *engine.Plan, s *schedule, i int) error {
	p, err := x.newPass(ctx, plan, s, i)
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Run(ctx)
}

// Begin prepares one pass of an operation, for a caller that has things to do between its
// sweeps. It is pulled, even if it has From. End it with Close.
func (x *Executor) Begin(ctx context.Context, part *Part, plan *engine.Plan, pass engine.Pass) (*Pass, error) {
	s, err := x.planner.schedule(part, plan, []engine.Pass{pass})
	if err != nil {
		return nil, err
	}
	if err := x.provide(ctx, s); err != nil {
		return nil, err
	}
	return x.newPass(ctx, plan, s, 0)
}

// Usage returns what was taken since the last call.
func (x *Executor) Usage() Usage {
	u := x.last
	u.Traffic = cost.Traffic{Read: x.read.Swap(0), Written: x.written.Swap(0)}
	x.last = Usage{Grid: 1}
	return u
}

// Drop frees a variable, in every part.
func (x *Executor) Drop(spec *frame.Spec) {
	x.planner.drop(spec)
	x.closeStale()
}

func (x *Executor) dropTemporaries(plan *engine.Plan) {
	if plan.Combines() {
		x.planner.dropTemporaries(plan)
		x.closeStale()
	}
}

// Close frees every variable and scratch file.
func (x *Executor) Close() {
	x.planner.stored = nil
	x.closeStale()
	for _, g := range x.grids {
		g.Close()
	}
	clear(x.grids)
	x.FreeBuffers()
	x.freeSpareSets()
}

// FreeBuffers gives back the memory that passes reuse, so that the caller may have it until the next one.
func (x *Executor) FreeBuffers() {
	x.freeThreadBuffers()
	x.held.free()
	x.kept.free()
	x.freeSpareSnapshots()
}

func (x *Executor) freeThreadBuffers() {
	for _, w := range x.workers {
		w.slab.free()
		w.Close()
	}
	x.waiting.free()
}
