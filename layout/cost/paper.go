// Package cost says how many bytes a job moves, to and from disk or over a network,
// and holds the [Plan] in which an engine weighs one layer count against another.
//
// It keeps two figures apart. [Paper] gives the equations of "3-D Partitioning
// for Large-scale Graph Processing". [Pass] models what package singlecube
// really moves, which is less: it reads only the far side of a bipartite graph
// P times, and only the properties that an operation names. [Network] and
// [Layering] are the same pair for package cube.
package cost

// Paper holds the sizes in the paper's equations.
type Paper struct {
	// Vertices counts both sides of a bipartite graph.
	Vertices, Edges int64
	// VertexBytes is S_V, the size of a whole vector. EdgeBytes is S_E.
	VertexBytes, EdgeBytes int64
}

func ceilDiv[T int | int64](a, b T) T { return (a + b - 1) / b }

// Grid is the least P for which two chunks of one layer fit in memory bytes.
func (p Paper) Grid(layers int, memory int64) int {
	return int(2 * ceilDiv(ceilDiv(p.VertexBytes, int64(layers))*p.Vertices, memory))
}

// sweeps is the traffic of going over the edges and the vectors so many times.
func (p Paper) sweeps(edges, vectors int) float64 {
	return float64(edges)*float64(p.EdgeBytes)*float64(p.Edges) + float64(vectors)*float64(p.VertexBytes)*float64(p.Vertices)
}

// Push is the traffic of one Push or Pull (equations 2 and 10).
func (p Paper) Push(layers, grid int) int64 { return Bytes(p.sweeps(layers, grid+2)) }

// ALS is the traffic of one iteration of Algorithm 3 (equation 11), whose
// vectors have D + D² elements.
func (p Paper) ALS(layers, grid int) int64 { return Bytes(p.sweeps(2*layers, grid+4)) }

// GD is the traffic of one iteration of Algorithm 1, for which the paper has no
// disk equation. It counts Sink, Pull and Push by equation 10, and each edge's
// vector as written once and read once.
func (p Paper) GD(layers, grid int) int64 {
	return Bytes(3*p.sweeps(layers, grid+2) + 2*float64(p.VertexBytes)*float64(p.Edges))
}
