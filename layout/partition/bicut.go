package partition

import "github.com/cube3d/cube3d/layout"

// bicut puts each edge with the master of its end on the favourite side, which
// therefore has no mirrors.
type bicut struct {
	hashed
	favourite layout.Side
}

// newBicut favours the side that would otherwise have more mirrors.
func newBicut(h hashed) bicut {
	if h.mirrorsAbove(layout.V, 0, h.parts) > h.mirrorsAbove(layout.U, 0, h.parts) {
		return bicut{h, layout.V}
	}
	return bicut{h, layout.U}
}

func (bicut) Name() string { return "bicut" }

func (b bicut) Edge(u, v uint32) int { return b.Master(b.favourite, [2]uint32{u, v}[b.favourite]) }

func (b bicut) Mirrors(parts int) (mirrors [2]float64) {
	mirrors[b.favourite.Other()] = b.mirrorsAbove(b.favourite.Other(), 0, parts)
	return mirrors
}
