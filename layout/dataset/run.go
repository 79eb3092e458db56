package dataset

import (
	"context"

	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/layout"
)

// The blocks of a run double in size between these numbers of edges.
const (
	minBlock = 1 << 8
	maxBlock = 1 << 20
)

// run holds edges in order of arrival, with ids numbered in order of arrival.
type run struct {
	dicts  [2]*dictionary // the same one twice, unless the graph is bipartite
	blocks []triples
	edges  int
	mem    mapping.Arena
}

func newRun(bipartite bool) *run {
	r := &run{dicts: [2]*dictionary{{}, {}}}
	if !bipartite {
		r.dicts[layout.V] = r.dicts[layout.U]
	}
	return r
}

func (r *run) add(u, v []byte, value float32) error {
	from, err := r.dicts[layout.U].intern(u)
	if err != nil {
		return err
	}
	to, err := r.dicts[layout.V].intern(v)
	if err != nil {
		return err
	}
	if n := len(r.blocks); n == 0 || len(r.blocks[n-1].values) == cap(r.blocks[n-1].values) {
		size := min(max(r.edges, minBlock), maxBlock)
		us, vs := mapping.Make[uint32](&r.mem, size), mapping.Make[uint32](&r.mem, size)
		values := mapping.Make[float32](&r.mem, size)
		if r.mem.Err() != nil {
			return r.mem.Err()
		}
		r.blocks = append(r.blocks, triples{[2][]uint32{us[:0], vs[:0]}, values[:0]})
	}
	b := &r.blocks[len(r.blocks)-1]
	b.ends[layout.U], b.ends[layout.V] = append(b.ends[layout.U], from), append(b.ends[layout.V], to)
	b.values = append(b.values, value)
	r.edges++
	return nil
}

// number sorts the ids, into mem, and renumbers the edges to match.
func (r *run) number(ctx context.Context, mem *mapping.Arena, threads int) (ids [2]IDs, err error) {
	var rank [2][]uint32
	for side, d := range r.dicts {
		if side > 0 && d == r.dicts[0] {
			ids[side], rank[side] = ids[0], rank[0]
		} else if ids[side], rank[side], err = d.sorted(mem); err != nil {
			return ids, err
		}
	}
	return ids, parallel.For(ctx, threads, len(r.blocks), func(_, i int) error {
		for side, ends := range r.blocks[i].ends {
			for e, old := range ends {
				ends[e] = rank[side][old]
			}
		}
		return nil
	})
}

// byTarget sorts the numbered edges by target, then source, then arrival, and
// frees the run.
func (r *run) byTarget(ctx context.Context, ids [2]IDs, threads int) (*sortedEdges, error) {
	bySource, err := groupBy(ctx, r.source, layout.U, ids[layout.U].Len(), r.edges, threads)
	r.close()
	if err != nil {
		return nil, err
	}
	return bySource.transpose(ctx, ids[layout.V].Len(), threads)
}

func (r *run) source(part, parts int, visit func(triples)) {
	lo, hi := layout.Range(r.edges, parts, part)
	for _, b := range r.blocks {
		if from, to := max(lo, 0), min(hi, len(b.values)); from < to {
			visit(triples{[2][]uint32{b.ends[0][from:to], b.ends[1][from:to]}, b.values[from:to]})
		}
		lo, hi = lo-len(b.values), hi-len(b.values)
	}
}

func (r *run) close() {
	r.dicts[layout.U].close()
	r.dicts[layout.V].close()
	r.mem.Close()
	r.blocks, r.edges = nil, 0
}
