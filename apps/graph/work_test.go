package graph_test

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

func lattice(t *testing.T, side int, weight func(*rand.Rand) float64) *dataset.Dataset {
	b, rng := dataset.NewBuilder(dataset.Options{Undirected: true}), rand.New(rand.NewPCG(3, 4))
	add := func(u, v int) { must(t, b.Add([]byte(strconv.Itoa(u)), []byte(strconv.Itoa(v)), float32(weight(rng)))) }
	for v := range side * side {
		if v%side > 0 {
			add(v-1, v)
		}
		if v >= side {
			add(v-side, v)
		}
	}
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func statsOf(t *testing.T, d *dataset.Dataset, job graph.Job, opts gas.Options) gas.Stats {
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{})
	must(t, err)
	defer e.Close()
	result, err := job.Run(t.Context(), e, opts)
	must(t, err)
	return result.Stats
}

func TestShortestPathsVisitAVertexAFewTimesWhateverTheWeights(t *testing.T) {
	const side = 150
	for name, weight := range map[string]func(*rand.Rand) float64{
		"uniform":     func(r *rand.Rand) float64 { return float64(1 + r.IntN(255)) },
		"nearly even": func(r *rand.Rand) float64 { return 1 + r.Float64()/10 },
		"tiny":        func(r *rand.Rand) float64 { return 1e-30 * r.ExpFloat64() },
		"spread":      func(r *rand.Rand) float64 { return math.Exp(3 * r.NormFloat64()) },
		"two kinds":   func(r *rand.Rand) float64 { return []float64{1, 1000}[r.IntN(2)] },
		"a few huge":  func(r *rand.Rand) float64 { return r.Float64() + 1e12*float64(r.IntN(100)/99) },
		"many zeros":  func(r *rand.Rand) float64 { return float64(r.IntN(3)) },
		"all zeros":   func(*rand.Rand) float64 { return 0 },
	} {
		d := lattice(t, side, weight)
		for mode, most := range map[gas.Mode]int64{gas.Sync: 3, gas.Async: 12} {
			stats := statsOf(t, d, graph.SSSP(0), gas.Options{Mode: mode})
			if t.Log(name, mode, stats); stats.Applied > most*side*side || stats.Steps > 20*side {
				t.Errorf("%s weights, %s: %d updates in %d steps for %d vertices", name, mode, stats.Applied, stats.Steps, side*side)
			}
		}
	}
}

func TestShortestPathsOnALatticeEqualDijkstras(t *testing.T) {
	d := lattice(t, 24, func(r *rand.Rand) float64 { return math.Exp(3 * r.NormFloat64()) })
	runChecks(t, d, usualWays(), []check{{"sssp", graph.SSSP(5), near(0, dijkstra(d, 5, true))}})
}

func TestRanksOfAnUndirectedGraphSettleSooner(t *testing.T) {
	d := lattice(t, 20, func(r *rand.Rand) float64 { return r.ExpFloat64() })
	for _, weighted := range []bool{false, true} {
		job := graph.PageRank(graph.PageRankOptions{Damping: damping, Weighted: weighted})
		runChecks(t, d, usualWays()[:3], []check{{"pagerank", job, near(1e-4, solveRanks(d, -1, weighted))}})
		fast, plain := statsOf(t, d, job, gas.Options{}), statsOf(t, d, job, gas.Options{Uniform: true})
		if 4*fast.Steps > 3*plain.Steps {
			t.Errorf("%d steps, where the power method takes %d", fast.Steps, plain.Steps)
		}
		rough := graph.PageRank(graph.PageRankOptions{Damping: damping, Weighted: weighted, Tolerance: 1e-3})
		if steps := statsOf(t, d, rough, gas.Options{}).Steps; 2*steps > fast.Steps {
			t.Errorf("%d steps to a rough tolerance, and %d to the usual one", steps, fast.Steps)
		}
	}
}

// Sparse random edges leave trees of every size, whose parts lie on many processes.
func TestComponentsOfASparseGraphOnEveryEngine(t *testing.T) {
	for seed := range uint64(4) {
		b, rng := dataset.NewBuilder(dataset.Options{Graph: true, Undirected: seed%2 == 0}), rand.New(rand.NewPCG(seed, 0))
		for range 900 + 300*seed {
			must(t, b.Add([]byte(strconv.Itoa(rng.IntN(2000))), []byte(strconv.Itoa(rng.IntN(2000))), 1))
		}
		d, err := b.Build(t.Context())
		must(t, err)
		defer d.Close()
		ways := []way{{}, {Layout: enginetest.Layout{Single: singlecube.Options{OutOfCore: true, Grid: 3}}}}
		for _, name := range []string{"random", "asymmetric", "1d", "2d"} {
			ways = append(ways, way{Layout: enginetest.Cluster(4, name)})
		}
		runChecks(t, d, ways, []check{{"wcc", graph.WCC(), near(0, components(d))}})
	}
}

// Vertices whose numbers differ by the span of the marks share one.
func TestTrianglesOfAGraphWithMoreVerticesThanMarks(t *testing.T) {
	if testing.Short() {
		t.Skip("needs over two million vertices")
	}
	const span = 1 << 21
	b := dataset.NewBuilder(dataset.Options{Undirected: true})
	id := func(v int) []byte { return strconv.AppendInt(nil, int64(v), 10) }
	for v := range span + 10 {
		must(t, b.AddVertex(layout.U, id(v)))
	}
	for _, edge := range [][2]int{{0, 1}, {0, 2}, {0, 3}, {0, span + 5}, {1, span + 2}, {3, span + 5}, {3, 3}, {0, 0}} {
		must(t, b.Add(id(edge[0]), id(edge[1]), 1))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	want := make([]float64, span+10)
	want[0], want[3], want[span+5] = 1, 1, 1
	runChecks(t, d, []way{{}}, []check{{"triangles", graph.Triangles(), near(0, want)}})
}

func TestShortestPathsEndThoughManyVerticesWait(t *testing.T) {
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	for leaf := range 6000 {
		must(t, b.Add([]byte("0"), []byte(strconv.Itoa(leaf+1)), float32(1+4*min(leaf, 1))))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	steps := 0
	opts := gas.Options{Uniform: true, OnStep: func(int) {
		if steps++; steps > 100 {
			cancel()
		}
	}}
	must(t, enginetest.Layout{}.Run(ctx, d, func(e upps.Engine) error {
		_, err := graph.SSSP(0).Run(ctx, e, opts)
		return err
	}))
	runChecks(t, d, usualWays(), []check{{"sssp", graph.SSSP(0), near(0, dijkstra(d, 0, true))}})
}
