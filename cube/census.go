package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/traffic"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/partition"
)

// census is the counts that traffic depends on.
type census struct {
	// mirrors counts those of one layer, by form, domain and roles.
	mirrors [2][2][4]float64
	// balance is, for each form, the fullest part's edges over the mean.
	balance [2]float64
	rows    [domains]traffic.Layering
	// homeMirrors and homeEdges are what each side's home would bring from other ranks.
	homeMirrors, homeEdges [2]float64
}

func (c *census) mirrorsIn(f form, d domain, z zones) (n float64) {
	for roles, count := range c.mirrors[f][d] {
		if z.has(replica.Roles(roles)) {
			n += count
		}
	}
	return n
}

// assume takes the counts from package placement, for a graph that is not loaded.
func (c *census) assume(whole, layer partition.Statistics) {
	c.mirrors[flat], c.balance[flat], c.homeMirrors, c.homeEdges = whole.Mirrors, whole.Balance, whole.FarMirrors, whole.RemoteEdges
	c.mirrors[layered], c.balance[layered] = layer.Mirrors, layer.Balance
}

func (p *planner) replication() float64 {
	f := flat
	if p.layers > 1 {
		f = layered
	}
	return partition.Statistics{Vertices: float64(p.graph.TotalVertices()), Mirrors: p.census.mirrors[f]}.Replication()
}

// takeCensus counts the graph as it was loaded.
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
		edges := make([]float64, a.parts)
		edges[a.part] = float64(a.edgeCount) / float64(a.layers)
		if err := e.sumOverRanks(edges); err != nil {
			return err
		}
		c.balance[f] = max(slices.Max(edges)*float64(a.parts)/float64(max(e.data.Info().Edges, 1)), 1)
		if err := e.countReplicas(a, &c.mirrors[f]); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) countReplicas(a *arrangement, mirrors *[2][4]float64) error {
	split := make([]float64, a.parts)
	for d := range e.planner.domainOf(layout.V) + 1 {
		r, counts := a.replicas[d], mirrors[d][:]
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
