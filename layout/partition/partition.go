// Package partition shares a graph's edges among parts. Package cube does so by itself,
// given [Options]; [New] is for comparing partitioners, or for using a partition elsewhere.
//
// Every vertex has a master on one part, and a mirror on each other part that
// holds one of its edges. docs/graphs.md describes the partitioners.
//
// Hash partitioners place each edge by its ends alone. The others read the whole
// graph first, and keep a table of what they decided.
package partition

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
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

// Partition places edges and masters. It is the same in every process that makes it,
// and is safe for concurrent use. For L layers, its parts are joined in runs of L.
type Partition struct {
	name, why string
	g         *graph
	edge      rule
	// masters, if nil, are at their vertices' hashes.
	masters []uint16
	memory  int64
}

// rule returns the part of the edge from u to v.
type rule func(u, v uint32) int

// method is one partitioner.
type method struct {
	name string
	// check refuses a number of parts.
	check     func(parts int) error
	bipartite bool // it takes no other graph
	// memory is what it takes beyond the masters, if it keeps tables.
	memory func(g *graph) int64
	// build returns the rule. It may fill preferred parts with the masters that it would like.
	build func(g *graph, preferred []uint16) rule
	// expect gives the formula of a hash partitioner.
	expect func(f formula, c *Statistics)
	// rooted is set if masters of a bipartite graph stay at their hashes.
	rooted bool
}

func methods() []method {
	return []method{
		hybridMethod(), gingerMethod(), bicutMethod(), awetoMethod(), topoxMethod(), randomMethod(), asymmetricMethod(),
		oneDMethod("1d", layout.U), oneDMethod("1d-target", layout.V), twoDMethod(), gridMethod(), pdsMethod(),
		obliviousMethod(), coordinatedMethod(), hdrfMethod(), expansionMethod(),
	}
}

// Names lists "auto" and then the partitioners.
func Names() []string {
	names := []string{"auto"}
	for _, m := range methods() {
		names = append(names, m.name)
	}
	return names
}

// maxParts is what a table's entries can name.
const maxParts = 1<<16 - 1

// resolve finds the method that opts asks for, and says why if it had the choice.
func resolve(g cost.Graph, parts int, opts Options) (m method, why string, err error) {
	if opts.Name == "" || opts.Name == "auto" {
		opts.Name, why = Choose(g, parts, opts.Workload)
	}
	at := slices.IndexFunc(methods(), func(m method) bool { return m.name == opts.Name })
	if at < 0 {
		return m, "", fmt.Errorf("unknown partitioner %q; use one of %s", opts.Name, strings.Join(Names(), ", "))
	}
	m = methods()[at]
	switch {
	case parts < 1 || parts > maxParts && (!m.rooted || !g.Bipartite):
		err = fmt.Errorf("there cannot be %d parts; use 1 to %d", parts, maxParts)
	case m.bipartite && !g.Bipartite:
		err = fmt.Errorf("%s needs a bipartite graph; use hybrid", m.name)
	case m.check != nil:
		err = m.check(parts)
	}
	return m, why, err
}

// Check reports a partitioner that does not exist, or that does not suit a graph and a number of parts.
func (o Options) Check(data dataset.Info, parts int) error {
	_, _, err := resolve(cost.SizesOf(data), parts, o)
	return err
}

// New partitions d, which must stay open while the result is in use.
func New(ctx context.Context, d *dataset.Dataset, parts int, opts Options) (*Partition, error) {
	return NewShared(ctx, d, parts, opts, nil)
}

// Share spares processes from each working out the same table of all the edges.
// It must call fill on one of them, and copy that one's table to the rest.
type Share func(table []uint16, fill func()) error

