package partition

import (
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// radius is how many hops a super-vertex reaches from its centre.
const radius = 3

// topoxMethod is TopoX's. Fusion joins low-degree vertices near a centre into a
// super-vertex, which hybrid-BL gives to the emptiest part. Fission splits a high-degree
// vertex by sending its in-edges to their sources' preferred parts, as hybrid-cut does.
func topoxMethod() method {
	return method{name: "topox", memory: func(g *graph) int64 {
		return 2*g.mappedBytes() + g.TotalVertices()
	}, build: func(g *graph, preferred []uint16) rule {
		f := &fusion{
			graph: g, high: g.highTargets(), fused: make(bitset, words(len(preferred))), preferred: preferred,
			load: make([]int, g.parts),
		}
		g.eachVertex(func(side layout.Side, v uint32) {
			if f.isHigh(side, v) {
				f.load[preferred[g.index(side, v)]] += f.weight(side, v)
			}
		})
		g.eachVertex(f.fuse)
		return hybridRule(f.high, g.at(preferred))
	}}
}

type fusion struct {
	*graph
	high, fused bitset
	preferred   []uint16
	load        []int
	members     []member
}

type member struct {
	side layout.Side
	v    uint32
	hops int
}

func (f *fusion) isHigh(side layout.Side, v uint32) bool {
	return (side == layout.V || !f.Bipartite) && f.high.has(int(v))
}

// weight counts the edges that go to a vertex's preferred part.
func (f *fusion) weight(side layout.Side, v uint32) (edges int) {
	for _, end := range f.ends(side) {
		row, _ := f.data.Adjacency(end).Row(int(v))
		if end == layout.V && !f.high.has(int(v)) {
			edges += len(row)
		}
		for i := 0; i < len(row) && end == layout.U; i++ {
			if f.high.has(int(row[i])) {
				edges++
			}
		}
	}
	return edges
}

// fuse grows a super-vertex around a centre. Where degrees are skewed a few hops reach
// most of the graph, so it also stops at an eighth of a part.
func (f *fusion) fuse(side layout.Side, centre uint32) {
	part, room := -1, int(f.Edges)/f.parts/8+1
	join := func(m member) {
		if at := f.index(m.side, m.v); room > 0 && !f.fused.has(at) && !f.isHigh(m.side, m.v) {
			if part < 0 {
				part = slices.Index(f.load, slices.Min(f.load))
			}
			weight := f.weight(m.side, m.v)
			f.fused.add(at)
			f.preferred[at] = uint16(part)
			f.load[part] += weight
			room -= weight
			f.members = append(f.members, m)
		}
	}
	f.members = f.members[:0]
	join(member{side, centre, 0})
	for i := 0; i < len(f.members) && f.members[i].hops < radius && room > 0; i++ {
		m := f.members[i]
		for _, end := range f.ends(m.side) {
			row, _ := f.data.Adjacency(end).Row(int(m.v))
			for _, far := range row {
				join(member{end.Other(), far, m.hops + 1})
			}
		}
	}
}
