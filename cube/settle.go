package cube

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

// shareTable has rank 0 fill a partitioner's table for all.
func (e *Engine) shareTable(table []uint16, fill func()) error {
	if e.Rank() != 0 {
		return e.mesh.ReceiveBytes(0, cast.Bytes(table))
	}
	fill()
	for rank := 1; rank < e.Size(); rank++ {
		e.mesh.SendBytes(rank, cast.Bytes(table))
		e.current.Control += int64(len(cast.Bytes(table)))
	}
	return e.mesh.Flush()
}

// settle partitions the graph, which may take long and so follows joining. Rank 0 then chooses
// the layer count and the executors' budget, and tells the others, whose machines may differ.
func (e *Engine) settle(opts Options) error {
	defer e.account("Partition")()
	opts, err := e.shareHost(opts)
	if err != nil {
		return err
	}
	e.machine = opts.machine()
	g, err := cost.GraphOf(e.mesh.Context(), e.data)
	if err != nil {
		return err
	}
	e.partitioner, err = partition.NewShared(e.mesh.Context(), e.data, e.Size(), opts.placement(), e.shareTable)
	if err != nil {
		return err
	}
	choice := []float64{0, 0}
	if e.Rank() == 0 {
		layers, executorMemory, err := e.choose(g, opts)
		if err != nil {
			return err
		}
		choice = []float64{float64(layers), float64(executorMemory)}
	}
	if err := e.sumOverRanks(choice); err != nil {
		return err
	}
	opts.Layers = max(int(choice[0]), 1)
	if _, err := opts.layerCounts(e.Size()); err != nil {
		return err
	}
	executorMemory := int64(choice[1])
	e.planner = newPlanner(g, e.Size(), opts.Layers)
	e.planner.memory = opts.Memory
	e.planner.partitionBytes = e.partitioner.Memory()
	e.planner.outOfCore = executorMemory != unbounded
	e.executor, err = exec.New(exec.Options{
		Memory: executorMemory, OutOfCore: e.planner.outOfCore, Threads: opts.Threads, TempDir: opts.TempDir,
	})
	return err
}

func (e *Engine) choose(g cost.Graph, opts Options) (layers int, executorMemory int64, err error) {
	if opts.Program == nil {
		opts.Layers = max(opts.Layers, 1)
		// Counting the mirrors takes a pass over the edges, which is spared if even the whole graph would fit.
		const plenty = 128
		if !opts.OutOfCore && plenty*(g.Edges+g.TotalVertices()+int64(e.Size())<<16) < opts.Memory {
			return opts.Layers, unbounded, nil
		}
		opts.Program = func(int) upps.Program { return upps.Program{} }
	}
	planners, err := opts.measuredPlanners(e.mesh.Context(), g, e.partitioner)
	if err != nil {
		return 0, 0, err
	}
	plan, err := opts.plan(planners)
	if err != nil {
		return 0, 0, err
	}
	best := plan.Best()
	if opts.Choose != nil {
		best = opts.Choose(plan)
	}
	if best.Limit != nil {
		return 0, 0, best.Limit
	}
	if err := (budget.Disk{TempDir: opts.TempDir, Scratch: best.Scratch * int64(e.ranksOnHost)}).Check(); err != nil {
		return 0, 0, err
	}
	at := slices.IndexFunc(planners, func(p *planner) bool { return p.layers == best.Layers })
	if at < 0 {
		return 0, 0, fmt.Errorf("%d layers were chosen, which is not in the plan", best.Layers)
	}
	_, executorMemory, err = planners[at].foreseeWithin(opts.Program(best.Layers), e.machine)
	return best.Layers, executorMemory, err
}
