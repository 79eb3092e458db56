// Package singlecube is the UPPS engine for one machine.
//
// It is the executor on the whole graph. It streams the edges from grid blocks on all
// cores, one layer at a time. While everything fits in the memory budget, properties
// are in memory and the blocks are mapped. Beyond that, the blocks pass through mapped
// windows, properties are in scratch files, and each operation takes the smallest grid
// on which a chunk of one layer fits. [Plan] foresees the bytes, memory and time of
// each layer count.
package singlecube

import (
	"context"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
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
}

func (o Options) executor() exec.Options {
	return exec.Options{Memory: o.Memory, Grid: o.Grid, OutOfCore: o.OutOfCore, Threads: o.Threads, TempDir: o.TempDir}
}

type operations = engine.Operations

// Engine implements upps.Engine.
type Engine struct {
	operations
	data     *dataset.Dataset
	executor *exec.Executor
	graph    *exec.Part
	// grids are those that Options.Program will need. They are cut before the first operation.
	grids []exec.Grid
	// start and machine are for estimates.
	start   exec.Options
	machine cost.Machine
	usage   []cost.Usage
}

var _ upps.Engine = (*Engine)(nil)

// Open returns an engine for d, which must stay open until the engine is closed.
func Open(ctx context.Context, d *dataset.Dataset, opts Options) (*Engine, error) {
	g, err := cost.GraphOf(ctx, d)
	if err != nil {
		return nil, err
	}
	chosen, err := choose(g, opts)
	if err != nil {
		return nil, err
	}
	e := &Engine{data: d, grids: chosen.Grids, machine: opts.Machine.WithDefaults()}
	e.executor, err = exec.New(chosen.Options)
	if err != nil {
		return nil, err
	}
	e.start = e.executor.Options()
	e.graph = &exec.Part{
		Graph: g, Layers: chosen.Layers, Layer: frame.Whole, File: container.FileOf(d).Region(),
		Edges: [2]dataset.Adjacency{d.Adjacency(layout.U), d.Adjacency(layout.V)},
	}
	e.operations = engine.Lending(engine.NewOperations(d, e.run, e.runAsync), e.executor.Lend)
	return e, nil
}

// Dataset implements upps.Engine.
func (e *Engine) Dataset() *dataset.Dataset { return e.data }

// Layers implements upps.Engine.
func (e *Engine) Layers() int { return e.graph.Layers }

// Rank implements upps.Engine.
func (e *Engine) Rank() int { return 0 }

// OutOfCore reports whether the graph and its properties have outgrown the budget.
func (e *Engine) OutOfCore() bool { return e.executor.Options().OutOfCore }

// Estimate costs a program, from the start, at this engine's layer count.
func (e *Engine) Estimate(program upps.Program) (cost.Estimate, error) {
	f, err := exec.Foresee(e.graph.Graph, e.Layers(), e.start, e.machine, program)
	return f.Estimate, err
}

// Usage lists the operations so far, in order of first use.
func (e *Engine) Usage(context.Context) ([]cost.Usage, error) { return slices.Clone(e.usage), nil }

// Drop implements upps.Engine.
func (e *Engine) Drop(props ...upps.Var) {
	for _, v := range props {
		e.executor.Drop(frame.SpecOf(v))
	}
}

// Close frees every property and scratch file. It leaves the dataset open, and never fails.
// Any later operation is an error.
func (e *Engine) Close() error {
	engine.MarkClosed(e.operations)
	e.executor.Close()
	return nil
}

func (e *Engine) run(ctx context.Context, plan *engine.Plan) error {
	if err := e.executor.CutGrids(ctx, e.graph, e.grids); err != nil {
		return err
	}
	e.grids = nil
	defer e.record(plan.Method+" "+plan.Name, time.Now())
	return e.executor.Run(ctx, e.graph, plan)
}

func (e *Engine) runAsync(ctx context.Context, c *engine.Cycle) error {
	defer e.record("Async "+c.Apply.Name, time.Now())
	return e.executor.RunAsync(ctx, e.graph, c)
}

func (e *Engine) record(name string, start time.Time) {
	at := slices.IndexFunc(e.usage, func(u cost.Usage) bool { return u.Operation == name })
	if at < 0 {
		at = len(e.usage)
		e.usage = append(e.usage, cost.Usage{Operation: name})
	}
	u, took := &e.usage[at], e.executor.Usage()
	u.Calls++
	u.Seconds += time.Since(start).Seconds()
	u.Traffic = u.Traffic.Plus(1, took.Traffic)
	u.Grid = took.Grid
	u.Edges = took.Edges
}
