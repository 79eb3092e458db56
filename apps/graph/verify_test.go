package graph_test

// Each verifier works another way than the algorithm that it checks.

import (
	"fmt"
	"math"
	"slices"

	gonumgraph "gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

func eachEdge(d *dataset.Dataset, visit func(u, v int, weight float64)) {
	for u := range d.Info().Vertices[layout.U] {
		targets, weights := d.Adjacency(layout.U).Row(u)
		for k, v := range targets {
			visit(u, int(v), float64(weights[k]))
		}
	}
}

const damping = 0.6

// solveRanks solves (I − d·P)·x = (1 − d)·jump, where walks jump to a source or, if it is -1, anywhere.
func solveRanks(d *dataset.Dataset, source int, weighted bool) []float64 {
	n := d.Info().Vertices[layout.U]
	a, jump := mat.NewDense(n, n, nil), slices.Repeat([]float64{1 / float64(n)}, n)
	if source >= 0 {
		clear(jump)
		jump[source] = 1
	}
	for u := range n {
		targets, weights := d.Adjacency(layout.U).Row(u)
		if !weighted {
			weights = slices.Repeat([]float32{1}, len(targets))
		}
		var total float64
		for _, w := range weights {
			total += float64(w)
		}
		for k, v := range targets {
			a.Set(int(v), u, -damping*float64(weights[k])/total)
		}
		for v := 0; v < n && total == 0; v++ {
			a.Set(v, u, -damping*jump[v])
		}
		a.Set(u, u, a.At(u, u)+1)
	}
	var x mat.VecDense
	if err := x.SolveVec(a, mat.NewVecDense(n, jump)); err != nil {
		panic(err)
	}
	x.ScaleVec(1-damping, &x)
	return x.RawVector().Data
}

func simpleGraph(d *dataset.Dataset, weighted bool) *simple.WeightedDirectedGraph {
	g := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	for v := range d.Info().Vertices[layout.U] {
		g.AddNode(simple.Node(v))
	}
	eachEdge(d, func(u, v int, weight float64) {
		if !weighted {
			weight = 1
		}
		if u != v {
			g.SetWeightedEdge(g.NewWeightedEdge(simple.Node(u), simple.Node(v), weight))
		}
	})
	return g
}

func distances(g *simple.WeightedDirectedGraph, source int) []float64 {
	paths, all := path.DijkstraFrom(simple.Node(source), g), make([]float64, g.Nodes().Len())
	for v := range all {
		all[v] = paths.WeightTo(int64(v))
	}
	return all
}

func dijkstra(d *dataset.Dataset, source int, weighted bool) []float64 {
	return distances(simpleGraph(d, weighted), source)
}

func components(d *dataset.Dataset) []float64 {
	labels := make([]float64, d.Info().Vertices[layout.U])
	for _, nodes := range topo.ConnectedComponents(gonumgraph.Undirect{G: simpleGraph(d, false)}) {
		first := slices.MinFunc(nodes, func(a, b gonumgraph.Node) int { return int(a.ID() - b.ID()) })
		for _, v := range nodes {
			labels[v.ID()] = float64(first.ID())
		}
	}
	return labels
}

func cores(d *dataset.Dataset) []float64 {
	numbers := make([]float64, d.Info().Vertices[layout.U])
	_, shells := topo.DegeneracyOrdering(gonumgraph.Undirect{G: simpleGraph(d, false)})
	for k, nodes := range shells {
		for _, v := range nodes {
			numbers[v.ID()] = float64(k)
		}
	}
	return numbers
}

// cubeDiagonal counts closed walks of three edges, each triangle giving two.
func cubeDiagonal(d *dataset.Dataset) (counts []float64) {
	n := d.Info().Vertices[layout.U]
	a, cube := mat.NewDense(n, n, nil), mat.Dense{}
	eachEdge(d, func(u, v int, _ float64) {
		if u != v {
			a.Set(u, v, 1)
		}
	})
	cube.Pow(a, 3)
	for v := range n {
		counts = append(counts, cube.At(v, v)/2)
	}
	return counts
}

// greedilyColored wants each vertex to have the least colour that no neighbour has.
func greedilyColored(d *dataset.Dataset) func([][]float64) error {
	return func(got [][]float64) error {
		for u, color := range got[0] {
			targets, _ := d.Adjacency(layout.U).Row(u)
			least := 0.0
			for slices.ContainsFunc(targets, func(v uint32) bool { return int(v) != u && got[0][v] == least }) {
				least++
			}
			if color != least {
				return fmt.Errorf("vertex %d has the colour %v, and %v is the least that is free", u, color, least)
			}
		}
		return nil
	}
}

// boundsEccentricities wants lower bounds that are at most 1 short, and the diameter exactly.
func boundsEccentricities(d *dataset.Dataset) func([][]float64) error {
	g, want := simpleGraph(d, false), make([]float64, d.Info().Vertices[layout.U])
	for v := range want {
		want[v] = slices.Max(slices.DeleteFunc(distances(g, v), func(d float64) bool { return math.IsInf(d, 1) }))
	}
	return func(got [][]float64) error {
		for v, bound := range got[0] {
			if !(bound <= want[v] && bound >= want[v]-1) || slices.Max(got[0]) != slices.Max(want) {
				return fmt.Errorf("vertex %d has %v for %v; the largest is %v for %v", v, bound, want[v], slices.Max(got[0]), slices.Max(want))
			}
		}
		return nil
	}
}
