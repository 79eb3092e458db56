package partition

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Census counts what a partition makes. Arrays are indexed by layout.Side. A graph
// that is not bipartite has all its vertices under layout.U.
type Census struct {
	Vertices float64
	// Mirrors are counted by side and by their [Roles].
	Mirrors [2][4]float64
	// Balance is the edges of the fullest part, as a multiple of the mean.
	Balance float64
	// Away counts the edges that do not lie with the master of their end on a side.
	// Guests counts the mirrors that the other side would have if they all did. Both
	// are for bipartite graphs only.
	Away, Guests [2]float64
}

// Replication is λ: the replicas that a vertex has, on average.
func (c Census) Replication() float64 {
	var mirrors float64
	for _, n := range slices.Concat(c.Mirrors[0][:], c.Mirrors[1][:]) {
		mirrors += n
	}
	return 1 + mirrors/max(c.Vertices, 1)
}

// Measure runs a partitioner over all the edges. It returns a census for each of
// the given counts, which must divide the partitioner's own: its parts are joined
// in equal runs. threads defaults to every core.
func Measure(ctx context.Context, p Partitioner, d *dataset.Dataset, threads int, counts ...int) ([]Census, error) {
	const step = 1 << 14
	info, tellers := d.Info(), make([]*teller, parallel.Threads(threads))
	for i := range tellers {
		tellers[i] = newTeller(p, d, counts)
	}
	domains := [][]layout.Side{{layout.U}, {layout.V}}
	if !info.Bipartite {
		domains = [][]layout.Side{{layout.U, layout.V}}
	}
	for _, sides := range domains {
		n := info.Vertices[sides[0]]
		err := parallel.For(ctx, len(tellers), (n+step-1)/step, func(worker, i int) error {
			for v := i * step; v < min((i+1)*step, n); v++ {
				tellers[worker].count(sides, uint32(v))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	all := make([]Census, len(counts))
	for k, parts := range counts {
		c, load := &all[k], make([]float64, parts)
		for _, t := range tellers {
			for side := range c.Mirrors {
				for roles, n := range t.tallies[k].Mirrors[side] {
					c.Mirrors[side][roles] += n
				}
				c.Away[side], c.Guests[side] = c.Away[side]+t.tallies[k].Away[side], c.Guests[side]+t.tallies[k].Guests[side]
			}
			for part, n := range t.load {
				load[part/t.runs[k]] += float64(n)
			}
		}
		c.Vertices, c.Balance = float64(cost.SizesOf(info).TotalVertices()), max(slices.Max(load)*float64(parts)/float64(max(info.Edges, 1)), 1)
	}
	return all, nil
}

// teller takes one thread's share of a census.
type teller struct {
	cut       Partitioner
	bipartite bool
	rows      [2]rowReader
	// runs has, for each census, how many parts are joined into one.
	runs    []int
	tallies []Census
	load    []int64
	// held and owners are the parts with a vertex's edges, and with its neighbours' masters.
	held, owners, joined partSet
}

func newTeller(p Partitioner, d *dataset.Dataset, counts []int) *teller {
	t := &teller{
		cut: p, bipartite: d.Info().Bipartite, rows: [2]rowReader{newRowReader(d, layout.U), newRowReader(d, layout.V)},
		tallies: make([]Census, len(counts)), load: make([]int64, p.Parts()),
		held: newPartSet(p.Parts()), owners: newPartSet(p.Parts()), joined: newPartSet(p.Parts()),
	}
	for _, n := range counts {
		t.runs = append(t.runs, p.Parts()/n)
	}
	return t
}

func (t *teller) count(sides []layout.Side, v uint32) {
	t.held.reset()
	t.owners.reset()
	for _, side := range sides {
		t.rows[side].each(v, func(neighbors []uint32) {
			for _, far := range neighbors {
				if t.bipartite {
					t.owners.add(t.cut.Master(side.Other(), far), 1, 1)
				}
				if side == layout.V {
					t.held.add(t.cut.Edge(far, v), RoleOf(side), 1)
					continue
				}
				part := t.cut.Edge(v, far)
				t.held.add(part, RoleOf(side), 1)
				t.load[part]++
			}
		})
	}
	side, master := sides[0], t.cut.Master(sides[0], v)
	for k, run := range t.runs {
		c := &t.tallies[k]
		for _, part := range t.joined.join(&t.held, run, master) {
			if c.Mirrors[side][t.joined.roles[part]]++; t.bipartite {
				c.Away[side] += float64(t.joined.edges[part])
			}
		}
		c.Guests[side.Other()] += float64(len(t.joined.join(&t.owners, run, master)))
	}
}

// partSet is a few of many parts, each with some roles and a count of edges.
type partSet struct {
	list  []int
	roles []Roles
	edges []int64
}

func newPartSet(parts int) partSet {
	return partSet{roles: make([]Roles, parts), edges: make([]int64, parts)}
}

func (s *partSet) reset() {
	for _, part := range s.list {
		s.roles[part], s.edges[part] = 0, 0
	}
	s.list = s.list[:0]
}

func (s *partSet) add(part int, roles Roles, edges int64) {
	if s.roles[part] == 0 {
		s.list = append(s.list, part)
	}
	s.roles[part], s.edges[part] = s.roles[part]|roles, s.edges[part]+edges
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

// rowReader reads one side's edges without keeping them resident. It is fastest in order.
type rowReader struct {
	offsets   *mapping.Window[uint64]
	neighbors *mapping.Window[uint32]
}

const windowBytes = 64 << 10

func newRowReader(d *dataset.Dataset, side layout.Side) rowReader {
	file, edges := container.FileOf(d).Region(), d.Adjacency(side)
	return rowReader{mapping.NewWindow(file, edges.Offsets, windowBytes), mapping.NewWindow(file, edges.Neighbors, windowBytes)}
}

// each hands visit a vertex's neighbours, a piece at a time.
func (r rowReader) each(v uint32, visit func(neighbors []uint32)) {
	const piece = windowBytes / 8
	span := r.offsets.Slice(int(v), int(v)+2)
	for at, end := int(span[0]), int(span[1]); at < end; at += piece {
		visit(r.neighbors.Slice(at, min(at+piece, end)))
	}
}
