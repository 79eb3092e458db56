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
	way, err := e.agreeOnWay(g, opts)
	if err != nil {
		return err
	}
	opts.Layers = way.Layers
	if _, err := opts.layerCounts(e.Size()); err != nil {
		return err
	}
	e.planner = newPlanner(g, e.Size(), opts.Layers)
	e.planner.memory = opts.Memory
	e.planner.partitionBytes = e.partitioner.Memory()
	e.planner.outOfCore = way.executorMemory != unbounded
	e.planner.noEdgeCuts = way.noEdgeCuts
	e.executor, err = exec.New(exec.Options{
		Memory: way.executorMemory, OutOfCore: e.planner.outOfCore, Threads: opts.Threads, TempDir: opts.TempDir,
	})
	return err
}

// agreeOnWay returns rank 0's choice. Of its estimate, only the layer count is shared.
func (e *Engine) agreeOnWay(g cost.Graph, opts Options) (way budgeted, err error) {
	if e.Rank() == 0 {
		way, err = e.choose(g, opts)
		if err != nil {
			return way, err
		}
	}
	choice := []float64{float64(way.Layers), float64(way.executorMemory), 0}
	if way.noEdgeCuts {
		choice[2] = 1
	}
	err = e.sumOverRanks(choice)
	way.Layers = max(int(choice[0]), 1)
	way.executorMemory = int64(choice[1])
	way.noEdgeCuts = choice[2] != 0
	return way, err
}

func (e *Engine) choose(g cost.Graph, opts Options) (way budgeted, err error) {
	if opts.Program == nil {
		opts.Layers = max(opts.Layers, 1)
		// Counting the mirrors takes a pass over the edges, which is spared if even the whole graph would fit.
		const plenty = 128
		if !opts.OutOfCore && plenty*(g.Edges+g.TotalVertices()+int64(e.Size())<<16) < opts.Memory {
			return budgeted{Estimate: cost.Estimate{Layers: opts.Layers}, executorMemory: unbounded}, nil
		}
		opts.Program = func(int) upps.Program { return upps.Program{} }
	}
	planners, err := opts.measuredPlanners(e.mesh.Context(), g, e.partitioner)
	if err != nil {
		return way, err
	}
	plan, err := opts.plan(planners)
	if err != nil {
		return way, err
	}
	best := plan.Best()
	if opts.Choose != nil {
		best = opts.Choose(plan)
	}
	if best.Limit != nil {
		return way, best.Limit
	}
	if err := (budget.Disk{TempDir: opts.TempDir, Scratch: best.Scratch * int64(e.ranksOnHost)}).Check(); err != nil {
		return way, err
	}
	at := slices.IndexFunc(planners, func(p *planner) bool { return p.layers == best.Layers })
	if at < 0 {
		return way, fmt.Errorf("%d layers were chosen, which is not in the plan", best.Layers)
	}
	return planners[at].bestWithin(opts.Program(best.Layers), e.machine)
}
