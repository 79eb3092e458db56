package dataset

import (
	"context"
	"slices"
	"sync/atomic"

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
	edgeCost = 24  // its triple, its sorted form and what sorting takes beside
	idCost   = 152 // a hash table that is doubling, offsets and ranks
	textCost = 4   // for each byte of an id: an array that is doubling, and the sorted copy
)

// run holds edges in order of arrival, with ids numbered in order of arrival.
type run struct {
	dicts  [2]*dictionary // the same one twice, unless the graph is bipartite
	blocks []triples
	edges  int
	mem    mapping.Arena
	// blockSize bounds the memory that is allocated and not yet used.
	blockSize int
	// bothWays adds the reverse of each edge.
	bothWays bool
	// valued is set once a value is not 1. Until then none is stored.
	valued bool
	// cost does not count what is pending: edges, and vertices that may have none.
	cost        int64
	pending     Batch
	vertices    [2]pendingIDs
	mostPending int
	// serial counts from 1, and rises when the dictionaries are emptied.
	serial  int
	threads int
}

func newRun(opts Options, room int64) *run {
	r := &run{
		dicts: [2]*dictionary{{}, {}}, blockSize: int(min(room/256, maxBlock)), bothWays: opts.Undirected,
		mostPending: int(min(max(room/pendingShare, 1), mostPending)), serial: 1, threads: opts.Threads,
	}
	if opts.Graph {
		r.dicts[layout.V] = r.dicts[layout.U]
	}
	return r
}

// storeOnes writes the values that were left out.
func (r *run) storeOnes() {
	for i := 0; i < len(r.blocks) && !r.valued; i++ {
		fillOnes(r.blocks[i].values)
	}
	r.valued = true
}

func fillOnes(values []float32) {
	for i := range values {
		values[i] = 1
	}
}

func (r *run) store(edges triples) error {
	for len(edges.values) > 0 {
		if n := len(r.blocks); n == 0 || len(r.blocks[n-1].values) == cap(r.blocks[n-1].values) {
			b, err := r.newBlock(max(min(r.edges, r.blockSize), minBlock))
			if err != nil {
				return err
			}
			r.blocks = append(r.blocks, b.slice(0, 0))
		}
		b := &r.blocks[len(r.blocks)-1]
		used := len(b.values)
		n := min(len(edges.values), cap(b.values)-used)
		*b = b.slice(0, used+n)
		for side, ends := range edges.ends {
			copy(b.ends[side][used:], ends)
		}
		if r.valued {
			copy(b.values[used:], edges.values)
		}
		r.edges += n
		r.cost += int64(n * edgeCost)
		edges = edges.slice(n, len(edges.values))
	}
	return nil
}

func (r *run) newBlock(size int) (triples, error) {
	ends := [2][]uint32{mapping.Make[uint32](&r.mem, size), mapping.Make[uint32](&r.mem, size)}
	return triples{ends, mapping.Make[float32](&r.mem, size)}, r.mem.Err()
}

// number sorts the ids, into mem, and renumbers the edges to match.
func (r *run) number(ctx context.Context, mem *mapping.Arena, threads int) (ids [2]IDs, err error) {
	if err := r.flush(); err != nil {
		return ids, err
	}
	var rank [2][]uint32
	sides := slices.Compact([]*dictionary{r.dicts[layout.U], r.dicts[layout.V]})
	for side, d := range sides {
		ids[side] = IDs{Offsets: mapping.Make[uint64](mem, d.len()+1), Text: mapping.Make[byte](mem, len(d.text.values))}
		rank[side] = mapping.Make[uint32](mem, d.len())
	}
	if mem.Err() != nil {
		return ids, mem.Err()
	}
	for side, d := range sides {
		if err := d.sort(ctx, threads, ids[side], rank[side]); err != nil {
			return ids, err
		}
	}
	ids[layout.V] = ids[len(sides)-1]
	rank[layout.V] = rank[len(sides)-1]
	return ids, parallel.Ranges(ctx, threads, r.edges, func(lo, hi int) {
		r.visit(lo, hi, func(t triples) {
			renumber(t.ends[layout.U], rank[layout.U])
			renumber(t.ends[layout.V], rank[layout.V])
		})
	})
}

func renumber(ends, rank []uint32) {
	for e, old := range ends {
		ends[e] = rank[old]
	}
}

// byTarget sorts the numbered edges by target, then source, then arrival, and
// frees the run.
func (r *run) byTarget(ctx context.Context, vertices [2]int, threads int) (*sortedEdges, error) {
	edges := edgeSource{r.visit, r.edges, r.valued}
	if r.isBySource(ctx, threads) {
		defer r.close()
		return groupBy(ctx, edges, layout.V, vertices[layout.V], threads)
	}
	bySource, err := groupBy(ctx, edges, layout.U, vertices[layout.U], threads)
	r.close()
	if err != nil {
		return nil, err
	}
	return bySource.transpose(ctx, vertices[layout.V], threads)
}

// isBySource reports whether the edges came in order of source, as those of many files do.
func (r *run) isBySource(ctx context.Context, threads int) bool {
	var disordered atomic.Bool
	err := parallel.Ranges(ctx, threads, r.edges, func(lo, hi int) {
		var last uint32
		r.visit(max(lo-1, 0), hi, func(t triples) {
			sources := t.ends[layout.U]
			if sources[0] < last || !slices.IsSorted(sources) {
				disordered.Store(true)
			}
			last = sources[len(sources)-1]
		})
	})
	return err == nil && !disordered.Load()
}

func (r *run) visit(lo, hi int, visit func(triples)) {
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
	r.valued = false
	r.serial++
	r.clearPending()
}
