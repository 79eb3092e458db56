package cube

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sort"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// load reads this rank's share of the edges, sends each where it belongs, and
// builds both forms.
func (e *Engine) load() error {
	defer e.account("Load")()
	defer container.FileOf(e.data).Region().Release()
	e.spare = make([]byte, mesh.ChunkBytes)
	for range e.threads {
		e.workers = append(e.workers, &worker{})
	}
	if err := e.arrangeForms(); err != nil {
		return err
	}
	if err := e.takeCensus(); err != nil || !e.planner.graph.Bipartite {
		return err
	}
	return e.countHomes()
}

// arrangeForms keeps the edges that are on their way off the Go heap, so that the
// peak of memory does not depend on the collector.
func (e *Engine) arrangeForms() error {
	var outgoing, loading mapping.Arena
	defer outgoing.Close()
	defer loading.Close()
	out, err := e.placeShare(&outgoing)
	if err != nil {
		return err
	}
	limit := edgeWords * e.data.Info().Edges
	mine, err := e.allToAll(&loading, e.Size(), func(rank int) int { return rank }, limit, func(rank int) []uint32 { return out[rank] })
	outgoing.Close()
	if err := cmp.Or(err, e.checkEdges(mine.from)); err != nil {
		return err
	}
	layers := e.Layers()
	if e.views[flat], err = e.arrange(1, [][]uint32{mine.all}); err != nil || layers == 1 {
		return err
	}
	first := e.Rank() / layers * layers
	shares, err := e.allToAll(&loading, layers, func(layer int) int { return first + layer }, limit, func(int) []uint32 { return mine.all })
	if err := cmp.Or(err, e.checkEdges(shares.from)); err != nil {
		return err
	}
	e.views[layered], err = e.arrange(layers, shares.from)
	return err
}

// placeShare returns, for each rank, the edges of this one's share that go to it.
func (e *Engine) placeShare(mem *mapping.Arena) ([][]uint32, error) {
	info, all, file := e.data.Info(), e.data.Adjacency(layout.U), container.FileOf(e.data).Region()
	lo, hi := layout.Range(int(info.Edges), e.Size(), e.Rank())
	offsets := mapping.NewWindow(file, all.Offsets, 64<<10)
	neighbors, values := mapping.NewWindow(file, all.Neighbors, container.WalkStep), mapping.NewWindow(file, all.Values, container.WalkStep)
	each := func(visit func(rank, at int, u, v uint32)) {
		u := sort.Search(len(all.Offsets), func(i int) bool { return int(offsets.At(i)) > lo }) - 1
		for at := lo; at < hi && (at%(1<<20) != 0 || e.mesh.Context().Err() == nil); at++ {
			for int(offsets.At(u+1)) <= at {
				u++
			}
			v := neighbors.At(at)
			visit(e.partitioner.Edge(u, int(v)), at, uint32(u), v)
		}
	}
	counts, out, room := make([]int, e.Size()), make([][]uint32, e.Size()), mapping.Make[uint32](mem, edgeWords*(hi-lo))
	if mem.Err() != nil {
		return nil, mem.Err()
	}
	each(func(rank, _ int, _, _ uint32) { counts[rank] += edgeWords })
	for rank, n := range counts {
		out[rank], room = room[:0:n], room[n:]
	}
	each(func(rank, at int, u, v uint32) { out[rank] = append(out[rank], u, v, math.Float32bits(values.At(at))) })
	return out, context.Cause(e.mesh.Context())
}

func (e *Engine) checkEdges(lists [][]uint32) error {
	count := e.data.Info().Vertices
	for _, words := range lists {
		for ; len(words) > 0; words = words[edgeWords:] {
			if len(words) < edgeWords || int(words[0]) >= count[layout.U] || int(words[1]) >= count[layout.V] {
				return errors.New("another rank sent an edge that is not in the dataset")
			}
		}
	}
	return nil
}
