// Package partition shares a graph's edges among parts. Package cube does so by itself,
// given [Options]; [New] is for comparing partitioners, or for using a partition elsewhere.
//
// Every vertex has a master on one part, and a mirror on each other part that
// holds one of its edges. docs/graphs.md describes the partitioners.
package partition

import (
	"context"

	"github.com/cube3d/cube3d/internal/placement"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Options says how a graph is partitioned. The zero value works.
type Options struct {
	// Name is one of [Names]. The default, "auto", is what [Choose] gives.
	Name string
	// Workload is what the partition is for.
	Workload Workload
	// Memory is the most that the process may take. The default is what is available.
	Memory int64
}

// Workload is what bears on the choice of a partitioner, besides the graph.
type Workload struct {
	// Long is set if the program goes over the edges some tens of times or more.
	Long bool
	// Natural is set if it gathers along one direction of the edges and scatters along the other.
	Natural bool
}

// Names lists "auto" and then the partitioners.
func Names() []string { return placement.Names() }

// Choose picks a partitioner, and says why.
func Choose(g cost.Graph, parts int, work Workload) (name, why string) {
	return placement.Choose(g, parts, placement.Workload(work))
}

// Partition places edges and masters. It is the same in every process that makes it,
// and is safe for concurrent use.
type Partition struct{ placed *placement.Partition }

// New partitions d, which must stay open while the result is in use.
func New(ctx context.Context, d *dataset.Dataset, parts int, opts Options) (*Partition, error) {
	placed, err := placement.New(ctx, d, parts, placement.Options{Name: opts.Name, Workload: placement.Workload(opts.Workload), Memory: opts.Memory})
	if err != nil {
		return nil, err
	}
	return &Partition{placed}, nil
}

// Name is the partitioner's, and never "auto".
func (p *Partition) Name() string { return p.placed.Name() }

// Edge returns the part that holds the edge from vertex u to vertex v, which must exist.
func (p *Partition) Edge(u, v int) int { return p.placed.Edge(uint32(u), uint32(v)) }

// Master returns the part that holds a vertex's master.
func (p *Partition) Master(side layout.Side, vertex int) int {
	return p.placed.Master(side, uint32(vertex))
}

// Quality says how good a partition is. Both figures are 1 at best.
type Quality struct {
	// Replication is λ: the replicas that a vertex has, on average.
	Replication float64
	// Balance is the edges of the fullest part, as a multiple of the mean.
	Balance float64
}

// Measure goes over all the edges. threads defaults to every core.
func (p *Partition) Measure(ctx context.Context, threads int) (Quality, error) {
	census, err := p.placed.Measure(ctx, threads, p.placed.Parts())
	if err != nil {
		return Quality{}, err
	}
	return Quality{census[0].Replication(), census[0].Balance}, nil
}