// NewShared is [New] for several processes that all call it.
func NewShared(ctx context.Context, d *dataset.Dataset, parts int, opts Options, share Share) (*Partition, error) {
	sizes, err := cost.GraphOf(ctx, d)
	if err != nil {
		return nil, err
	}
	m, why, err := resolve(sizes, parts, opts)
	if err != nil {
		return nil, err
	}
	p := &Partition{name: m.name, why: why, g: &graph{Graph: sizes, ctx: ctx, data: d, parts: parts, share: share}}
	if why != "" && m.memory != nil && budget.Reserve+m.memory(p.g) > budget.Resolve(opts.Memory)/2 {
		// A partitioner that streams the edges leaves the budget to the job.
		m = hybridMethod()
		p.name = m.name
		p.why = "those that would cut it better need too much memory"
	}
	settlesMasters := !m.rooted || !sizes.Bipartite
	if room := budget.Resolve(opts.Memory) / tableShare; why != "" && settlesMasters &&
		masterBytes*sizes.TotalVertices() > room {
		m = withoutTables(sizes, room)
		p.name = m.name
		p.why = "a table of all the vertices would take too much memory, so they are placed by a hash"
		settlesMasters = false
	}
	if settlesMasters {
		p.memory += masterBytes * sizes.TotalVertices()
	}
	if m.memory != nil {
		p.memory += m.memory(p.g)
	}
	need := budget.Reserve + p.memory
	if limit := budget.Resolve(opts.Memory); need > limit {
		return nil, fmt.Errorf("%s: %w, or another partitioner", m.name, budget.TooSmall{Limit: limit, Need: need})
	}
	return p, container.FileOf(d).Guard(func() error {
		var preferred []uint16
		if settlesMasters {
			preferred = make([]uint16, sizes.TotalVertices())
			p.g.eachVertex(func(side layout.Side, v uint32) { preferred[p.g.index(side, v)] = uint16(p.g.hash(side, v)) })
		}
		p.edge = m.build(p.g, preferred)
		if preferred != nil {
			p.settle(preferred)
		}
		return nil
	})
}

const (
	// masterBytes is a vertex's preferred part and its master.
	masterBytes = 4
	// tableShare is the part of the budget that "auto" spends on those.
	tableShare = 8
)

// withoutTables returns a method that can leave each master at its hash. Hybrid-cut still keeps a bit for each vertex.
func withoutTables(g cost.Graph, room int64) method {
	if g.TotalVertices()/8 <= room {
		return hybridMethod()
	}
	return twoDMethod()
}

// settle puts each master at its preferred part or, if no edge of it is there, with one that is
// elsewhere. The rule may go on reading preferred parts, so they are not changed.
func (p *Partition) settle(preferred []uint16) {
	p.masters = slices.Clone(preferred)
	rows := p.g.rows()
	p.g.eachVertex(func(side layout.Side, v uint32) {
		master, least := &p.masters[p.g.index(side, v)], ^uint64(0)
		preferredPart := int(*master)
		for _, end := range p.g.ends(side) {
			for far := range rows[end].neighbors(v) {
				part := p.edge.at(end, v, far)
				if part == preferredPart {
					*master = uint16(preferredPart)
					return
				}
				// In-edges come first, since most programs gather along them.
				if order := mix(uint64(v)<<32|uint64(far))>>1 | uint64(end.Other())<<63; order < least {
					*master = uint16(part)
					least = order
				}
			}
		}
	})
}

// at places the edge that a vertex has, on one side, to a neighbour.
func (r rule) at(side layout.Side, vertex, neighbor uint32) int {
	if side == layout.U {
		return r(vertex, neighbor)
	}
	return r(neighbor, vertex)
}

// Name is the partitioner's, and never "auto".
func (p *Partition) Name() string { return p.name }

// Why says why "auto" chose this partitioner, and is "" if it was named.
func (p *Partition) Why() string { return p.why }

// Memory is the most that its tables have taken, in bytes.
func (p *Partition) Memory() int64 { return p.memory }

// Parts is the number of parts.
func (p *Partition) Parts() int { return p.g.parts }

// Edge returns the part that holds the edge from vertex u to vertex v, which must exist.
func (p *Partition) Edge(u, v int) int { return p.edge(uint32(u), uint32(v)) }

// Master returns the part that holds a vertex's master.
func (p *Partition) Master(side layout.Side, vertex int) int {
	if p.masters == nil {
		return p.g.hash(side, uint32(vertex))
	}
	return int(p.masters[p.g.index(side, uint32(vertex))])
}
