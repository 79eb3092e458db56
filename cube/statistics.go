package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/traffic"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
)

// statistics is the counts that traffic depends on.
type statistics struct {
	// mirrors counts those of one layer, by form, domain and roles.
	mirrors [2][2][4]float64
	// balance is, for each form, the fullest part's edges over the mean.
	balance [2]float64
	rows    [domains]traffic.Layering
	// edgeCutMirrors and edgeCutEdges are what each side's edge-cut would bring from other ranks.
	edgeCutMirrors, edgeCutEdges [2]float64
}

func (s *statistics) mirrorsIn(f form, d domain, z zones) (n float64) {
	for roles, count := range s.mirrors[f][d] {
		if z.has(replica.Roles(roles)) {
			n += count
		}
	}
	return n
}

// assume takes the counts from package partition, for a graph that is not loaded.
func (s *statistics) assume(whole, layer partition.Statistics) {
	s.mirrors = [2][2][4]float64{flat: whole.Mirrors, layered: layer.Mirrors}
	s.balance = [2]float64{flat: whole.Balance, layered: layer.Balance}
	s.edgeCutMirrors = whole.FarMirrors
	s.edgeCutEdges = whole.RemoteEdges
}

func (p *planner) replication() float64 {
	f := flat
	if p.layers > 1 {
		f = layered
	}
	layer := partition.Statistics{Vertices: float64(p.graph.TotalVertices()), Mirrors: p.statistics.mirrors[f]}
	return layer.Replication()
}

// countLoaded takes the statistics of the graph as it was loaded.
func (e *Engine) countLoaded() error {
	if err := e.countRows(); err != nil {
		return err
	}
	for f := range form(min(e.Layers(), 2)) {
		if err := e.countBalance(f); err != nil {
			return err
		}
		if err := e.countReplicas(f); err != nil {
			return err
		}
	}
	if !e.planner.graph.Bipartite {
		return nil
	}
	if err := e.countEdgeCut(layout.U); err != nil {
		return err
	}
	return e.countEdgeCut(layout.V)
}

// countRows finds the masters and edges that each layer's processes have when flat.
func (e *Engine) countRows() error {
	a := e.forms[flat]
	own := [domains]int{a.replicas[layout.U].Masters, a.replicas[layout.V].Masters, a.edgeCount()}
	for d, n := range own {
		rows := e.planner.statistics.rows[d].Rows
		clear(rows)
		rows[e.Rank()%e.Layers()] = float64(n)
		if err := e.sumOverRanks(rows); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) countBalance(f form) error {
	a := e.forms[f]
	edges := make([]float64, a.parts)
	edges[a.part] = float64(a.edgeCount()) / float64(a.layers)
	err := e.sumOverRanks(edges)
	mean := float64(max(e.data.Info().Edges, 1)) / float64(a.parts)
	e.planner.statistics.balance[f] = max(slices.Max(edges)/mean, 1)
	return err
}

func (e *Engine) countReplicas(f form) error {
	a := e.forms[f]
	split := make([]float64, a.parts)
	for d := range e.planner.domainOf(layout.V) + 1 {
		r, counts := a.replicas[d], e.planner.statistics.mirrors[f][d][:]
		if a.layer == 0 {
			for _, group := range r.Group {
				for _, zone := range replica.Zones() {
					counts[zone] += float64(group[zone].Hi - group[zone].Lo)
				}
			}
			split[a.part] += float64(len(r.Vertices) - (r.Zone[0].Hi - r.Zone[0].Lo))
		}
		if err := e.sumOverRanks(counts); err != nil {
			return err
		}
		if err := e.sumOverRanks(split); err != nil {
			return err
		}
		a.mostSplit = max(a.mostSplit, int(slices.Max(split)))
	}
	return nil
}

// countEdgeCut finds how many edges would have to go to a side's edge-cut, and how many mirrors it would have.
func (e *Engine) countEdgeCut(side layout.Side) error {
	s, a := &e.planner.statistics, e.forms[flat]
	atMasters := a.edgesOf(side, a.masteredBy(side, a.part))
	s.edgeCutEdges[side] = float64(a.edgeCount() - atMasters.len())
	if err := e.sumOverRanks(s.edgeCutEdges[side : side+1]); err != nil {
		return err
	}
	if s.edgeCutEdges[side] > 0 {
		s.edgeCutMirrors[side] = e.countFarMirrors(side)
	}
	return e.sumOverRanks(s.edgeCutMirrors[side : side+1])
}

// countFarMirrors counts, for this rank's share of the far ends, the other ranks that master a neighbour of each.
func (e *Engine) countFarMirrors(side layout.Side) (mirrors float64) {
	far, file := e.data.Adjacency(side.Other()), container.FileOf(e.data).Region()
	starts := mapping.NewWindow(file, far.Offsets, offsetsStep)
	neighbors := mapping.NewWindow(file, far.Neighbors, container.WalkStep)
	// lastSeen has, for each rank, one more than the last vertex that it was found to hold.
	lastSeen := make([]int, e.Size())
	lo, hi := layout.Range(len(far.Offsets)-1, e.Size(), e.Rank())
	for v := lo; v < hi; v++ {
		lastSeen[e.partitioner.Master(side.Other(), v)] = v + 1
		unseen := e.Size() - 1
		for at, end := int(starts.At(v)), int(starts.At(v+1)); at < end && unseen > 0; at++ {
			if rank := e.partitioner.Master(side, int(neighbors.At(at))); lastSeen[rank] != v+1 {
				lastSeen[rank] = v + 1
				mirrors++
				unseen--
			}
		}
	}
	return mirrors
}
