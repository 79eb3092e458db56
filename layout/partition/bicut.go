package partition

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/layout"
)

// bicutMethod puts each edge with the master of its end on the favourite side, which
// therefore has no mirrors.
func bicutMethod() method {
	return method{name: "bicut",
		bipartite: true, rooted: true, expect: formula.bicut, build: func(g *graph, _ []uint16) rule {
			return oneSided(g.favourite(), g.hash)
		}}
}

func (g *graph) favourite() layout.Side { return formula{Graph: g.Graph, total: g.parts}.favourite() }

// favourite is the side that would otherwise have more mirrors.
func (f formula) favourite() layout.Side {
	f.parts = float64(f.total)
	if f.scattered(layout.V, 0) > f.scattered(layout.U, 0) {
		return layout.V
	}
	return layout.U
}

func (f formula) bicut(c *Statistics) {
	other := f.favourite().Other()
	c.Mirrors[other][replica.RoleOf(other)] = f.scattered(other, 0)
	c.RemoteEdges[other.Other()] = 0
	c.Balance = f.balance(f.DegreesOn(other.Other()).Sum(square))
}
