package cube

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/host/parallel"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/cluster/launch"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

type operations = engine.Operations

// Engine implements upps.Engine for one process of a job. All processes must
// call its operations, and Usage, in the same order.
type Engine struct {
	operations
	data        *dataset.Dataset
	partitioner *partition.Partition
	planner     *planner
	machine     cost.Machine
	ranksOnHost int
	mesh        *mesh.Mesh
	local       *launch.Workers

	executor *exec.Executor
	forms    [forms]*arrangement
	// mail, for each domain of vertices, and changes are made when an operation first has a set.
	mail    [2]*mail
	changes changes
	spare   []byte // a chunk

	usage   []cost.Usage
	current *cost.Usage
}

var _ upps.Engine = (*Engine)(nil)

// Dataset implements upps.Engine.
func (e *Engine) Dataset() *dataset.Dataset { return e.data }

// Layers implements upps.Engine.
func (e *Engine) Layers() int { return e.planner.layers }

// Rank implements upps.Engine.
func (e *Engine) Rank() int { return e.mesh.Rank }

// Size is the number of processes.
func (e *Engine) Size() int { return e.mesh.Size }

// Memory is each process's budget, in bytes: the least that any was given.
func (e *Engine) Memory() int64 { return e.planner.memory }

// OutOfCore reports whether the processes keep their parts in files.
func (e *Engine) OutOfCore() bool { return e.executor.Options().OutOfCore }

// Partitioner names the one in use and, if "auto" chose it, says why.
func (e *Engine) Partitioner() (name, why string) { return e.partitioner.Name(), e.partitioner.Why() }

// Replication is λ: the replicas that a vertex has, on average, in one layer.
func (e *Engine) Replication() float64 { return e.planner.replication() }

// Usage lists the operations so far, in order of first use. It waits for all
// processes, to add up what they sent. The rest is this process's own.
func (e *Engine) Usage(ctx context.Context) ([]cost.Usage, error) {
	all := slices.Clone(e.usage)
	var counts []float64
	for _, u := range all {
		counts = append(counts, float64(u.Traffic.Sent), float64(u.Control))
	}
	e.current = &cost.Usage{}
	err := e.guard(ctx, func() error { return e.sumOverRanks(counts) })
	for i := range all {
		all[i].Traffic.Sent = int64(counts[2*i])
		all[i].Control = int64(counts[2*i+1])
	}
	return all, err
}

// account charges what follows to an operation, until its result is called.
func (e *Engine) account(name string) func() {
	at := slices.IndexFunc(e.usage, func(u cost.Usage) bool { return u.Operation == name })
	if at < 0 {
		at = len(e.usage)
		e.usage = append(e.usage, cost.Usage{Operation: name, Grid: 1})
	}
	e.current = &e.usage[at]
	start := time.Now()
	return func() {
		u := &e.usage[at]
		u.Calls++
		u.Seconds += time.Since(start).Seconds()
		if e.executor == nil || !e.OutOfCore() {
			return
		}
		local := e.executor.Usage()
		u.Grid = max(u.Grid, local.Grid)
		u.Edges = local.Edges
		u.Traffic = u.Traffic.Plus(1, local.Traffic)
	}
}

// asControl counts what is sent, until its result is called, as control and not as data.
func (e *Engine) asControl() func() {
	sent := e.current.Traffic.Sent
	return func() {
		e.current.Control += e.current.Traffic.Sent - sent
		e.current.Traffic.Sent = sent
	}
}

// guard runs a step that all ranks take together. If it fails or is cancelled
// here, it fails everywhere.
func (e *Engine) guard(ctx context.Context, step func() error) error {
	defer context.AfterFunc(ctx, func() { _ = e.mesh.Fail(context.Cause(ctx)) })()
	err := cmp.Or(context.Cause(ctx), context.Cause(e.mesh.Context()))
	if err == nil && e.data == nil {
		err = parallel.Guard(step)
	} else if err == nil {
		err = container.FileOf(e.data).Try(step)
	}
	if err != nil {
		_ = e.mesh.Fail(err) // Flush returns the first cause.
	}
	if first := e.mesh.Flush(); first != nil {
		return cmp.Or(context.Cause(ctx), first)
	}
	return nil
}

func (e *Engine) run(ctx context.Context, plan *engine.Plan) error {
	defer e.account(plan.Method + " " + plan.Name)()
	defer e.Drop(plan.Accumulators()...)
	hop := func() error {
		sums := make([]float64, len(plan.Sums))
		err := e.runStages(e.planner.schedule(plan), sums)
		addTo(plan.Sums, sums)
		return err
	}
	// Each layer has processes of its own, so all take their hops together.
	return e.guard(ctx, func() error { return plan.EachHop(1, frame.Whole, hop) })
}

func (e *Engine) runStages(stages []*stage, sums []float64) error {
	if stages[0].plan.Restricted() {
		return e.runRestricted(stages[0], sums)
	}
	for _, s := range stages {
		if err := e.runStage(s, sums); err != nil {
			return err
		}
	}
	return e.sumOverRanks(sums)
}

// Drop implements upps.Engine.
func (e *Engine) Drop(props ...upps.Var) {
	for _, v := range props {
		e.planner.drop(frame.SpecOf(v))
		e.executor.Drop(frame.SpecOf(v))
	}
}

// Abort ends the job on all processes, because of something that went wrong on
// this one outside the engine. It does nothing if err is nil.
func (e *Engine) Abort(err error) {
	if err != nil {
		_ = e.mesh.Fail(err) // Close returns it.
	}
}

// Close waits for the other processes to finish, and frees everything but the
// dataset. It returns the job's failure, if there was one.
func (e *Engine) Close() (err error) {
	engine.MarkClosed(e.operations)
	grace := time.Duration(0)
	if e.mesh != nil {
		err = e.mesh.Close()
		if err == nil {
			grace = time.Hour // a worker's program may have more to do
		}
	}
	if e.local != nil {
		e.local.Stop(grace)
	}
	if e.executor != nil {
		e.executor.Close()
	}
	for _, a := range e.forms {
		if a != nil {
			a.mem.Close()
			a.file.Close()
		}
	}
	return err
}
