package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/budget"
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
}

func (f *engineFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.layersFlag, "layers", "auto", "number of layers that vectors are cut into, or auto")
	flags.IntVar(&f.grid, "grid", 1, "least number of chunks that each side's vertices are cut into, in one process")
	flags.StringVar(&f.report.path, "report", "", "write times, losses, memory and traffic to `file` as JSON")
	f.cluster.register(flags)
}

// checkEngine validates the flags, and finds out whether this process leads its job.
func (a *app) checkEngine(f *engineFlags) (err error) {
	if f.layersFlag != "auto" {
		if f.layers, err = strconv.Atoi(f.layersFlag); err != nil || f.layers < 1 {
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
	name    string
	data    *dataset.Dataset
	program func(layers int) upps.Program
	// settings is what all processes of a job must agree on.
	settings string
	disk     budget.Disk
	paper    equations
}

// equations are the paper's for a program whose vectors have so many elements.
type equations struct {
	elements int
	// shared is the number of further elements of which each layer has a copy.
	shared  int
	disk    func(p cost.Paper, layers, grid int) int64
	network func(cost.Network) float64
}

// session is an open engine of either kind.
type session struct {
	upps.Engine
	report report
	// first and later are the forecast bytes of an iteration.
	first, later int64
	// operations returns the use so far, over all processes.
	operations func(context.Context) ([]operation, error)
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
	trimHeap()
	return s.end(body(s))
}

func (a *app) planSingle(f *engineFlags, w work) (singlecube.Forecast, error) {
	opts := singlecube.Options{Layers: f.layers, Grid: f.grid, Memory: a.memory, Threads: a.threads, TempDir: a.tempDir}
	return singlecube.Plan(cost.GraphOf(w.data.Info()), opts, w.program)
}

// openSingle says how the work will run, makes sure that its files fit, and opens SINGLECUBE.
func (a *app) openSingle(_ context.Context, f *engineFlags, w work) (*session, error) {
	plan, err := a.planSingle(f, w)
	if err != nil {
		return nil, err
	}
	w.disk.Scratch += plan.Scratch
	if err := w.disk.Check(); err != nil {
		return nil, err
	}
	where, layers := "in memory", plan.Options.Layers
	if plan.Options.OutOfCore {
		where = fmt.Sprintf("out of core within %s, moving %s an iteration", budget.Format(a.memory), budget.Format(plan.Later.Total()))
	}
	a.notef("%s; layers %d, grid %d; %s", w.name, layers, plan.Grid, where)
	e, err := singlecube.New(w.data, plan.Options)
	if err != nil {
		return nil, err
	}
	s := &session{Engine: e, first: plan.First.Total(), later: plan.Later.Total(), report: report{
		Engine: "singlecube", Layers: layers, Grid: plan.Grid, Workers: 1, ReplicationFactor: 1,
		OutOfCore: plan.Options.OutOfCore, MemoryBytes: a.memory, ScratchBytes: plan.Scratch,
	}}
	sizes := cost.GraphOf(w.data.Info()).Paper(4 * int64(w.paper.elements))
	s.report.Traffic.Paper = w.paper.disk(sizes, layers, max(sizes.Grid(layers, plan.VertexMemory), plan.Options.Grid))
	s.operations = func(context.Context) (all []operation, _ error) {
		for _, u := range e.Usage() {
			all = append(all, operation{Name: u.Operation, Calls: u.Calls, Seconds: u.Seconds, Read: u.Traffic.Read, Written: u.Traffic.Written})
		}
		return all, nil
	}
	s.end = func(err error) error {
		e.Close()
		return err
	}
	return s, nil
}
