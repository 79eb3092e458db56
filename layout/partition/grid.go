package partition

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// gridMethod is PowerGraph's constrained hash. The parts form a rectangle, and a vertex
// may live in the row and the column of its hash. Two such crosses meet in two places,
// so on a square of N parts no vertex has more than 2·√N − 1 replicas.
func gridMethod() method {
	return method{name: "grid", check: checkGrid, expect: formula.grid, build: func(g *graph, _ []uint16) rule {
		_, cols := rectangle(g.parts)
		return func(u, v uint32) int {
			a, b := g.hash(layout.U, u), g.hash(layout.V, v)
			if a > b == (g.pairHash(u, v)>>63 == 0) {
				a, b = b, a
			}
			return a/cols*cols + b%cols
		}
	}}
}

func checkGrid(parts int) error {
	if rows, _ := rectangle(parts); rows == 1 && parts > 1 {
		return fmt.Errorf("grid cannot arrange a prime number of parts, such as %d; use %d, or hybrid",
			parts, max(parts+1, 4))
	}
	return nil
}

func (f formula) grid(c *Statistics) {
	rows, cols := rectangle(f.total)
	for _, side := range bothSides {
		f.spread(c, side, func(preferredPart int) []int {
			// The row and the column are equally likely, so they are repeated to one length.
			return append(slices.Repeat(stride(preferredPart/cols*cols, 1, cols), rows),
				slices.Repeat(stride(preferredPart%cols, cols, rows), cols)...)
		})
	}
}
