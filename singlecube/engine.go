// Package singlecube is the UPPS engine for one machine.
//
// It streams the edges from mapped grid blocks on all cores, one layer at a
// time. With a grid of one chunk a vertex has all its edges together, so its
// Gather and Apply run back to back and its accumulator never leaves the cache.
// With more chunks, and for a vertex with so many edges that several threads
// share them, partial sums are stored and added in a fixed order.
package singlecube

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/internal/engine"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/grid"
	"github.com/cube3d/cube3d/upps"
)

// maxThreads keeps a slip of the keyboard from exhausting memory.
const maxThreads = 4096

// Options configures an engine. The zero value works.
type Options struct {
	// Layers is L. The default is 1.
	Layers int
	// Grid is P, the number of chunks that each side is cut into. The default is 1.
	Grid int
	// Threads defaults to every core. It never changes a result.
	Threads int
	// TempDir holds scratch files. The default is os.TempDir.
	TempDir string
}

type operations = engine.Operations

// Engine implements upps.Engine.
type Engine struct {
	operations
	data    *dataset.Dataset
	opts    Options
	grids   map[order]*grid.Grid
	tasks   map[taskKey][]task
	props   map[*frame.Spec]*property
	workers []*worker
	held    slab // chunks of vertices
}

var _ upps.Engine = (*Engine)(nil)

// New returns an engine for d, which must stay open until the engine is closed.
func New(d *dataset.Dataset, opts Options) (*Engine, error) {
	if opts.Layers < 0 || opts.Grid < 0 || opts.Threads < 0 {
		return nil, fmt.Errorf("layers, grid and threads cannot be negative: %d, %d, %d", opts.Layers, opts.Grid, opts.Threads)
	}
	count := d.Info().Vertices
	opts.Layers, opts.Threads = max(opts.Layers, 1), min(parallel.Threads(opts.Threads), maxThreads)
	// More chunks than vertices would all be empty.
	opts.Grid = max(min(opts.Grid, max(count[layout.U], count[layout.V])), 1)
	e := &Engine{
		data: d, opts: opts,
		grids: map[order]*grid.Grid{}, tasks: map[taskKey][]task{}, props: map[*frame.Spec]*property{},
	}
	e.operations = engine.NewOperations(d.Info().Bipartite, e.run)
	for range opts.Threads {
		e.workers = append(e.workers, &worker{})
	}
	return e, nil
}

// Dataset implements upps.Engine.
func (e *Engine) Dataset() *dataset.Dataset { return e.data }

// Layers implements upps.Engine.
func (e *Engine) Layers() int { return e.opts.Layers }

// Grid is P.
func (e *Engine) Grid() int { return e.opts.Grid }

// Drop implements upps.Engine.
func (e *Engine) Drop(props ...upps.Var) {
	for _, v := range props {
		e.drop(frame.SpecOf(v))
	}
}

// Close frees every property and scratch file. It leaves the dataset open.
func (e *Engine) Close() {
	for spec := range e.props {
		e.drop(spec)
	}
	for _, g := range e.grids {
		g.Close()
	}
	clear(e.grids)
	for _, w := range e.workers {
		w.slab.region.Close()
	}
	e.held.region.Close()
}

func (e *Engine) run(ctx context.Context, plan *engine.Plan) error {
	// A combiner's totals are stored between its layers only.
	defer e.Drop(plan.Acc...)
	passes := plan.Passes(e.opts.Layers)
	for _, step := range passes {
		p := &pass{Engine: e, Pass: step, plan: plan, storeAcc: plan.Combines() && len(passes) > 1}
		if err := p.run(ctx); err != nil {
			return err
		}
	}
	return nil
}

// order names an arrangement of the edges.
type order struct {
	near layout.Side
	p    int
}

func (e *Engine) gridFor(ctx context.Context, o order) (*grid.Grid, error) {
	if e.grids[o] == nil {
		g, err := grid.New(ctx, e.data, o.near, o.p, e.opts.TempDir)
		if err != nil {
			return nil, err
		}
		e.grids[o] = g
	}
	return e.grids[o], nil
}
