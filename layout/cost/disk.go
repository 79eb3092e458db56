// Package cost says how many bytes a job moves, to and from disk or over a network,
// and holds the [Plan] in which an engine weighs one layer count against another.
//
// It keeps two figures apart. [Disk] and [Network] give the equations of "3-D
// Partitioning for Large-scale Graph Processing". An [Estimate] is what an engine
// will really move, which is less, and a [Usage] what it did move.
package cost

import "github.com/cube3d/cube3d/internal/store/cast"

// Disk holds the sizes in the paper's equations for one machine. Its traffic is bytes read and written.
type Disk struct {
	// Vertices counts both sides of a bipartite graph.
	Vertices, Edges int64
	// VertexBytes is S_V, the size of a whole vector. EdgeBytes is S_E.
	VertexBytes, EdgeBytes int64
}

func ceilDiv[T int | int64](a, b T) T { return (a + b - 1) / b }

// Grid is the least P for which two chunks of one layer fit in memory bytes.
func (d Disk) Grid(layers int, memory int64) int {
	return int(2 * ceilDiv(ceilDiv(d.VertexBytes, int64(layers))*d.Vertices, memory))
}

// sweeps is the traffic of going over the edges and the vectors so many times.
func (d Disk) sweeps(edges, vectors int) float64 {
	return float64(edges)*float64(d.EdgeBytes)*float64(d.Edges) +
		float64(vectors)*float64(d.VertexBytes)*float64(d.Vertices)
}

// Push is the traffic of one Push or Pull (equations 2 and 10).
func (d Disk) Push(layers, grid int) int64 { return cast.Count(d.sweeps(layers, grid+2)) }

// ALS is the traffic of one iteration of Algorithm 3 (equation 11), whose
// vectors have D + D² elements.
func (d Disk) ALS(layers, grid int) int64 { return cast.Count(d.sweeps(2*layers, grid+4)) }

// GD is the traffic of one iteration of Algorithm 1, for which the paper has no
// disk equation. It counts Sink, Pull and Push by equation 10, and each edge's
// vector as written once and read once.
func (d Disk) GD(layers, grid int) int64 {
	return cast.Count(3*d.sweeps(layers, grid+2) + 2*float64(d.VertexBytes)*float64(d.Edges))
}
