package cube

import (
	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// form is a way in which the processes are arranged. With one layer, layered is
// not used. See edgeCutOf for two more.
type form int

const (
	flat    form = iota // one layer of N parts
	layered             // L layers of N/L parts
	forms   = layered + 3
)

// domain is what a variable has rows for: a side's vertices, or the edges. A
// graph that is not bipartite has only the first side.
type domain int

const (
	onEdges domain = 2
	// domains counts them.
	domains domain = 3
)

var bothSides = [...]layout.Side{layout.U, layout.V}

// arrangement is this process's part of the graph in one form. Rank r is part
// r/layers of layer r%layers.
type arrangement struct {
	layers, layer int
	parts, part   int
	replicas      [2]*replica.Replicas // by side; the same one twice unless bipartite
	// local is what the executor runs on. Its vertices are the replicas.
	local exec.Part
	// members lists, for each of the part's layers, the masters and edges that the process in that
	// layer has when flat, in an order that both forms agree on. Edges are counted by source.
	members [domains][][]uint32
	// mostSplit is the most replicas that any part has of vertices with mirrors.
	mostSplit int
	// rotation has a bit for each step that a Sink which writes both ends needs.
	rotation []uint32
	// The edges lie in mem or, out of core, in file.
	mem  mapping.Arena
	file mapping.Region
}

func (a *arrangement) rankOfPart(part int) int   { return part*a.layers + a.layer }
func (a *arrangement) rankOfLayer(layer int) int { return a.part*a.layers + layer }

// The directions in which parts and layers are gone round. Sending goes one way and receiving the other.
const (
	forward  = 1
	backward = -1
)

// others lists the other parts, starting beside this one. All parts then turn to
// different peers at once.
func (a *arrangement) others(direction int) []int {
	parts := make([]int, a.parts-1)
	for i := range parts {
		parts[i] = (a.part + direction*(i+1) + a.parts) % a.parts
	}
	return parts
}

func (a *arrangement) edgeCount() int { return int(a.local.Graph.Edges) }

// An edge travels as three words: its source, its target and its value's bits.
const edgeWords = 3

func countEdges(lists [][]uint32) (n int) {
	for _, words := range lists {
		n += len(words) / edgeWords
	}
	return n
}

// edgeStream shows visit some edges, as words, in the same order each time.
type edgeStream func(visit func(words []uint32)) error

func inLists(lists [][]uint32) edgeStream {
	return func(visit func(words []uint32)) error {
		for _, words := range lists {
			visit(words)
		}
		return nil
	}
}

// edgesOf says where the edges of some replicas on one side lie.
func (a *arrangement) edgesOf(side layout.Side, rows exec.Span) piece {
	offsets := mapping.NewWindow(a.local.File, a.local.Edges[side].Offsets, 0)
	return piece{lo: int(offsets.At(rows.Lo)), hi: int(offsets.At(rows.Hi))}
}

// newArrangement lays out the replicas of a form that has some edges, and returns each vertex's.
func (e *Engine) newArrangement(f form, edges edgeStream) (a *arrangement, index [2]*replica.Map, err error) {
	layers := e.planner.layersIn(f)
	a = &arrangement{layers: layers, layer: e.Rank() % layers, parts: e.Size() / layers, part: e.Rank() / layers}
	e.forms[f] = a
	index[layout.U], err = e.layReplicas(a, layout.U, edges)
	a.replicas[layout.V] = a.replicas[layout.U]
	index[layout.V] = index[layout.U]
	if err == nil && e.planner.graph.Bipartite {
		index[layout.V], err = e.layReplicas(a, layout.V, edges)
	}
	return a, index, err
}

// arrangeInMemory builds one form from the edges that each of the part's layers has when flat.
func (e *Engine) arrangeInMemory(f form, shares [][]uint32) error {
	a, index, err := e.newArrangement(f, inLists(shares))
	if err != nil {
		return err
	}
	if err := a.sortEdges(shares, index, e.Layers() > 1); err != nil {
		return err
	}
	a.describe(e.planner.graph.Bipartite)
	return nil
}

func (e *Engine) indexOf(a *arrangement, side layout.Side) *replica.Map {
	return a.replicas[side].Index(e.planner.graph.Vertices[side])
}

// layReplicas lays out one domain of vertices, and returns each one's replica.
func (e *Engine) layReplicas(a *arrangement, side layout.Side, edges edgeStream) (index *replica.Map, err error) {
	count := e.data.Info().Vertices[side]
	roles := replica.NewMap(count)
	err = edges(func(words []uint32) {
		for _, end := range bothSides {
			if e.planner.domainOf(end) != domain(side) {
				continue
			}
			for at := int(end); at < len(words); at += edgeWords {
				roles.AddRoles(words[at], replica.RoleOf(end))
			}
		}
	})
	if err != nil {
		return nil, err
	}
	master := func(v uint32) int { return e.partitioner.Master(side, int(v)) / a.layers }
	mirrors := replica.Mirrors(a.part, a.parts, roles, master)
	asked := make([][4][]uint32, a.parts)
	var loading mapping.Arena
	defer loading.Close()
	for zone := 1; zone < len(asked[0]); zone++ {
		mirrorsOf := func(part int) []uint32 { return mirrors[part][zone] }
		in, err := e.allToAll(&loading, a.parts, a.rankOfPart, int64(count), mirrorsOf)
		if err != nil {
			return nil, err
		}
		for part, list := range in.from {
			asked[part][zone] = list
		}
	}
	a.replicas[side], index, err = replica.Lay(a.part, count, master, mirrors, asked)
	if err != nil {
		return nil, err
	}
	members := make([][]uint32, a.layers)
	for v := range count {
		if rank := e.partitioner.Master(side, v); rank/a.layers == a.part {
			members[rank%a.layers] = append(members[rank%a.layers], index.At(uint32(v)))
		}
	}
	a.members[side] = members
	return index, nil
}

// describe completes the executor's part, once that has its edges.
func (a *arrangement) describe(bipartite bool) {
	a.local.Layers = a.layers
	a.local.Layer = a.layer
	g := &a.local.Graph
	g.Bipartite = bipartite
	for side, rows := range a.local.Edges {
		a.local.Numbers[side] = a.replicas[side].Vertices
		g.Vertices[side] = len(a.replicas[side].Vertices)
		g.Edges = max(g.Edges, int64(len(rows.Neighbors)))
		offsets := mapping.NewWindow(a.local.File, rows.Offsets, offsetsStep)
		for row := range len(rows.Offsets) - 1 {
			span := offsets.Slice(row, row+2)
			g.MaxDegree[side] = max(g.MaxDegree[side], int(span[1]-span[0]))
		}
	}
}
