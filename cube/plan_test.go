package cube_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/cubetest"
	"github.com/cube3d/cube3d/internal/testkit/difference"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

var slowLinks = cost.Machine{Cores: 1, Network: 1e6}

// The other ranks' machines would choose otherwise.
func TestAllRanksTakeTheFirstOnesChoice(t *testing.T) {
	d, _ := ratings(t)
	for rank, want := range map[int]int{8: 1, 2048: 4} {
		opts := cube.Options{Size: 4, Machine: slowLinks, Program: func(layers int) upps.Program {
			return cf.Program(d.Info(), cf.Options{Algorithm: cf.GD, Rank: rank}, layers)
		}}
		plan, err := cube.PlanDataset(t.Context(), d, opts)
		must(t, err)
		job, err := cubetest.Open(t.Context(), d, 4, opts, func(rank int, o *cube.Options) {
			if rank > 0 {
				o.Machine.Network = math.Inf(1)
			}
		})
		must(t, err)
		for _, e := range job {
			if e.Layers() != want || plan.Best().Layers != want {
				t.Errorf("rank %d gets %d layers, and %d in the plan; want %d", rank, e.Layers(), plan.Best().Layers, want)
			}
		}
		must(t, job.Close())
	}
}

func TestAPlanForeseesTheLoadedGraph(t *testing.T) {
	d, _ := ratings(t)
	eachLayout(t, []int{6}, func(t *testing.T, size, layers int) {
		for _, partitioner := range []string{"bicut", "hybrid"} {
			opts := cube.Options{Size: size, Layers: layers, Partition: partition.Options{Name: partitioner}}
			e := open(t, d, size, opts)[0]
			for _, method := range []cf.Options{{Algorithm: cf.GD}, {Algorithm: cf.SGD}, {Solver: cf.CG}, {Solver: cf.Block}} {
				opts.Program = func(layers int) upps.Program { return cf.Program(d.Info(), method, layers) }
				plan, err := cube.PlanDataset(t.Context(), d, opts)
				must(t, err)
				loaded, err := e.Estimate(opts.Program(layers))
				must(t, err)
				// Only the shares of a part's layers are not known beforehand.
				if got := plan[0]; got.Replication != loaded.Replication || got.Later.Sent-got.Layering != loaded.Later.Sent-loaded.Layering ||
					math.Abs(float64(got.Layering-loaded.Layering)) > 0.05*float64(loaded.Layering) {
					t.Errorf("%s, %s%s: planned %+v, loaded %+v", partitioner, method.Algorithm, method.Solver, got, loaded)
				}
			}
		}
	})
}

// A second product would find X at its mirrors already, and send nothing.
func TestAProductIsPlannedAsTheOnlyOne(t *testing.T) {
	d, _ := ratings(t)
	plan, err := cube.PlanDataset(t.Context(), d, cube.Options{Size: 4, Machine: slowLinks, Program: func(int) upps.Program {
		return spmm.NewProduct(spmm.InMemory(linalg.Matrix{Cols: 64}), spmm.Options{ByLayer: true}).Program()
	}})
	if must(t, err); plan[0].Later.Sent == 0 || plan[0].Later != plan[0].First || plan.Best().Layers != 4 {
		t.Errorf("got %+v", plan)
	}
}

// A program of one's own, which adds up each source's targets, on data that is yet to come.
func ExamplePlan() {
	x, total := upps.VertexProp[float32]("x", upps.Layered(512)), upps.Sum[float32]("total", upps.Layered(512))
	kernel := func(*upps.Batch) {} // planning calls none
	step := upps.Op{
		Far: []upps.Var{x}, Acc: []upps.Var{total},
		Gather: upps.Stage{Run: kernel}, Apply: upps.Stage{Writes: []upps.Var{x}, Run: kernel},
	}
	graph := cost.Imagine([2]int{1e7, 1e6}, 1e9, [2]cost.Law{cost.LogNormal(1), cost.Zipf(1)})
	plan, err := cube.Plan(graph, cube.Options{
		Size: 16, Memory: 16 << 30, Machine: cost.Machine{Cores: 32, Network: 1.25e9},
		Program: func(int) upps.Program {
			return upps.Program{Iteration: []upps.Step{{Kind: upps.Push, Op: step}, {Kind: upps.Pull, Op: step}}}
		},
	})
	if err != nil {
		panic(err)
	}
	for _, e := range plan {
		fmt.Printf("L=%d λ=%.2f %.0f GB out of core=%v\n", e.Layers, e.Replication, float64(e.Later.Sent)/1e9, e.OutOfCore)
	}
	fmt.Println("best:", plan.Best().Layers)
	// Output:
	// L=1 λ=2.36 61 GB out of core=false
	// L=2 λ=1.64 29 GB out of core=false
	// L=4 λ=1.27 12 GB out of core=false
	// L=8 λ=1.09 4 GB out of core=true
	// L=16 λ=1.00 0 GB out of core=true
	// best: 4
}

