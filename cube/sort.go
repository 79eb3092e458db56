package cube

import (
	"math"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// newAdjacency counts the edges of each row, and makes room for them. An edge's row is index of its word at end.
func (a *arrangement) newAdjacency(rows int, lists [][]uint32, end int, index []uint32) (dataset.Adjacency, error) {
	total := countEdges(lists)
	if total > math.MaxUint32 {
		return dataset.Adjacency{}, tooManyEdges(int64(total))
	}
	edges := dataset.Adjacency{
		Offsets:   mapping.Make[uint64](&a.mem, rows+1),
		Neighbors: mapping.Make[uint32](&a.mem, total),
		Values:    mapping.Make[float32](&a.mem, total),
	}
	if err := a.mem.Err(); err != nil {
		return edges, err
	}
	for _, words := range lists {
		for at := end; at < len(words); at += edgeWords {
			row := words[at]
			if index != nil {
				row = index[row]
			}
			edges.Offsets[int(row)+1]++
		}
	}
	for row := range rows {
		edges.Offsets[row+1] += edges.Offsets[row]
	}
	return edges, nil
}

// filler appends edges to their rows. It uses the offsets as its cursors until finish.
type filler dataset.Adjacency

// add returns the edge's place.
func (f *filler) add(row, neighbor uint32, value float32) uint32 {
	at := f.Offsets[row]
	f.Offsets[row]++
	f.Neighbors[at] = neighbor
	f.Values[at] = value
	return uint32(at)
}

func (f *filler) finish() {
	copy(f.Offsets[1:], f.Offsets)
	f.Offsets[0] = 0
}

// transpose fills to with the edges of from. Each of its rows is then in order of neighbour.
// If moved is set, it is told each edge's old and new place.
func transpose(to, from dataset.Adjacency, moved func(from, to uint32)) {
	rows := filler(to)
	for row := range len(from.Offsets) - 1 {
		for at := from.Offsets[row]; at < from.Offsets[row+1]; at++ {
			place := rows.add(from.Neighbors[at], uint32(row), from.Values[at])
			if moved != nil {
				moved(uint32(at), place)
			}
		}
	}
	rows.finish()
}

// sortEdges groups the edges by each end's replica, and puts each row in order, as the executor needs.
// If they will travel between layers, it notes where each one went.
func (a *arrangement) sortEdges(shares [][]uint32, index [2][]uint32, travel bool) (edges [2]dataset.Adjacency, err error) {
	for side := range edges {
		edges[side], err = a.newAdjacency(len(a.replicas[side].Vertices), shares, side, index[side])
		if err != nil {
			return edges, err
		}
	}
	// They come grouped by source, so this first step writes almost in order.
	places, err := a.fill(edges[layout.U], shares, index, travel)
	if err != nil {
		return edges, err
	}
	if !travel {
		transpose(edges[layout.V], edges[layout.U], nil)
		transpose(edges[layout.U], edges[layout.V], nil)
		return edges, nil
	}
	var sorting mapping.Arena
	defer sorting.Close()
	step := mapping.Make[uint32](&sorting, len(places))
	if err := sorting.Err(); err != nil {
		return edges, err
	}
	for _, side := range []layout.Side{layout.V, layout.U} {
		transpose(edges[side], edges[side.Other()], func(from, to uint32) { step[from] = to })
		for k, at := range places {
			places[k] = step[at]
		}
	}
	return edges, nil
}

// fill puts lists of edges in their rows. index, for each end, gives the replica of an edge's word,
// or is nil if the word is that already. With note, it sets members, and returns all their places.
func (a *arrangement) fill(edges dataset.Adjacency, lists [][]uint32, index [2][]uint32, note bool) ([]uint32, error) {
	var places []uint32
	if note {
		places = mapping.Make[uint32](&a.mem, len(edges.Neighbors))[:0]
	}
	if err := a.mem.Err(); err != nil {
		return nil, err
	}
	rows := filler(edges)
	for _, words := range lists {
		first := len(places)
		for ; len(words) > 0; words = words[edgeWords:] {
			row := words[0]
			if index[0] != nil {
				row = index[0][row]
			}
			at := rows.add(row, index[1][words[1]], math.Float32frombits(words[2]))
			if note {
				places = append(places, at)
			}
		}
		a.members[onEdges] = append(a.members[onEdges], places[first:])
	}
	rows.finish()
	return places, nil
}
