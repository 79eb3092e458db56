package partition

import "math"

// awetoMethod is bi-cut with each vertex of the favourite side moved, in turn, to where
// most of its neighbours are hashed, less the root of the edges that are there already.
func awetoMethod() method {
	return method{name: "aweto", bipartite: true, build: func(g *graph, preferred []uint16) rule {
		side := g.favourite()
		rows := g.rows()[side]
		load := make([]float64, g.parts)
		near := make([]float64, g.parts)
		g.eachOn(side, func(v uint32) {
			clear(near)
			for far := range rows.neighbors(v) {
				near[g.hash(side.Other(), far)]++
			}
			part := best(g.parts, func(part int) float64 { return near[part] - math.Sqrt(load[part]) })
			preferred[g.index(side, v)] = uint16(part)
			load[part] += float64(rows.degree(v))
		})
		return oneSided(side, g.at(preferred))
	}}
}
