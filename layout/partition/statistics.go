package partition

import (
	"cmp"
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
)

// Quality says how good a partition is. Both figures are 1 at best.
type Quality struct {
	// Replication is λ: the replicas that a vertex has, on average.
	Replication float64
	// Balance is the edges of the fullest part, as a multiple of the mean.
	Balance float64
}

// Measure goes over all the edges. threads defaults to every core.
func (p *Partition) Measure(ctx context.Context, threads int) (Quality, error) {
	all, err := p.Statistics(ctx, threads, p.Parts())
	if err != nil {
		return Quality{}, err
	}
	return Quality{Replication: all[0].Replication(), Balance: all[0].Balance}, nil
}

// Statistics is what a planner needs to know of a partition. Arrays are indexed by layout.Side.
// A graph that is not bipartite has all its vertices under layout.U.
type Statistics struct {
	Vertices float64
	// Mirrors are counted by side, and then by their edges: 1 for out-edges, 2 for in-edges, 3 for both.
	Mirrors [2][4]float64
	// Balance is the edges of the fullest part, as a multiple of the mean.
	Balance float64
	// RemoteEdges counts the edges that do not lie with the master of their end on a side.
	// FarMirrors counts the mirrors that the other side would have if they all did. Both
	// are for bipartite graphs only.
	RemoteEdges, FarMirrors [2]float64
}

// Replication is λ: the replicas that a vertex has, on average.
func (c Statistics) Replication() float64 {
	var mirrors float64
	for _, n := range slices.Concat(c.Mirrors[0][:], c.Mirrors[1][:]) {
		mirrors += n
	}
	return 1 + mirrors/max(c.Vertices, 1)
}

// Statistics goes over all the edges. It returns those of each of the given
// counts, which must divide the partition's own: its parts are joined
// in equal runs. threads defaults to every core.
func (p *Partition) Statistics(ctx context.Context, threads int, counts ...int) ([]Statistics, error) {
	const step, maxCounters = 1 << 14, 32
	counters := make([]*counter, min(parallel.Threads(threads), maxCounters))
	for i := range counters {
		counters[i] = newCounter(p, counts)
	}
	for _, side := range p.g.sides() {
		n := p.g.Vertices[side]
		err := parallel.For(ctx, len(counters), (n+step-1)/step, func(worker, i int) error {
			for v := i * step; v < min((i+1)*step, n); v++ {
				counters[worker].count(side, uint32(v))
			}
			return nil
		})
		if err := cmp.Or(container.FileOf(p.g.data).Intact(), err); err != nil {
			return nil, err
		}
	}
	all := make([]Statistics, len(counts))
	for k, parts := range counts {
		c, load := &all[k], make([]float64, parts)
		for _, t := range counters {
			for side := range c.Mirrors {
				for roles, n := range t.tallies[k].Mirrors[side] {
					c.Mirrors[side][roles] += n
				}
				c.RemoteEdges[side] += t.tallies[k].RemoteEdges[side]
				c.FarMirrors[side] += t.tallies[k].FarMirrors[side]
			}
			for part, n := range t.load {
				load[part/t.runs[k]] += float64(n)
			}
		}
		c.Vertices = float64(p.g.TotalVertices())
		c.Balance = max(slices.Max(load)*float64(parts)/float64(max(p.g.Edges, 1)), 1)
	}
	return all, nil
}

// counter takes one thread's share of the counting.
type counter struct {
	*Partition
	readers [2]rowReader
	// runs has, for each count of parts, how many parts are joined into one.
	runs    []int
	tallies []Statistics
	load    []int64
	// held and owners are the parts with a vertex's edges, and with its neighbours' masters.
	held, owners, joined partSet
}

func newCounter(p *Partition, counts []int) *counter {
	t := &counter{
		Partition: p, readers: p.g.rows(),
		tallies: make([]Statistics, len(counts)), load: make([]int64, p.Parts()),
		held: newPartSet(p.Parts()), owners: newPartSet(p.Parts()), joined: newPartSet(p.Parts()),
	}
	for _, n := range counts {
		t.runs = append(t.runs, p.Parts()/n)
	}
	return t
}

func (t *counter) count(side layout.Side, v uint32) {
	t.held.reset()
	t.owners.reset()
	for _, end := range t.g.ends(side) {
		for far := range t.readers[end].neighbors(v) {
			if t.g.Bipartite {
				t.owners.add(t.Master(end.Other(), int(far)), 1, 1)
			}
			part := t.edge.at(end, v, far)
			t.held.add(part, replica.RoleOf(end), 1)
			if end == layout.U {
				t.load[part]++
			}
		}
	}
	master := t.Master(side, int(v))
	for k, run := range t.runs {
		c := &t.tallies[k]
		for _, part := range t.joined.join(&t.held, run, master) {
			c.Mirrors[side][t.joined.roles[part]]++
			if t.g.Bipartite {
				c.RemoteEdges[side] += float64(t.joined.edges[part])
			}
		}
		c.FarMirrors[side.Other()] += float64(len(t.joined.join(&t.owners, run, master)))
	}
}

// partSet is a few of many parts, each with some roles and a count of edges.
type partSet struct {
	list  []int
	roles []replica.Roles
	edges []int64
}

func newPartSet(parts int) partSet {
	return partSet{roles: make([]replica.Roles, parts), edges: make([]int64, parts)}
}

func (s *partSet) reset() {
	for _, part := range s.list {
		s.roles[part] = 0
		s.edges[part] = 0
	}
	s.list = s.list[:0]
}

func (s *partSet) add(part int, roles replica.Roles, edges int64) {
	if s.roles[part] == 0 {
		s.list = append(s.list, part)
	}
	s.roles[part] = s.roles[part] | roles
	s.edges[part] += edges
}

// join makes s the runs that from has parts in, less the run of one part, and lists them.
func (s *partSet) join(from *partSet, run, less int) []int {
	s.reset()
	for _, part := range from.list {
		if part/run != less/run {
			s.add(part/run, from.roles[part], from.edges[part])
		}
	}
	return s.list
}
