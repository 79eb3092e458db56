package partition

import (
	"math"

	"github.com/cube3d/cube3d/layout"
)

// twoDMethod cuts the adjacency matrix into blocks: the source's hash gives the row of
// parts, and the target's the column.
func twoDMethod() method {
	return method{name: "2d", expect: formula.twoD, build: func(g *graph, _ []uint16) rule {
		rows, cols := rectangle(g.parts)
		return func(u, v uint32) int {
			return below(mix(g.key(layout.U, u)), rows)*cols + below(mix(^g.key(layout.V, v)), cols)
		}
	}}
}

// rectangle arranges parts as squarely as they allow.
func rectangle(parts int) (rows, cols int) {
	for rows = int(math.Sqrt(float64(parts))); parts%rows != 0; rows-- {
	}
	return rows, parts / rows
}

func (f formula) twoD(c *Statistics) {
	rows, cols := rectangle(f.total)
	f.spread(c, layout.U, func(preferredPart int) []int { return stride(preferredPart/cols*cols, 1, cols) })
	f.spread(c, layout.V, func(preferredPart int) []int { return stride(preferredPart%cols, cols, rows) })
}
