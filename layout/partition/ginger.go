package partition

import (
	"math"

	"github.com/cube3d/cube3d/layout"
)

// gingerMethod is PowerLyra's hybrid-cut with Fennel's heuristic. Each low-degree vertex
// in turn makes its preferred part where most of its sources have theirs, less α·γ·B^(γ−1) for a
// part that already bears B.
func gingerMethod() method {
	return method{name: "ginger", build: func(g *graph, preferred []uint16) rule {
		const gamma = 1.5
		vertices, edges := float64(g.TotalVertices()), float64(max(g.Edges, 1))
		alpha := math.Sqrt(float64(g.parts)) * edges / math.Pow(vertices, gamma)
		high, in := g.highTargets(), g.rows()[layout.V]
		burden := make([]float64, g.parts)
		penalty := make([]float64, g.parts)
		near := make([]float64, g.parts)
		g.eachOn(layout.V, func(v uint32) {
			if high.has(int(v)) {
				return
			}
			clear(near)
			for u := range in.neighbors(v) {
				// A source that is yet to have its turn is nowhere.
				if g.Bipartite || u < v || high.has(int(u)) {
					near[preferred[u]]++
				}
			}
			part := best(g.parts, func(part int) float64 { return near[part] - penalty[part] })
			preferred[g.index(layout.V, v)] = uint16(part)
			burden[part] += 1 + float64(in.degree(v))*vertices/edges
			penalty[part] = alpha * gamma * math.Sqrt(burden[part])
		})
		return hybridRule(high, g.at(preferred))
	}}
}
