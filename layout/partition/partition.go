// Package partition shares a graph's edges among parts, and lays out the
// replicas of its vertices on each.
//
// Every vertex has a master on one part, and a mirror on each other part that
// holds one of its edges. The replication factor λ is replicas per vertex.
package partition

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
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
	// Parts is the number of parts.
	Parts() int
}

// Names lists what New accepts.
func Names() []string { return []string{"auto", "hybrid", "bicut"} }

// New returns the named partitioner. "auto" and "" are bi-cut for a bipartite
// graph and hybrid-cut for any other.
func New(ctx context.Context, name string, d *dataset.Dataset, parts int) (Partitioner, error) {
	h := hashed{parts: parts, bipartite: d.Info().Bipartite}
	name, err := resolve(name, h.bipartite, parts)
	if err != nil {
		return nil, err
	}
	if name == "hybrid" {
		return hybrid{h, d.Adjacency(layout.V).Offsets}, nil
	}
	g, err := cost.GraphOf(ctx, d)
	return bicut{h, formula{g, float64(parts)}.favourite()}, err
}

func resolve(name string, bipartite bool, parts int) (string, error) {
	switch auto := name == "" || name == "auto"; {
	case parts < 1:
		return "", fmt.Errorf("there cannot be %d parts; use 1 or more", parts)
	case name == "hybrid" || auto && !bipartite:
		return "hybrid", nil
	case name != "bicut" && !auto:
		return "", fmt.Errorf("unknown partitioner %q; use auto, hybrid or bicut", name)
	case !bipartite:
		return "", fmt.Errorf("%s needs a bipartite graph; use hybrid", name)
	}
	return "bicut", nil
}

// hashed places masters by a hash of their number.
type hashed struct {
	parts     int
	bipartite bool
}

func (h hashed) Parts() int { return h.parts }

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
