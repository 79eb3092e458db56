// Package partition shares a graph's edges among parts, and lays out the
// replicas of its vertices on each.
//
// Every vertex has a master on one part, and a mirror on each other part that
// holds one of its edges. The replication factor λ is replicas per vertex.
package partition

import (
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Partitioner places edges and masters. It gives the same answers in every
// process, and is safe for concurrent use. Joining its parts in equal runs, as
// part/L does, gives a partition of the same kind into fewer parts.
type Partitioner interface {
	Name() string
	// Edge returns the part that holds the edge from u to v.
	Edge(u, v uint32) int
	// Master returns the part that holds a vertex's master.
	Master(side layout.Side, vertex uint32) int
	// Mirrors estimates, for each side, how many mirrors have edges on that side
	// when the parts are joined into so many.
	Mirrors(parts int) [2]float64
}

// Names lists what New accepts.
func Names() []string { return []string{"auto", "hybrid", "bicut"} }

// New returns the named partitioner. "auto" and "" are bi-cut for a bipartite
// graph and hybrid-cut for any other.
func New(name string, d *dataset.Dataset, parts int) (Partitioner, error) {
	h := hashed{parts: parts, data: d, bipartite: d.Info().Bipartite}
	switch auto := name == "" || name == "auto"; {
	case parts < 1:
		return nil, fmt.Errorf("there cannot be %d parts; use 1 or more", parts)
	case name == "hybrid" || auto && !h.bipartite:
		return hybrid{h, d.Adjacency(layout.V).Offsets}, nil
	case name != "bicut" && !auto:
		return nil, fmt.Errorf("unknown partitioner %q; use auto, hybrid or bicut", name)
	case !h.bipartite:
		return nil, fmt.Errorf("%s needs a bipartite graph; use hybrid", name)
	}
	return newBicut(h), nil
}

// hashed places masters by a hash of their number.
type hashed struct {
	parts     int
	data      *dataset.Dataset
	bipartite bool
}

func (h hashed) Master(side layout.Side, vertex uint32) int {
	z := uint64(vertex) + 1
	if h.bipartite {
		z += uint64(side) << 32
	}
	z *= 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return int(z >> 32 * uint64(h.parts) >> 32)
}

// scatter is the expected number of mirrors of a vertex, so many of whose edges
// go to parts at random.
type scatter struct {
	parts int
	known map[int]float64
}

func (s scatter) of(edges int) float64 {
	mirrors, ok := s.known[edges]
	if !ok {
		mirrors = float64(s.parts-1) * (1 - math.Pow(1-1/float64(s.parts), float64(edges)))
		s.known[edges] = mirrors
	}
	return mirrors
}

// mirrorsAbove sums scatter over the vertices of a side that have more than so many edges.
func (h hashed) mirrorsAbove(side layout.Side, degree, parts int) (total float64) {
	s, offsets := scatter{parts, map[int]float64{}}, h.data.Adjacency(side).Offsets
	for i, end := range offsets[1:] {
		if n := int(end - offsets[i]); n > degree {
			total += s.of(n)
		}
	}
	return total
}
