package cost

// Network holds the sizes in the paper's equations for a cluster. Its methods
// give bytes sent by all workers together.
type Network struct {
	// Vertices counts both sides of a bipartite graph.
	Vertices, Edges float64
	// ElementBytes is S, and Elements is S_C.
	ElementBytes, Elements float64
	Layers                 int
	// Replication is λ for the parts of one layer.
	Replication float64
}

func (n Network) mirrorBytes() float64 {
	return n.ElementBytes * n.Elements * (n.Replication - 1) * n.Vertices
}

// Push is the traffic of one Push or Pull (equations 3 to 5).
func (n Network) Push() float64 { return 2 * n.mirrorBytes() }

// Sink is half of Push.
func (n Network) Sink() float64 { return n.mirrorBytes() }

func (n Network) update(count float64) float64 {
	others := float64(n.Layers - 1)
	return n.ElementBytes * count * (2*n.Elements*others/float64(n.Layers) + others)
}

// UpdateVertex is equation 6.
func (n Network) UpdateVertex() float64 { return n.update(n.Vertices) }

// UpdateEdge is equation 7.
func (n Network) UpdateEdge() float64 { return n.update(n.Edges) }

// GD is one iteration of Algorithm 1 (equation 8).
func (n Network) GD() float64 {
	return 2*n.Push() + n.Sink() + 2*n.ElementBytes*float64(n.Layers-1)*n.Edges
}

// ALS is one iteration of Algorithm 2 (equation 9).
func (n Network) ALS() float64 { return n.Push() + n.UpdateVertex() }

// ALSMemory is the memory of all workers together for Algorithm 2.
func (n Network) ALSMemory() float64 {
	return n.ElementBytes * (n.Replication*n.Elements*n.Vertices + float64(n.Layers)*n.Edges)
}
