package cube

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sort"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

const (
	// offsetsStep is how much of the dataset's offsets is read at a time.
	offsetsStep = 64 << 10
	// edgesBetweenChecks is how many edges are placed before looking whether the job has ended.
	edgesBetweenChecks = 1 << 20
)

// load reads this rank's share of the edges, sends each where it belongs, and
// builds both forms.
func (e *Engine) load() error {
	defer e.account("Load")()
	defer container.FileOf(e.data).Region().Release()
	arrange := e.arrangeForms
	if e.OutOfCore() {
		arrange = e.arrangeInFiles
	}
	if err := arrange(); err != nil {
		return err
	}
	return e.countLoaded()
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
	mine, err := e.allToAll(&loading, e.Size(), sameRank, limit, func(rank int) []uint32 { return out[rank] })
	outgoing.Close()
	if err := cmp.Or(err, e.checkEdges(mine.from)); err != nil {
		return err
	}
	layers := e.Layers()
	if err := e.arrangeInMemory(flat, [][]uint32{mine.all}); err != nil || layers == 1 {
		return err
	}
	rankOfLayer := func(layer int) int { return e.Rank()/layers*layers + layer }
	shares, err := e.allToAll(&loading, layers, rankOfLayer, limit, func(int) []uint32 { return mine.all })
	if err := cmp.Or(err, e.checkEdges(shares.from)); err != nil {
		return err
	}
	return e.arrangeInMemory(layered, shares.from)
}

// placeShare returns, for each rank, the edges of this one's share that go to it.
func (e *Engine) placeShare(mem *mapping.Arena) ([][]uint32, error) {
	lo, hi := layout.Range(int(e.data.Info().Edges), e.Size(), e.Rank())
	room := mapping.Make[uint32](mem, edgeWords*(hi-lo))
	if err := mem.Err(); err != nil {
		return nil, err
	}
	counts := make([]int, e.Size())
	e.eachEdge(lo, hi, func(_ int, u, v uint32) { counts[e.partitioner.Edge(int(u), int(v))] += edgeWords })
	out := make([][]uint32, e.Size())
	for rank, n := range counts {
		out[rank] = room[:0:n]
		room = room[n:]
	}
	values := mapping.NewWindow(container.FileOf(e.data).Region(), e.data.Adjacency(layout.U).Values, container.WalkStep)
	e.eachEdge(lo, hi, func(at int, u, v uint32) {
		rank := e.partitioner.Edge(int(u), int(v))
		out[rank] = append(out[rank], u, v, math.Float32bits(values.At(at)))
	})
	return out, context.Cause(e.mesh.Context())
}

// eachEdge shows visit the dataset's edges from lo up to hi. It stops if the job ends.
func (e *Engine) eachEdge(lo, hi int, visit func(at int, u, v uint32)) {
	all, file := e.data.Adjacency(layout.U), container.FileOf(e.data).Region()
	offsets := mapping.NewWindow(file, all.Offsets, offsetsStep)
	neighbors := mapping.NewWindow(file, all.Neighbors, container.WalkStep)
	u := sort.Search(len(all.Offsets), func(i int) bool { return int(offsets.At(i)) > lo }) - 1
	for at := lo; at < hi; at++ {
		if at%edgesBetweenChecks == 0 && e.mesh.Context().Err() != nil {
			return
		}
		for int(offsets.At(u+1)) <= at {
			u++
		}
		v := neighbors.At(at)
		visit(at, uint32(u), v)
	}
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
