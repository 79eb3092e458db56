package cube

import (
	"math"

	"github.com/cube3d/cube3d/internal/cluster/replica"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// newAdjacency counts the edges of each row, and makes room for them. An edge's row is index of its word at end.
func (a *arrangement) newAdjacency(rows int, lists [][]uint32, end int, index *replica.Map) (dataset.Adjacency, error) {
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
				row = index.At(row)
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

func (f *filler) finish() dataset.Adjacency {
	copy(f.Offsets[1:], f.Offsets)
	f.Offsets[0] = 0
	return dataset.Adjacency(*f)
}

// sortEdges groups the edges by each end's replica. Each row keeps the order in which its edges came, so
// a vertex that has them all in one place adds them up as a single process does.
func (a *arrangement) sortEdges(shares [][]uint32, index [2]*replica.Map, travel bool) error {
	var rows [2]filler
	for side := range rows {
		edges, err := a.newAdjacency(len(a.replicas[side].Vertices), shares, side, index[side])
		if err != nil {
			return err
		}
		rows[side] = filler(edges)
	}
	total := countEdges(shares)
	byTarget := mapping.Make[uint32](&a.mem, total)
	var places []uint32
	if travel {
		places = mapping.Make[uint32](&a.mem, total)[:0]
	}
	if err := a.mem.Err(); err != nil {
		return err
	}
	for _, words := range shares {
		first := len(places)
		for ; len(words) > 0; words = words[edgeWords:] {
			source, target := index[layout.U].At(words[0]), index[layout.V].At(words[1])
			value := math.Float32frombits(words[2])
			at := rows[layout.U].add(source, target, value)
			byTarget[at] = rows[layout.V].add(target, source, value)
			if travel {
				places = append(places, at)
			}
		}
		a.members[onEdges] = append(a.members[onEdges], places[first:])
	}
	a.local.Edges = [2]dataset.Adjacency{rows[layout.U].finish(), rows[layout.V].finish()}
	a.local.ByTarget = byTarget
	return nil
}

// sortByMaster groups an edge-cut's edges, whose first ends are replicas already.
func (a *arrangement) sortByMaster(side layout.Side, lists [][]uint32, farIndex *replica.Map) error {
	edges, err := a.newAdjacency(a.replicas[side].Masters, lists, 0, nil)
	if err != nil {
		return err
	}
	places := mapping.Make[uint32](&a.mem, len(edges.Neighbors))[:0]
	if err := a.mem.Err(); err != nil {
		return err
	}
	rows := filler(edges)
	for _, words := range lists {
		first := len(places)
		for ; len(words) > 0; words = words[edgeWords:] {
			places = append(places, rows.add(words[0], farIndex.At(words[1]), math.Float32frombits(words[2])))
		}
		a.members[onEdges] = append(a.members[onEdges], places[first:])
	}
	a.local.Edges[side] = rows.finish()
	return nil
}
