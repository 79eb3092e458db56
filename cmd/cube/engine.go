package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// engineFlags choose and configure an engine.
type engineFlags struct {
	layersFlag   string
	layers, grid int
	report       output
	cluster      clusterFlags
	machine      machineFlags
}

func (f *engineFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.layersFlag, "layers", "auto", "number of layers that vectors are cut into, or auto")
	flags.IntVar(&f.grid, "grid", 1, "least number of chunks that each side's vertices are cut into, in one process")
	flags.StringVar(&f.report.path, "report", "", "write times, losses, memory and traffic to `file` as JSON")
	f.cluster.register(flags)
	f.machine.register(flags)
}

// registerCheckpoints is for a job that goes in steps of some name.
func registerCheckpoints(flags *pflag.FlagSet, steps string, dir *string, every *int, resume *bool) {
	flags.StringVar(dir, "checkpoint", "", "`folder` to save progress in")
	flags.IntVar(every, "checkpoint-every", 0, steps+" between checkpoints (default 1)")
	flags.BoolVar(resume, "resume", false, "go on from the checkpoint, if there is one")
}

// checkEngine validates the flags, and finds out whether this process leads its job.
func (a *app) checkEngine(f *engineFlags) (err error) {
	if f.layersFlag != "auto" {
		f.layers, err = strconv.Atoi(f.layersFlag)
		if err != nil || f.layers < 1 {
			return usagef("--layers cannot be %q; use auto, or 1 or more", f.layersFlag)
		}
	}
	if err := positive("grid", f.grid); err != nil {
		return err
	}
	return a.checkCluster(&f.cluster, f.layers)
}

// work is a program to be run on a dataset.
type work struct {
	data *dataset.Dataset
	// A job's name, solver and program may depend on its layer count.
	name, solver func(layers int) string
	program      func(layers int) upps.Program
	// choose, if set, picks from a plan in place of its Best.
	choose func(cost.Plan) cost.Estimate
	// sparse is set if an iteration does less than the program says, by an amount that cannot be foreseen.
	sparse bool
	// hops, if set, is how many of the job's iterations the program has as one.
	hops int
	// spare is memory that the engine must leave for something else.
	spare int64
	// settings is what all processes of a job must agree on.
	settings string
	disk     budget.Disk
	paper    equations
}

func (w work) best(plan cost.Plan) cost.Estimate {
	if w.choose == nil {
		return plan.Best()
	}
	return w.choose(plan)
}

// rate words an iteration's bytes, where they are known.
func (w work) rate(verb string, bytes int64) string {
	if w.sparse {
		return ""
	}
	return fmt.Sprintf("%s %s an iteration", verb, budget.Format(bytes/int64(max(w.hops, 1))))
}

// explain restates a refusal for lack of memory in terms of the whole budget.
func (w work) explain(err error) error {
	if small, ok := errors.AsType[budget.TooSmall](err); ok && w.spare > 0 {
		small.Limit += w.spare
		small.Need += w.spare
		return small
	}
	return err
}

// equations are the paper's for a program whose vectors have so many elements.
type equations struct {
	elements int
	// shared is the number of further elements of which each layer has a copy.
	shared int
	// repeats, if set, is how many times the program's iteration does what they describe.
	repeats int
	disk    func(p cost.Disk, layers, grid int) int64
	network func(cost.Network) float64
}

// bytes is what the equations give for an iteration.
func (q equations) bytes(g cost.Graph, f *engineFlags, e cost.Estimate) int64 {
	repeats := float64(max(q.repeats, 1))
	if f.cluster.wanted() {
		return cast.Count(repeats * q.network(g.Network(q.elements+q.shared*e.Layers, e.Layers, e.Replication)))
	}
	sizes := g.Disk(4 * int64(q.elements))
	return cast.Count(repeats * float64(q.disk(sizes, e.Layers, max(sizes.Grid(e.Layers, e.VertexMemory), f.grid))))
}

// engine is either kind.
type engine interface {
	upps.Engine
	Estimate(upps.Program) (cost.Estimate, error)
	Usage(context.Context) ([]cost.Usage, error)
}

// session is an open engine, and what is known of its work.
type session struct {
	engine
	report   report
	estimate cost.Estimate
	// hops is the work's, or 1.
	hops int64
	// end closes the engine after the work ended with err, and returns the job's error.
	end func(err error) error
}

// on runs body with an engine for some work.
func (a *app) on(ctx context.Context, f *engineFlags, w work, body func(*session) error) error {
	open := a.openSingle
	if f.cluster.wanted() {
		open = a.openCluster
	}
	s, err := open(ctx, f, w)
	if err != nil {
		return err
	}
	e, r := s.estimate, &s.report
	r.Solver = w.solver(e.Layers)
	r.Layers = e.Layers
	r.Grid = e.Grid
	r.ReplicationFactor = e.Replication
	r.OutOfCore = e.OutOfCore
	r.MemoryBytes = cmp.Or(r.MemoryBytes, a.memory)
	r.ScratchBytes = e.Scratch
	s.hops = int64(max(w.hops, 1))
	r.Traffic.Paper = w.paper.bytes(cost.SizesOf(w.data.Info()), f, e) / s.hops
	trimHeap()
	return s.end(body(s))
}

func (a *app) singleOptions(f *engineFlags, w work, m cost.Machine) singlecube.Options {
	return singlecube.Options{
		Layers: f.layers, Grid: f.grid, Memory: a.memory - w.spare, Threads: a.threads, TempDir: a.tempDir,
		Program: w.program, Machine: m,
	}
}

// planSingle settles the layer count.
func (a *app) planSingle(ctx context.Context, f *engineFlags, w work) (singlecube.Options, error) {
	opts := a.singleOptions(f, w, cost.Machine{})
	rough, err := singlecube.Plan(cost.SizesOf(w.data.Info()), opts)
	if err != nil {
		return opts, err
	}
	// In memory all times scale alike, so the machine's speed decides nothing.
	measure := len(rough) > 1 && rough[0].OutOfCore
	opts.Machine = a.machine(ctx, f, measure)
	if len(rough) == 1 || w.choose == nil {
		return opts, nil
	}
	g, err := cost.GraphOf(ctx, w.data)
	if err != nil {
		return opts, err
	}
	plan, err := singlecube.Plan(g, opts)
	if err == nil {
		opts.Layers = w.choose(plan).Layers
	}
	return opts, err
}

// openSingle says how the work will run, makes sure that its files fit, and opens SINGLECUBE.
func (a *app) openSingle(ctx context.Context, f *engineFlags, w work) (*session, error) {
	opts, err := a.planSingle(ctx, f, w)
	var e *singlecube.Engine
	if err == nil {
		e, err = singlecube.Open(ctx, w.data, opts)
	}
	if err != nil {
		return nil, w.explain(err)
	}
	s := &session{engine: e, report: report{Engine: "singlecube", Workers: 1}, end: func(err error) error {
		return cmp.Or(err, e.Close())
	}}
	s.estimate, err = e.Estimate(w.program(e.Layers()))
	plan, where := s.estimate, "in memory"
	w.disk.Scratch += plan.Scratch
	if err := cmp.Or(err, w.disk.Check()); err != nil {
		return nil, s.end(err)
	}
	if plan.OutOfCore {
		where = "out of core within " + budget.Format(a.memory) + w.rate(", moving", plan.Later.Total())
	}
	a.notef("%s; layers %d, grid %d; %s", w.name(plan.Layers), plan.Layers, plan.Grid, where)
	return s, nil
}
