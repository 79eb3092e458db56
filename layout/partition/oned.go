package partition

import "github.com/cube3d/cube3d/layout"

// oneDMethod hashes each edge by its end on one side.
func oneDMethod(name string, side layout.Side) method {
	return method{
		name:  name,
		build: func(g *graph, _ []uint16) rule { return oneSided(side, g.hash) },
		expect: func(f formula, c *Statistics) {
			f.anywhere(c, side.Other())
			c.RemoteEdges[side] = 0
			c.Balance = f.balance(f.DegreesOn(side).Sum(square))
		},
	}
}

func oneSided(side layout.Side, preferredPart func(layout.Side, uint32) int) rule {
	return func(u, v uint32) int { return preferredPart(side, [2]uint32{u, v}[side]) }
}
