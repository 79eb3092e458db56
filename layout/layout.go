// Package layout says where data lies. This package names a graph's two sides
// and cuts vectors into layers. Below it, ingest reads users' files, dataset
// stores edges and ids, partition shares the edges among parts, and cost says what a layout moves.
package layout

// Side is one end of the edges. Every edge runs from a vertex of U to a vertex
// of V. In a bipartite graph those are separate sets, such as users and items,
// each numbered from 0. In any other graph both sides are all the vertices.
type Side int

// The two sides.
const (
	U Side = iota // sources
	V             // targets
)

// Other returns the opposite side.
func (s Side) Other() Side { return 1 - s }

func (s Side) String() string { return [...]string{"U", "V"}[s] }

// Range returns part i of n things cut into the given number of parts: the
// things from lo up to hi. The first n%parts parts have one more than the rest.
// It is how a vector is cut into layers and a side into chunks.
func Range(n, parts, i int) (lo, hi int) {
	start := func(i int) int { return i*(n/parts) + min(i, n%parts) }
	return start(i), start(i + 1)
}

// PartOf is the reverse of Range: it returns the part that holds thing k.
func PartOf(n, parts, k int) int {
	size, longer := n/parts, n%parts
	if k < longer*(size+1) {
		return k / (size + 1)
	}
	return (k - longer) / size
}
