package dataset

import (
	"context"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// The blocks of a run double in size between these numbers of edges.
const (
	minBlock = 1 << 8
	maxBlock = 1 << 20
)

// The most memory that a run takes while it is filled and sorted, in bytes.
const (
	edgeCost = 24  // its triple, its sorted form and a share of the cursors
	idCost   = 128 // a hash table that is doubling, offsets and ranks
	textCost = 4   // for each byte of an id: an array that is doubling, and the sorted copy
)

// run holds edges in order of arrival, with ids numbered in order of arrival.
type run struct {
	dicts  [2]*dictionary // the same one twice, unless the graph is bipartite
	blocks []triples
	edges  int
	mem    mapping.Arena
	cost   int64
	// blockSize bounds the memory that is allocated and not yet used.
	blockSize int
}

func newRun(bipartite bool, room int64) *run {
	r := &run{dicts: [2]*dictionary{{}, {}}, blockSize: int(min(room/256, maxBlock))}
	if !bipartite {
		r.dicts[layout.V] = r.dicts[layout.U]
	}
	return r
}

func (r *run) intern(side layout.Side, id []byte) (uint32, error) {
	known := r.dicts[side].len()
	index, err := r.dicts[side].intern(id)
	if int(index) == known {
		r.cost += idCost + textCost*int64(len(id))
	}
	return index, err
}

func (r *run) add(u, v []byte, value float32) error {
	from, err := r.intern(layout.U, u)
	if err != nil {
		return err
	}
	to, err := r.intern(layout.V, v)
	if err != nil {
		return err
	}
	if n := len(r.blocks); n == 0 || len(r.blocks[n-1].values) == cap(r.blocks[n-1].values) {
		b, err := r.newBlock(max(min(r.edges, r.blockSize), minBlock))
		if err != nil {
			return err
		}
		r.blocks = append(r.blocks, b.slice(0, 0))
	}
	b := &r.blocks[len(r.blocks)-1]
	b.ends[layout.U], b.ends[layout.V] = append(b.ends[layout.U], from), append(b.ends[layout.V], to)
	b.values = append(b.values, value)
	r.edges++
	r.cost += edgeCost
	return nil
}

func (r *run) newBlock(size int) (triples, error) {
	ends := [2][]uint32{mapping.Make[uint32](&r.mem, size), mapping.Make[uint32](&r.mem, size)}
	return triples{ends, mapping.Make[float32](&r.mem, size)}, r.mem.Err()
}

// number sorts the ids, into mem, and renumbers the edges to match.
func (r *run) number(ctx context.Context, mem *mapping.Arena, threads int) (ids [2]IDs, err error) {
	var rank [2][]uint32
	for side, d := range r.dicts {
		if side > 0 && d == r.dicts[0] {
			ids[side] = ids[0]
			rank[side] = rank[0]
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
func (r *run) byTarget(ctx context.Context, vertices [2]int, threads int) (*sortedEdges, error) {
	bySource, err := groupBy(ctx, r.source, layout.U, vertices[layout.U], r.edges, threads)
	r.close()
	if err != nil {
		return nil, err
	}
	return bySource.transpose(ctx, vertices[layout.V], threads)
}

func (r *run) source(part, parts int, visit func(triples)) {
	lo, hi := layout.Range(r.edges, parts, part)
	for _, b := range r.blocks {
		if from, to := max(lo, 0), min(hi, len(b.values)); from < to {
			visit(b.slice(from, to))
		}
		lo -= len(b.values)
		hi -= len(b.values)
	}
}

func (r *run) close() {
	r.dicts[layout.U].close()
	r.dicts[layout.V].close()
	r.mem.Close()
	r.blocks = nil
	r.edges = 0
	r.cost = 0
}
