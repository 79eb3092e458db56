package partition

import (
	"slices"

	"github.com/cube3d/cube3d/layout"
)

// expansionMethod is neighbour expansion (Zhang, Wei, Liu, Tang and Li). It grows one part
// at a time. It always opens the vertex of the boundary with the fewest edges left, brings
// that one's neighbours into the boundary, and takes every edge that then lies within it.
func expansionMethod() method {
	return method{name: "ne", memory: (*graph).expansionBytes, build: func(g *graph, _ []uint16) rule {
		return g.tabulate(g.expand)
	}}
}

func (g *graph) expand(table edgeTable) {
	x := newExpansion(g, table)
	for x.part = 0; x.part < g.parts; x.part++ {
		lo, hi := layout.Range(len(table), g.parts, x.part)
		for x.room, x.frontier = hi-lo, x.frontier[:0]; x.room > 0; {
			x.open(x.next())
		}
	}
}

func (g *graph) expansionBytes() int64 {
	return g.edgeTableBytes() + g.mappedBytes() + 12*g.Edges + 14*g.TotalVertices()
}

const unplaced = maxParts

// Vertices are numbered by graph.index.
type expansion struct {
	*graph
	table edgeTable
	// bySource gives each edge's place in table, from its place by target.
	bySource []uint64
	// left counts each vertex's unplaced edges, and inside is the last part whose boundary it joined, plus 1.
	left   []uint32
	inside []uint16
	// frontier may hold a vertex several times, with counts that it no longer has.
	frontier         candidates
	part, room, seed int
}

func newExpansion(g *graph, table edgeTable) *expansion {
	for i := range table {
		table[i] = unplaced
	}
	n := int(g.TotalVertices())
	x := &expansion{
		graph: g, table: table, bySource: make([]uint64, g.Edges), left: make([]uint32, n), inside: make([]uint16, n),
	}
	out := g.data.Adjacency(layout.U)
	next := slices.Clone(g.data.Adjacency(layout.V).Offsets)
	g.eachOn(layout.U, func(u uint32) {
		for at := out.Offsets[u]; at < out.Offsets[u+1]; at++ {
			v := out.Neighbors[at]
			x.bySource[next[v]] = at
			next[v]++
			x.left[u]++
			x.left[g.index(layout.V, v)]++
		}
	})
	return x
}

// eachLeft visits a vertex's unplaced edges while the part has room.
func (x *expansion) eachLeft(vertex int, visit func(edge uint64, far int)) {
	side := layout.U
	if vertex >= x.Vertices[layout.U] {
		side = layout.V
		vertex = vertex - x.Vertices[layout.U]
	}
	for _, end := range x.ends(side) {
		edges := x.data.Adjacency(end)
		for at := edges.Offsets[vertex]; at < edges.Offsets[vertex+1] && x.room > 0; at++ {
			edge := at
			if end == layout.V {
				edge = x.bySource[at]
			}
			if x.table[edge] == unplaced {
				visit(edge, x.index(end.Other(), edges.Neighbors[at]))
			}
		}
	}
}

// next is the boundary's best vertex or, if it is used up, any that has edges left.
func (x *expansion) next() int {
	for len(x.frontier) > 0 {
		if c := x.frontier.pop(); c.left == x.left[c.vertex] {
			return c.vertex
		}
	}
	for x.left[x.seed] == 0 {
		x.seed++
	}
	return x.seed
}

func (x *expansion) open(vertex int) {
	x.poll(vertex)
	x.bring(vertex)
	x.eachLeft(vertex, func(_ uint64, far int) { x.bring(far) })
}

func (x *expansion) bring(vertex int) {
	if int(x.inside[vertex]) == x.part+1 {
		return
	}
	x.inside[vertex] = uint16(x.part + 1)
	x.eachLeft(vertex, func(edge uint64, far int) {
		if int(x.inside[far]) == x.part+1 {
			x.table[edge] = uint16(x.part)
			x.room--
			x.left[vertex]--
			x.left[far]--
			if far != vertex {
				x.offer(far)
			}
		}
	})
	x.offer(vertex)
}

func (x *expansion) offer(vertex int) {
	if x.left[vertex] > 0 {
		x.frontier.push(candidate{vertex, x.left[vertex]})
	}
}

type candidate struct {
	vertex int
	left   uint32
}

// candidates is a binary heap with the fewest edges on top. container/heap would box each.
type candidates []candidate

func (c *candidates) push(next candidate) {
	h := append(*c, next)
	for i := len(h) - 1; i > 0 && h[i].left < h[(i-1)/2].left; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*c = h
}

func (c *candidates) pop() candidate {
	top, h := (*c)[0], (*c)[:len(*c)-1]
	(*c)[0] = (*c)[len(h)]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].left < h[child].left {
			child++
		}
		if h[i].left <= h[child].left {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*c = h
	return top
}
