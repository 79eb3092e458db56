package partition

import "github.com/cube3d/cube3d/layout"

// highDegree is the in-degree above which a vertex's in-edges are spread out.
const highDegree = 100

// hybrid is PowerLyra's hybrid-cut. A vertex with few in-edges keeps them all
// with its master; those of any other go with their sources' masters.
type hybrid struct {
	hashed
	inOffsets []uint64
}

func (hybrid) Name() string { return "hybrid" }

func (h hybrid) high(v uint32) bool { return h.inOffsets[v+1]-h.inOffsets[v] > highDegree }

func (h hybrid) Edge(u, v uint32) int {
	if h.high(v) {
		return h.Master(layout.U, u)
	}
	return h.Master(layout.V, v)
}

func (h hybrid) Mirrors(parts int) (mirrors [2]float64) {
	mirrors[layout.V] = h.mirrorsAbove(layout.V, highDegree, parts)
	s, out := scatter{parts, map[int]float64{}}, h.data.Adjacency(layout.U)
	for u := range len(out.Offsets) - 1 {
		targets, _ := out.Row(u)
		low := 0
		for _, v := range targets {
			if !h.high(v) && (h.bipartite || int(v) != u) {
				low++
			}
		}
		mirrors[layout.U] += s.of(low)
	}
	return mirrors
}
