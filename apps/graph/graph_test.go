package graph_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/internal/testkit/shareddata"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// way is an engine and a mode.
type way struct {
	enginetest.Layout
	gas.Options
}

func (w way) String() string {
	return fmt.Sprintf("ranks=%d,%s,L=%d,grid=%d,files=%v,serial=%v,%s,%s,uniform=%v", w.Ranks, w.Cluster.Partition.Name,
		w.Cluster.Layers+w.Single.Layers, w.Single.Grid, w.Single.OutOfCore, w.Serial, w.Mode, w.Cache, w.Uniform)
}

// usualWays is both engines, with 1 and 4 workers, in every mode.
func usualWays() (all []way) {
	for _, mode := range []gas.Mode{gas.Sync, gas.Async, gas.Serializable} {
		for _, on := range []enginetest.Layout{{}, enginetest.Cluster(1, ""), enginetest.Cluster(4, "hybrid")} {
			all = append(all, way{on, gas.Options{Mode: mode}})
		}
	}
	return all
}

func everyWay() []way {
	layered := enginetest.Cluster(4, "ne")
	layered.Cluster.Layers = 2
	files := enginetest.Layout{Single: singlecube.Options{OutOfCore: true}}
	return append(usualWays(), []way{
		{Layout: enginetest.Layout{Serial: true, Single: singlecube.Options{Layers: 2}}}, {Layout: files}, {files, gas.Options{Mode: gas.Serializable}},
		{Layout: enginetest.Layout{Single: singlecube.Options{OutOfCore: true, Grid: 3, Layers: 2}}}, {Layout: layered},
		{enginetest.Cluster(4, "grid"), gas.Options{Uniform: true}}, {enginetest.Cluster(3, "asymmetric"), gas.Options{Mode: gas.Async, Uniform: true}},
		{enginetest.Cluster(3, "random"), gas.Options{Cache: gas.DeltaGAS, Mode: gas.Async}}, {enginetest.Cluster(3, "topox"), gas.Options{Cache: gas.DeltaGAS}},
		{enginetest.Cluster(2, "hdrf"), gas.Options{Cache: gas.DeltaCache, Mode: gas.Serializable}},
	}...)
}

// check is a job, and a test of its values, which are given by column.
type check struct {
	name   string
	job    graph.Job
	verify func(columns [][]float64) error
}

func runChecks(t *testing.T, d *dataset.Dataset, ways []way, checks []check) {
	for _, w := range ways {
		must(t, w.Run(t.Context(), d, func(e upps.Engine) error {
			for _, c := range checks {
				result, err := c.job.Run(t.Context(), e, w.Options)
				if err != nil {
					return fmt.Errorf("%s, %v: %w", c.name, w, err)
				}
				var columns [][]float64
				err = result.Scan(t.Context(), func(_ int, values []float64) error {
					columns = append(columns, make([][]float64, len(values)-len(columns))...)
					for k, v := range values {
						columns[k] = append(columns[k], v)
					}
					return nil
				})
				if result.Drop(); err == nil && e.Rank() == 0 {
					err = c.verify(columns)
				}
				if err != nil {
					t.Errorf("%s, %v: %v", c.name, w, err)
				}
			}
			return nil
		}))
	}
}

// near wants values within a relative tolerance.
func near(tolerance float64, want ...[]float64) func([][]float64) error {
	return func(got [][]float64) error {
		if len(got) != len(want) || len(got[0]) != len(want[0]) {
			return fmt.Errorf("got %d columns, want %d of %d", len(got), len(want), len(want[0]))
		}
		for k := range want {
			for v, w := range want[k] {
				if g := got[k][v]; g != w && (math.IsInf(w, 0) || !(math.Abs(g-w) <= tolerance*max(w, 1e-3/float64(len(want[k]))))) {
					return fmt.Errorf("vertex %d, column %d: got %v, want %v", v, k, g, w)
				}
			}
		}
		return nil
	}
}

