package cube

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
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
	all, err := o.measuredPlanners(ctx, g, cut)
	if err != nil {
		return nil, err
	}
	return o.plan(all)
}

func (o Options) measuredPlanners(ctx context.Context, g cost.Graph, cut *partition.Partition) ([]*planner, error) {
	all, err := o.planners(g, cut.Parts(), func(counts []int) ([]partition.Statistics, error) {
		return cut.Statistics(ctx, o.Threads, counts...)
	})
	for _, p := range all {
		p.partitionBytes = cut.Memory()
	}
	return all, err
}

// Plan estimates opts.Program on opts.Workers or opts.Size processes, for each layer count
// or, if opts.Layers is set, for that one. It starts none of them. The graph must be
// bipartite, and the replication factor is the one that its degrees lead one to expect.
func Plan(g cost.Graph, opts Options) (cost.Plan, error) {
	size := cmp.Or(opts.Workers, opts.Size)
	all, err := opts.planners(g, size, func(counts []int) ([]partition.Statistics, error) {
		return partition.Expect(g, size, opts.placement(), counts...)
	})
	if err != nil {
		return nil, err
	}
	return opts.plan(all)
}

// counter gives a partition's statistics for each of some numbers of parts.
type counter func(parts []int) ([]partition.Statistics, error)

// planners returns one for each layer count that may be used.
func (o Options) planners(g cost.Graph, size int, count counter) (all []*planner, err error) {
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
		p.memory = o.memory()
		p.outOfCore = o.OutOfCore
		p.statistics.assume(counts[0], counts[i+1])
		all = append(all, p)
	}
	return all, nil
}

func (o Options) plan(planners []*planner) (plan cost.Plan, err error) {
	if o.Program == nil {
		return nil, errors.New("there is nothing to plan; set Options.Program")
	}
	for _, p := range planners {
		way, err := p.bestWithin(o.Program(p.layers), o.machine())
		if err != nil {
			return nil, err
		}
		plan = append(plan, way.Estimate)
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