// With a layer on each rank, a residual takes one hop for each layer, and nothing else of an edge moves.
func TestResidualsGoRoundTheLayersOnce(t *testing.T) {
	d, _ := ratings(t)
	const layers = 4
	e := open(t, d, layers, cube.Options{Layers: layers})[0]
	estimate, err := e.Estimate(cf.Program(d.Info(), cf.Options{Solver: cf.Block, NoBias: true}, layers))
	must(t, err)
	if want := 2 * layers * 4 * d.Info().Edges; estimate.Later.Sent != want {
		t.Errorf("an iteration sends %d bytes, not %d", estimate.Later.Sent, want)
	}
}

func TestASolverLeavesVerticesSplitRatherThanSpill(t *testing.T) {
	b := dataset.NewBuilder(dataset.Options{})
	must(t, synth.Ratings{Users: 30_000, Items: 6000, Edges: 120_000}.EachText(t.Context(), b.Add))
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	settings := cf.Options{Solver: cf.CG, Rank: 64, Iterations: 2}
	opts := cube.Options{Size: 3, Layers: 1, Machine: cost.Machine{Speed: 1}}
	opts.Program = func(layers int) upps.Program { return cf.Program(d.Info(), settings, layers) }
	roomy, err := cube.PlanDataset(t.Context(), d, opts)
	must(t, err)
	opts.Memory = roomy[0].Memory - 1<<20
	job := open(t, d, 3, opts)
	tight, err := job[0].Estimate(opts.Program(1))
	must(t, err)
	if job[0].OutOfCore() || tight.Later.Sent <= roomy[0].Later.Sent {
		t.Fatalf("out of core: %v, with %d bytes for %d", job[0].OutOfCore(), tight.Later.Sent, roomy[0].Later.Sent)
	}
	var pairs []cf.Pair
	for i := range 200 {
		pairs = append(pairs, cf.Pair{User: fmt.Append(nil, i+1), Item: fmt.Append(nil, i%50+1)})
	}
	want, err := training(t, settings, pairs)(single(t, d))
	must(t, err)
	got, err := training(t, settings, pairs).on(job)
	must(t, err)
	if off := difference.Largest(got, want); !(off <= 1e-3) {
		t.Errorf("the predictions differ by %.2g", off)
	}
}

func TestMoreLayersTakeLongerToStart(t *testing.T) {
	d, _ := ratings(t)
	program := func(layers int) upps.Program { return cf.Program(d.Info(), cf.Options{Solver: cf.Block}, layers) }
	var inCore float64
	for _, outOfCore := range []bool{false, true} {
		plan, err := cube.PlanDataset(t.Context(), d, cube.Options{Size: 4, Program: program, OutOfCore: outOfCore})
		must(t, err)
		last := plan[len(plan)-1]
		if last.Start <= plan[0].Start || last.Start <= inCore {
			t.Errorf("%d layers start in %g s, and one in %g", last.Layers, last.Start, plan[0].Start)
		}
		inCore = last.Start
	}
}

func TestTheBudgetThatARefusalNamesIsEnough(t *testing.T) {
	for _, vertices := range []int{300_000, 1_000_000, 3_000_000} {
		g := cost.Imagine([2]int{vertices, vertices / 2}, int64(3*vertices), [2]cost.Law{cost.Uniform(), cost.Uniform()})
		reached, next := upps.VertexSet("reached"), upps.VertexSet("next")
		search := upps.Op{From: reached, To: next, Gather: upps.Stage{Run: func(*upps.Batch) {}}}
		opts := cube.Options{Size: 3, Layers: 1, Memory: 33 << 20, Program: func(int) upps.Program {
			return upps.Program{Iteration: []upps.Step{{Kind: upps.Push, Op: search}}}
		}}
		refused, err := cube.Plan(g, opts)
		if must(t, err); refused[0].Limit == nil {
			t.Fatalf("%d vertices fit in %d bytes", vertices, opts.Memory)
		}
		opts.Memory = refused[0].Memory
		again, err := cube.Plan(g, opts)
		if must(t, err); again[0].Limit != nil {
			t.Errorf("%v, and then %v", refused[0].Limit, again[0].Limit)
		}
	}
}
