package conform

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// edge holds its two ends by side.
type edge [2]int

// value is an edge's value in the dataset: a small whole number, so that every
// sum in the suite is exact in any order.
func (e edge) value() float64 { return float64((e[0]*7+e[1]*3)%5 + 1) }

// graph is a test input, kept apart from the dataset that an engine sees.
type graph struct {
	name      string
	bipartite bool
	vertices  [2]int
	edges     []edge
	layers    []int
}

func graphs() []graph {
	rng := rand.New(rand.NewPCG(3, 4))
	// random leaves every third vertex without edges.
	random := func(us, vs, n int) (edges []edge) {
		for _, k := range rng.Perm(us * vs)[:n] {
			if e := (edge{k / vs, k % vs}); e[0]%3 != 1 && e[1]%3 != 1 {
				edges = append(edges, e)
			}
		}
		return edges
	}
	// A giant has more edges than an engine gives one thread.
	const giant = 70_000
	var star []edge
	for u := range giant {
		star = append(star, edge{u, 1})
		if u%1000 == 0 {
			star = append(star, edge{u, 0}, edge{u, 2})
		}
	}
	var fan []edge
	for _, e := range star {
		fan = append(fan, edge{e[1], e[0]})
	}
	// Vectors have 7 elements: 2 and 3 do not divide that, and 9 exceeds it.
	every := []int{1, 2, 3, 7, 9}
	return []graph{
		{"bipartite with empty rows", true, [2]int{41, 23}, random(41, 23, 400), every},
		{
			"general with self-loops", false, [2]int{30, 30}, append(random(30, 30, 300), edge{1, 1}, edge{4, 4}, edge{4, 1}),
			every,
		},
		{"one self-loop", false, [2]int{1, 1}, []edge{{0, 0}}, []int{2}},
		{"no edges", true, [2]int{3, 2}, nil, []int{2}},
		{"no vertices", false, [2]int{}, nil, []int{2}},
		{"one giant target", true, [2]int{giant, 3}, star, []int{2}},
		{"one giant source", true, [2]int{3, giant}, fan, []int{1}},
	}
}

func (g graph) dataset(t *testing.T) *dataset.Dataset {
	b := dataset.NewBuilder(dataset.Options{Graph: !g.bipartite, TempDir: t.TempDir()})
	defer b.Discard()
	id := func(i int) []byte { return []byte(strconv.Itoa(i)) }
	for side, n := range g.vertices {
		for i := range n {
			must(t, b.AddVertex(layout.Side(side), id(i)))
		}
	}
	for _, e := range g.edges {
		must(t, b.Add(id(e[0]), id(e[1]), float32(e.value())))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func must(t *testing.T, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}
