package cost

import (
	"context"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Graph is all that a plan needs to know of a graph. Arrays are indexed by layout.Side.
type Graph struct {
	Bipartite bool
	Vertices  [2]int
	Edges     int64
	MaxDegree [2]int
	// Degrees may be left out, and all vertices are then taken to be alike.
	Degrees [2]Degrees
}

// SizesOf returns a dataset's sizes, without its degrees.
func SizesOf(info dataset.Info) Graph {
	return Graph{Bipartite: info.Bipartite, Vertices: info.Vertices, Edges: info.Edges, MaxDegree: info.MaxDegree}
}

// GraphOf returns a dataset's sizes and degrees. It reads no edges.
func GraphOf(ctx context.Context, d *dataset.Dataset) (Graph, error) {
	g := SizesOf(d.Info())
	for side := range g.Degrees {
		classes, last := make(Degrees, classOf(math.MaxUint32)+1), uint64(0)
		err := container.Walk(ctx, container.FileOf(d), d.Adjacency(layout.Side(side)).Offsets[1:],
			func(ends []uint64) error {
				for _, end := range ends {
					c := &classes[classOf(end-last)]
					c.Degree += float64(end - last)
					c.Vertices++
					last = end
				}
				return nil
			})
		if err != nil {
			return g, err
		}
		for _, c := range slices.Backward(classes) {
			if c.Vertices > 0 {
				g.Degrees[side] = append(g.Degrees[side], Class{c.Degree / c.Vertices, c.Vertices})
			}
		}
	}
	return g, nil
}

// classOf keeps degrees below 128 apart, and joins larger ones within 2%.
func classOf(degree uint64) (class int) {
	for ; degree >= 128; degree /= 2 {
		class += 64
	}
	return class + int(degree)
}

// Imagine returns a bipartite graph of the given sizes whose degrees follow a law on each side.
func Imagine(vertices [2]int, edges int64, laws [2]Law) Graph {
	g := Graph{Bipartite: true, Vertices: vertices, Edges: edges}
	for side, law := range laws {
		g.Degrees[side] = law.degrees(float64(vertices[side]), float64(edges), float64(vertices[1-side]))
		g.MaxDegree[side] = int(math.Round(g.Degrees[side][0].Degree))
	}
	return g
}

// DegreesOn returns one side's degrees, even if they were left out.
func (g Graph) DegreesOn(side layout.Side) Degrees {
	if n := float64(g.Vertices[side]); g.Degrees[side] == nil && n > 0 {
		return Degrees{{float64(g.Edges) / n, n}}
	}
	return g.Degrees[side]
}

// TotalVertices counts both sides of a bipartite graph.
func (g Graph) TotalVertices() int64 {
	if g.Bipartite {
		return int64(g.Vertices[layout.U]) + int64(g.Vertices[layout.V])
	}
	return int64(g.Vertices[layout.U])
}

// Disk returns the paper's view of the graph on disk, with vectors of so many bytes.
func (g Graph) Disk(vertexBytes int64) Disk {
	return Disk{
		Vertices: g.TotalVertices(), Edges: g.Edges, VertexBytes: vertexBytes,
		EdgeBytes: formats.NeighborBytes + formats.ValueBytes,
	}
}

// Network returns the paper's view of the graph on a cluster, with vectors of so many float32 elements.
func (g Graph) Network(elements, layers int, replication float64) Network {
	return Network{
		Vertices: float64(g.TotalVertices()), Edges: float64(g.Edges),
		ElementBytes: 4, Elements: float64(elements), Layers: layers, Replication: replication,
	}
}
