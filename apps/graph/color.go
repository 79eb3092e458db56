package graph

// Greedy colouring, largest degree first (Jones and Plassmann). A vertex waits for the
// neighbours that go before it, and then takes the least colour that none of them has. The
// result is that of one vertex at a time, so it is the same in every mode.

import (
	"math/bits"

	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// colored has a colour once it is done, and until then the first of the 64 that it is trying.
type colored struct {
	order uint64
	color uint32
	done  bool
}

// palette has a bit for each of those 64 that a neighbour has.
type palette struct {
	taken uint64
	wait  bool
}

// Color gives each vertex a colour, from 0, that no neighbour has. Self-loops do not count.
func Color() Job {
	type vertex = gas.Vertex[colored]
	p := gas.Program[colored, gas.None, palette]{
		Name: "color", GatherEdges: gas.In, ReadsSelf: true,
		Gather: func(v *vertex, edges *gas.Edges[colored, gas.None]) (p palette) {
			for i := 0; i < len(edges.Neighbors) && !p.wait; i++ {
				if far := edges.Far[edges.Neighbors[i]]; far.order > v.Data.order {
					p.taken = p.taken | 1<<(far.color-v.Data.color)
					p.wait = !far.done
				}
			}
			return p
		},
		Sum: func(a, b palette) palette { return palette{a.taken | b.taken, a.wait || b.wait} },
		Apply: func(v *vertex, p palette) bool {
			if v.Data.done || p.wait {
				return false
			}
			free := bits.TrailingZeros64(^p.taken)
			v.Data.color += uint32(free)
			v.Data.done = free < 64
			v.Again = free == 64
			return true
		},
		ScatterEdges: gas.Out,
		Scatter: func(v *vertex, edges *gas.Edges[colored, gas.None], signals *gas.Signals[palette]) {
			for k := 0; k < len(edges.Neighbors) && v.Data.done; k++ {
				if edges.Far[edges.Neighbors[k]].order < v.Data.order {
					signals.Wake(k)
				}
			}
		},
	}
	return simple(Traits{Undirected: true}, func(v *vertex) {
		v.Data.order = uint64(v.InDegree)<<32 | uint64(mix(v.Number))
	},
		func(upps.Engine) gas.Program[colored, gas.None, palette] { return p }, func(v *vertex) float64 {
			return float64(v.Data.color)
		})
}
