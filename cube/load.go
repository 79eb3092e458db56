package cube

import (
	"context"
	"errors"
	"math"
	"slices"
	"sort"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/mesh"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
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
	out, err := e.placeShare()
	if err != nil {
		return err
	}
	limit := edgeWords * e.data.Info().Edges
	in, err := e.allToAll(e.Size(), func(rank int) int { return rank }, limit, func(rank int) []uint32 { return out[rank] })
	if err != nil {
		return err
	}
	clear(out)
	mine := slices.Concat(in...)
	clear(in)
	if err := e.checkEdges(mine); err != nil {
		return err
	}
	if e.views[flat], err = e.arrange(1, [][]uint32{mine}); err != nil {
		return err
	}
	if layers := e.Layers(); layers > 1 {
		first := e.Rank() / layers * layers
		shares, err := e.allToAll(layers, func(layer int) int { return first + layer }, limit, func(int) []uint32 { return mine })
		if err == nil {
			err = e.checkEdges(shares...)
		}
		if err == nil {
			e.views[layered], err = e.arrange(layers, shares)
		}
		if err != nil {
			return err
		}
	}
	if err := e.takeCensus(); err != nil || !e.planner.graph.Bipartite {
		return err
	}
	return e.countHomes()
}

// placeShare returns, for each rank, the edges of this one's share that go to it.
func (e *Engine) placeShare() ([][]uint32, error) {
	info, all, file := e.data.Info(), e.data.Adjacency(layout.U), container.FileOf(e.data).Region()
	lo, hi := layout.Range(int(info.Edges), e.Size(), e.Rank())
	offsets := mapping.NewWindow(file, all.Offsets, 64<<10)
	neighbors, values := mapping.NewWindow(file, all.Neighbors, container.WalkStep), mapping.NewWindow(file, all.Values, container.WalkStep)
	out := make([][]uint32, e.Size())
	for rank := range out {
		out[rank] = make([]uint32, 0, (hi-lo)/e.Size()*edgeWords*9/8)
	}
	u := sort.Search(len(all.Offsets), func(i int) bool { return int(offsets.At(i)) > lo }) - 1
	for at := lo; at < hi; at++ {
		for int(offsets.At(u+1)) <= at {
			u++
		}
		v := neighbors.At(at)
		rank := e.partitioner.Edge(uint32(u), v)
		out[rank] = append(out[rank], uint32(u), v, math.Float32bits(values.At(at)))
		if at%(1<<20) == 0 && e.mesh.Context().Err() != nil {
			break
		}
	}
	return out, context.Cause(e.mesh.Context())
}

func (e *Engine) checkEdges(lists ...[]uint32) error {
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

// takeCensus replaces the planner's estimates by the real counts.
func (e *Engine) takeCensus() error {
	c := &e.planner.census
	for d := range domains {
		clear(c.rows[d].Rows)
		if members := e.views[flat].members[d]; members != nil {
			c.rows[d].Rows[e.Rank()%e.Layers()] = float64(len(members[0]))
		}
		if err := e.sumOverRanks(c.rows[d].Rows); err != nil {
			return err
		}
	}
	for f, a := range e.views {
		if a == nil {
			continue
		}
		split := make([]float64, a.parts)
		for d := range e.planner.domainOf(layout.V) + 1 {
			r, counts := a.replicas[d], c.mirrors[f][d][:]
			clear(counts)
			if a.layer == 0 {
				for _, group := range r.Group {
					for _, zone := range partition.Zones() {
						counts[zone] += float64(group[zone].Hi - group[zone].Lo)
					}
				}
				split[a.part] += float64(len(r.Vertices) - (r.Zone[0].Hi - r.Zone[0].Lo))
			}
			if err := e.sumOverRanks(counts); err != nil {
				return err
			}
		}
		if err := e.sumOverRanks(split); err != nil {
			return err
		}
		for _, n := range split {
			a.mostSplit = max(a.mostSplit, int(n))
		}
	}
	return nil
}
