package cube

import (
	"math"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// form is a way in which the processes are arranged. With one layer, layered is
// not used. See homeOf for two more.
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

// arrangement is this process's part of the graph in one form. Rank r is part
// r/layers of layer r%layers.
type arrangement struct {
	layers, layer int
	parts, part   int
	replicas      [2]*replica.Replicas // by side; the same one twice unless bipartite
	// edges are by the replica on each side. Properties travel in the first order.
	edges     [2]dataset.Adjacency
	edgeCount int
	// byTarget gives each edge's place in the second order.
	byTarget []uint32
	// members lists, for each of the part's layers, the masters and edges that the
	// process in that layer has when flat, in an order that both forms agree on.
	members [domains][][]uint32
	// mostSplit is the most replicas that any part has of vertices with mirrors.
	mostSplit int
	// pairs has a bit for each step that a Sink which writes both ends needs.
	pairs []uint32
	mem   mapping.Arena
}

func (a *arrangement) rankOfPart(part int) int   { return part*a.layers + a.layer }
func (a *arrangement) rankOfLayer(layer int) int { return a.part*a.layers + layer }

// others lists the other parts, starting after this one. All parts then turn to
// different peers at once.
func (a *arrangement) others(step int) []int {
	parts := make([]int, a.parts-1)
	for i := range parts {
		parts[i] = (a.part + step*(i+1) + a.parts) % a.parts
	}
	return parts
}

func (a *arrangement) rows(d domain) int {
	if d == onEdges {
		return a.edgeCount
	}
	return len(a.replicas[d].Vertices)
}

// An edge travels as three words: its source, its target and its value's bits.
const edgeWords = 3

// arrange builds one form from the edges that each of the part's layers has when flat.
func (e *Engine) arrange(layers int, shares [][]uint32) (*arrangement, error) {
	a := &arrangement{layers: layers, layer: e.Rank() % layers, parts: e.Size() / layers, part: e.Rank() / layers}
	var index [2][]uint32
	for _, side := range []layout.Side{layout.U, layout.V} {
		if e.planner.domainOf(side) != domain(side) {
			a.replicas[side], index[side] = a.replicas[layout.U], index[layout.U]
			continue
		}
		var err error
		if index[side], err = e.layReplicas(a, side, shares); err != nil {
			return a, err
		}
	}
	return a, a.sortEdges(shares, index)
}

// layReplicas lays out one domain of vertices, and returns each one's replica.
func (e *Engine) layReplicas(a *arrangement, side layout.Side, shares [][]uint32) (index []uint32, err error) {
	count := e.data.Info().Vertices[side]
	roles := make([]replica.Roles, count)
	for _, end := range []layout.Side{layout.U, layout.V} {
		for _, words := range shares {
			for at := int(end); at < len(words) && e.planner.domainOf(end) == domain(side); at += edgeWords {
				roles[words[at]] |= replica.RoleOf(end)
			}
		}
	}
	master := func(v uint32) int { return e.partitioner.Master(side, int(v)) / a.layers }
	mirrors, asked := replica.Mirrors(a.part, a.parts, roles, master), make([][4][]uint32, a.parts)
	var loading mapping.Arena
	defer loading.Close()
	for zone := 1; zone < len(asked[0]); zone++ {
		in, err := e.allToAll(&loading, a.parts, a.rankOfPart, int64(count), func(q int) []uint32 { return mirrors[q][zone] })
		if err != nil {
			return nil, err
		}
		for q, list := range in.from {
			asked[q][zone] = list
		}
	}
	index = make([]uint32, count)
	if a.replicas[side], err = replica.Lay(a.part, master, mirrors, asked, index); err != nil {
		return nil, err
	}
	members := make([][]uint32, a.layers)
	for v, replica := range index {
		if rank := e.partitioner.Master(side, v); rank/a.layers == a.part {
			members[rank%a.layers] = append(members[rank%a.layers], replica)
		}
	}
	a.members[side] = members
	return index, nil
}

func (a *arrangement) checkSize() error {
	if a.edgeCount > math.MaxUint32 {
		return tooManyEdges(int64(a.edgeCount))
	}
	return a.mem.Err()
}

// cursors takes each row's count, two places on, and returns where its next edge
// goes. When all are placed, what is left but the last element is the rows' offsets.
func cursors(counts []uint64) []uint64 {
	for i := 2; i < len(counts); i++ {
		counts[i] += counts[i-1]
	}
	return counts[1:]
}

// sortEdges groups the edges by each end's replica.
func (a *arrangement) sortEdges(shares [][]uint32, index [2][]uint32) error {
	for _, words := range shares {
		a.edgeCount += len(words) / edgeWords
	}
	total := a.edgeCount
	var next [2][]uint64
	for side := range a.edges {
		rows := len(a.replicas[side].Vertices)
		a.edges[side] = dataset.Adjacency{
			Offsets:   mapping.Make[uint64](&a.mem, rows+2),
			Neighbors: mapping.Make[uint32](&a.mem, total), Values: mapping.Make[float32](&a.mem, total),
		}
	}
	a.byTarget = mapping.Make[uint32](&a.mem, total)
	places := mapping.Make[uint32](&a.mem, total)
	if err := a.checkSize(); err != nil {
		return err
	}
	for side := range a.edges {
		offsets := a.edges[side].Offsets
		for _, words := range shares {
			for at := side; at < len(words); at += edgeWords {
				offsets[int(index[side][words[at]])+2]++
			}
		}
		next[side], a.edges[side].Offsets = cursors(offsets), offsets[:len(offsets)-1]
	}
	for _, words := range shares {
		list := places[:len(words)/edgeWords]
		for k := range list {
			ends := [2]uint32{index[0][words[edgeWords*k]], index[1][words[edgeWords*k+1]]}
			var at [2]uint64
			for side, row := range ends {
				at[side] = next[side][row]
				next[side][row]++
				a.edges[side].Neighbors[at[side]] = ends[1-side]
				a.edges[side].Values[at[side]] = math.Float32frombits(words[edgeWords*k+2])
			}
			list[k], a.byTarget[at[0]] = uint32(at[0]), uint32(at[1])
		}
		a.members[onEdges], places = append(a.members[onEdges], list), places[len(list):]
	}
	return nil
}