func load(t *testing.T, opts ingest.Options, file string) *dataset.Dataset {
	opts.Dataset.Graph = true
	d, err := ingest.Load(t.Context(), opts, shareddata.Path(t, "graphs/"+file))
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func TestGraphalytics(t *testing.T) {
	for name, source := range map[string]string{"directed": "1", "undirected": "2"} {
		stem := "graphalytics/example-" + name
		d := load(t, ingest.Options{Vertices: shareddata.Path(t, "graphs/"+stem+".v"), Dataset: dataset.Options{Undirected: name == "undirected"}}, stem+".e")
		number := func(id string) int {
			v, _ := d.IDs(layout.U).Find([]byte(id))
			return v
		}
		expected := func(algo string) []float64 {
			text, err := os.ReadFile(shareddata.Path(t, "graphs/"+stem+"-"+algo))
			must(t, err)
			values := make([]float64, d.Info().Vertices[layout.U])
			for row := range slices.Chunk(strings.Fields(string(text)), 2) {
				v, err := strconv.ParseFloat(row[1], 64)
				if must(t, err); algo == "WCC" {
					v = float64(number(row[1]))
				} else if v > 1e18 {
					v = math.Inf(1)
				}
				values[number(row[0])] = v
			}
			return values
		}
		runChecks(t, d, everyWay(), []check{
			{"pagerank", graph.PageRank(graph.PageRankOptions{Iterations: 2}), near(1e-4, expected("PR"))}, {"wcc", graph.WCC(), near(0, expected("WCC"))},
			{"bfs", graph.BFS(number(source)), near(0, expected("BFS"))}, {"sssp", graph.SSSP(number(source)), near(1e-4, expected("SSSP"))},
		})
	}
}

func TestComponentsAndTrianglesOfRealGraphs(t *testing.T) {
	if testing.Short() {
		t.Skip("takes minutes under the race detector")
	}
	for file, want := range map[string][3]int{
		"Wiki-Vote.txt": {24, 7066, 608_389}, "email-Enron.txt.gz": {1065, 33_696, 727_044},
		"soc-Slashdot0902.txt.gz": {1, 82_168, 602_592}, "usroads.mtx": {56, 126_146, 4237},
	} {
		runChecks(t, load(t, ingest.Options{}, file), usualWays(), []check{{"wcc of " + file, graph.WCC(), func(got [][]float64) error {
			sizes, largest := map[float64]int{}, 0
			for _, label := range got[0] {
				sizes[label]++
				largest = max(largest, sizes[label])
			}
			return near(0, []float64{float64(want[0]), float64(want[1])})([][]float64{{float64(len(sizes)), float64(largest)}})
		}}})
		runChecks(t, load(t, ingest.Options{Dataset: dataset.Options{Undirected: true}}, file), usualWays(), []check{{"triangles of " + file, graph.Triangles(), func(got [][]float64) error {
			return near(0, []float64{float64(want[2])})([][]float64{{floats.Sum(got[0]) / 3}})
		}}})
	}
}

// mixed is a skewed graph, a clique of more than 64, a long path, self-loops and vertices without edges.
func mixed(t *testing.T, undirected bool) *dataset.Dataset {
	b, rng := dataset.NewBuilder(dataset.Options{Graph: true, Undirected: undirected}), rand.New(rand.NewPCG(1, 2))
	add := func(u, v int) error {
		return b.Add([]byte(strconv.Itoa(u)), []byte(strconv.Itoa(v)), float32(rng.IntN(8))/2)
	}
	must(t, synth.Kronecker{Scale: 8, EdgeFactor: 8}.Each(t.Context(), add))
	for u := range 68 {
		for v := range u + 1 {
			must(t, add(300+u, 300+v))
		}
	}
	for u := range 12 {
		must(t, add(412-u, 411-u))
	}
	must(t, b.AddVertex(layout.U, []byte("alone")))
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func waysFor(t *testing.T) []way {
	if all := everyWay(); !testing.Short() {
		return all
	}
	t.Log("leaving out the serial engine")
	return slices.DeleteFunc(everyWay(), func(w way) bool { return w.Serial })
}

func TestDirectedAlgorithmsAgainstSerialOnes(t *testing.T) {
	d := mixed(t, false)
	last, rank := d.Info().Vertices[layout.U]-1, graph.PageRankOptions{Damping: damping}
	byWeight := graph.PageRankOptions{Damping: damping, Weighted: true}
	runChecks(t, d, waysFor(t), []check{
		{"pagerank", graph.PageRank(rank), near(1e-4, solveRanks(d, -1, false))},
		{"weighted pagerank", graph.PageRank(byWeight), near(1e-4, solveRanks(d, -1, true))},
		{"weighted ppr", graph.PersonalizedPageRank(byWeight, 3, last-1), near(1e-3, solveRanks(d, 3, true), solveRanks(d, last-1, true))},
		{"ppr", graph.PersonalizedPageRank(rank, 3, last-1, last), near(1e-3, solveRanks(d, 3, false), solveRanks(d, last-1, false), solveRanks(d, last, false))},
		{"sssp", graph.SSSP(3), near(0, dijkstra(d, 3, true))},
		{"bfs", graph.BFS(last - 1), near(0, dijkstra(d, last-1, false))},
		{"many bfs", graph.BFS(3, last-1, last), near(0, dijkstra(d, 3, false), dijkstra(d, last-1, false), dijkstra(d, last, false))},
		{"wcc", graph.WCC(), near(0, components(d))},
	})
}

func TestUndirectedAlgorithmsAgainstSerialOnes(t *testing.T) {
	d := mixed(t, true)
	runChecks(t, d, waysFor(t), []check{
		{"kcore", graph.KCore(), near(0, cores(d))}, {"triangles", graph.Triangles(), near(0, cubeDiagonal(d))},
		{"color", graph.Color(), greedilyColored(d)}, {"diameter", graph.Diameter(), boundsEccentricities(d)},
	})
}

func TestTrianglesOfHubsWithLongLists(t *testing.T) {
	const spokes = 70_000
	b := dataset.NewBuilder(dataset.Options{Undirected: true})
	want := slices.Repeat([]float64{1}, spokes+2)
	want[0], want[1] = spokes, spokes
	for v := 1; v < len(want); v++ {
		for hub := range min(v, 2) {
			must(t, b.Add([]byte(strconv.Itoa(hub)), []byte(strconv.Itoa(v)), 1))
		}
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	runChecks(t, d, []way{{}}, []check{{"triangles", graph.Triangles(), near(0, want)}})
}

func TestRefusals(t *testing.T) {
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	must(t, b.Add([]byte("a"), []byte("b"), -2))
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	for want, job := range map[string]graph.Job{
		"negative weight -2": graph.SSSP(0), "no vertex number 2": graph.BFS(0, 2), "Options.Undirected": graph.KCore(), "damping": graph.PageRank(graph.PageRankOptions{Damping: 1}),
		"weighted ranks need": graph.PageRank(graph.PageRankOptions{Weighted: true}),
	} {
		err := enginetest.Layout{}.Run(t.Context(), d, func(e upps.Engine) error {
			_, err := job.Run(t.Context(), e, gas.Options{})
			return err
		})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func Example() {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	ctx, links := context.Background(), dataset.NewBuilder(dataset.Options{Graph: true})
	for _, link := range []string{"ab", "bc", "ca", "dc"} {
		check(links.Add([]byte(link[:1]), []byte(link[1:]), 1))
	}
	data, err := links.Build(ctx)
	check(err)
	defer data.Close()
	engine, err := singlecube.Open(ctx, data, singlecube.Options{})
	check(err)
	defer engine.Close()
	ranks, err := graph.PageRank(graph.PageRankOptions{}).Run(ctx, engine, gas.Options{})
	check(err)
	check(ranks.Scan(ctx, func(vertex int, values []float64) error {
		_, err := fmt.Printf("%s %.2f\n", data.IDs(layout.U).At(vertex), values[0])
		return err
	}))
	// Output:
	// a 0.32
	// b 0.31
	// c 0.33
	// d 0.04
}
