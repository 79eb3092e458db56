package partition

import "github.com/cube3d/cube3d/layout"

// bicut puts each edge with the master of its end on the favourite side, which
// therefore has no mirrors.
type bicut struct {
	hashed
	favourite layout.Side
}

func (bicut) Name() string { return "bicut" }

func (b bicut) Edge(u, v uint32) int { return b.Master(b.favourite, [2]uint32{u, v}[b.favourite]) }

// favourite is the side that would otherwise have more mirrors.
func (f formula) favourite() layout.Side {
	if f.scattered(layout.V, 0) > f.scattered(layout.U, 0) {
		return layout.V
	}
	return layout.U
}

func (f formula) bicut(c *Census) {
	other := f.favourite().Other()
	c.Mirrors[other][RoleOf(other)], c.Away[other] = f.scattered(other, 0), f.away(1)
	c.Balance = f.balance(f.DegreesOn(other.Other()).Sum(square))
}
