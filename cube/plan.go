package cube

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/internal/exec"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
)

// PlanDataset is [Plan] for any dataset, with the replication factor measured: it runs
// the partitioner over all the edges. [Open] takes the best of the same plan.
func PlanDataset(ctx context.Context, d *dataset.Dataset, opts Options) (cost.Plan, error) {
	cut, err := partition.New(ctx, d, cmp.Or(opts.Workers, opts.Size), opts.placement())
	if err != nil {
		return nil, err
	}
	g, err := cost.GraphOf(ctx, d)
	if err != nil {
		return nil, err
	}
	return opts.planMeasured(ctx, g, cut)
}

func (o Options) placement() partition.Options {
	p := o.Partition
	p.Memory = cmp.Or(p.Memory, o.memory())
	return p
}

func (o Options) memory() int64 { return cmp.Or(o.Memory, budget.Resolve(0)/int64(max(o.Workers, 1))) }

func (o Options) planMeasured(ctx context.Context, g cost.Graph, cut *partition.Partition) (cost.Plan, error) {
	return o.plan(g, cut.Parts(), func(counts []int) ([]partition.Statistics, error) {
		return cut.Statistics(ctx, o.Threads, counts...)
	})
}

// Plan estimates opts.Program on opts.Workers or opts.Size processes, for each layer count
// or, if opts.Layers is set, for that one. It starts none of them. The graph must be
// bipartite, and the replication factor is the one that its degrees lead one to expect.
func Plan(g cost.Graph, opts Options) (cost.Plan, error) {
	size := cmp.Or(opts.Workers, opts.Size)
	return opts.plan(g, size, func(counts []int) ([]partition.Statistics, error) {
		return partition.Expect(g, size, opts.placement(), counts...)
	})
}

// counter gives a partition's statistics for each of some numbers of parts.
type counter func(parts []int) ([]partition.Statistics, error)

func (o Options) plan(g cost.Graph, size int, count counter) (plan cost.Plan, err error) {
	if o.Program == nil {
		return nil, errors.New("there is nothing to plan; set Options.Program")
	}
	valid, err := o.layerCounts(size)
	if err != nil {
		return nil, err
	}
	parts := []int{size}
	for _, layers := range valid {
		parts = append(parts, size/layers)
	}
	counts, err := count(parts)
	if err != nil {
		return nil, err
	}
	for i, layers := range valid {
		p := newPlanner(g, size, layers)
		p.statistics.assume(counts[0], counts[i+1])
		f, err := p.foresee(o.Program(layers), o.machine())
		if err != nil {
			return nil, err
		}
		f.Limit = cmp.Or(f.Limit, o.checkMemory(f.Memory))
		plan = append(plan, f)
	}
	return plan, nil
}

func (o Options) machine() cost.Machine {
	m := o.Machine
	if o.Workers > 0 {
		m.Cores = cmp.Or(m.Cores, float64(parallel.Threads(0))/float64(o.Workers))
		m.Network = cmp.Or(m.Network, math.Inf(1))
	}
	return m.WithDefaults()
}

func (o Options) checkMemory(need int64) error {
	if memory := o.memory(); need > memory {
		return fmt.Errorf("%w for each process, or more processes", budget.TooSmall{Limit: memory, Need: need})
	}
	return nil
}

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

// settle partitions the graph, which may take long and so follows joining. Rank 0 then
// chooses the layer count and tells the others, whose machines may differ.
func (e *Engine) settle(opts Options) error {
	defer e.account("Partition")()
	opts, err := e.shareHost(opts)
	if err != nil {
		return err
	}
	e.memory = opts.Memory
	e.executor, err = exec.New(exec.Options{Memory: unbounded, Threads: opts.Threads})
	if err != nil {
		return err
	}
	e.machine = opts.machine()
	g, err := cost.GraphOf(e.mesh.Context(), e.data)
	if err == nil {
		e.partitioner, err = partition.NewShared(e.mesh.Context(), e.data, e.Size(), opts.placement(), e.shareTable)
	}
	if err != nil {
		return err
	}
	choice := []float64{0, 0}
	if e.Rank() == 0 {
		best := cost.Estimate{Layers: max(opts.Layers, 1)}
		if opts.Program != nil {
			plan, err := opts.planMeasured(e.mesh.Context(), g, e.partitioner)
			if err != nil {
				return err
			}
			best = plan.Best()
		}
		if best.Limit != nil {
			return best.Limit
		}
		choice[0] = float64(best.Layers)
		choice[1] = float64(best.Memory)
	}
	if err := e.sumOverRanks(choice); err != nil {
		return err
	}
	opts.Layers = max(int(choice[0]), 1)
	if _, err := opts.layerCounts(e.Size()); err != nil {
		return err
	}
	e.planner = newPlanner(g, e.Size(), opts.Layers)
	return opts.checkMemory(int64(choice[1]))
}
