package partition

import (
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// tableEdges is the most edges for which each process is asked to keep a table of them all.
const tableEdges = 50_000_000

// Choose picks a partitioner, and says why. It follows the decision trees of "An
// Experimental Comparison of Partitioning Strategies in Distributed Graph Processing",
// with neighbour expansion in the place of HDRF, which it beats on every graph measured, and with
// TopoX, which sends a natural program few bytes for a tenth of that ingress.
func Choose(g cost.Graph, parts int, work Workload) (name, why string) {
	small, squarish := g.Edges <= tableEdges, false
	if parts >= 1 {
		rows, cols := rectangle(parts)
		squarish = rows > 1 && cols <= 2*rows
	}
	switch {
	case g.Bipartite:
		return "bicut", "the graph is bipartite, so one side can do without mirrors"
	case parts == 1:
		return "hybrid", "one part leaves nothing to decide"
	case small && max(g.MaxDegree[layout.U], g.MaxDegree[layout.V]) <= highDegree:
		return "ne", "all degrees are low, so neighbourhoods can be kept whole"
	case small && work.Long && work.Natural:
		return "topox", "the job is long enough to repay fusing neighbours, " +
			"which keeps gathering local and leaves fewer mirrors than hybrid-cut"
	case small && work.Long:
		return "ne", "the job is long enough to repay the fewest mirrors"
	case work.Natural:
		return "hybrid", "the program gathers in one direction, which hybrid-cut keeps local for low-degree vertices"
	case squarish:
		return "grid", "a hash is quickest to apply, and the parts form a grid that bounds each vertex's mirrors"
	}
	return "hybrid", "a hash is quickest to apply, and the parts form no good grid"
}
