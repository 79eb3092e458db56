package singlecube_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// product is the program of A·X for an X of so many columns.
func product(cols int) func(int) upps.Program {
	return func(int) upps.Program {
		return spmm.NewProduct(spmm.InMemory(linalg.Matrix{Cols: cols}), spmm.Options{}).Program()
	}
}

var lastFM = cost.Graph{Bipartite: true, Vertices: [2]int{360_000, 211_000}, Edges: 17_500_000}

func plan(g cost.Graph, opts singlecube.Options, cols int) cost.Plan {
	opts.Program, opts.Machine.Cores = product(cols), 2
	p, err := singlecube.Plan(g, opts)
	must(err)
	return p
}

func TestLayersPayAndStayBelowThePaper(t *testing.T) {
	opts := singlecube.Options{Memory: 160 << 20}
	chosen := plan(lastFM, opts, 1024).Best()
	for opts.Layers = 1; opts.Layers <= 128; opts.Layers++ {
		f, paper := plan(lastFM, opts, 1024)[0], lastFM.Disk(4*1024)
		if limit := paper.Push(opts.Layers, paper.Grid(opts.Layers, f.VertexMemory)); f.Later.Total() > limit || !(f.Seconds >= chosen.Seconds) {
			t.Errorf("L = %d gives %+v; the paper's equation gives %d and the chosen L %+v", opts.Layers, f, limit, chosen)
		}
		if opts.Layers == 1 && f.Later.Total() < 3*chosen.Later.Total() {
			t.Errorf("one layer moves %+v, and the chosen count %+v", f.Later, chosen.Later)
		}
		// Each layer reads the edges and their offsets once for each strip.
		if want := int64(opts.Layers) * (8*lastFM.Edges + 8*360_000*int64(f.Grid)); f.Layering != want {
			t.Errorf("L = %d reads %d bytes of edges, want %d", opts.Layers, f.Layering, want)
		}
	}
}

func TestTheHardwareMovesTheChoice(t *testing.T) {
	on := func(m cost.Machine, threads int) cost.Estimate {
		return plan(lastFM, singlecube.Options{Memory: 160 << 20, Machine: m, Threads: threads}, 1024).Best()
	}
	slow, cached := on(cost.Machine{DiskRead: 1e8, DiskWrite: 1e8}, 1), on(cost.Machine{Memory: 1 << 40}, 1)
	if want := float64(slow.Later.Total()) / 1e8; !(math.Abs(slow.Waiting/want-1) <= 1e-9 && cached.Waiting == 0 && cached.Seconds < slow.Seconds) {
		t.Errorf("a slow disk gives %+v, and the page cache %+v", slow, cached)
	}
	for _, other := range plan(lastFM, singlecube.Options{Memory: 160 << 20}, 1024) {
		if other.Later.Total() < slow.Later.Total() {
			t.Errorf("on a slow disk, L = %d was chosen though %d moves less", slow.Layers, other.Layers)
		}
	}
	if on(cost.Machine{Memory: 1 << 40}, 64) != cached {
		t.Error("the threads changed the plan")
	}
}

func TestCalibrateLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	m, err := singlecube.Calibrate(t.Context(), dir)
	if left, _ := os.ReadDir(dir); err != nil || !(m.Speed > 0 && m.DiskRead > 0 && m.DiskWrite > 0) || math.IsInf(m.Speed, 0) || len(left) > 0 {
		t.Errorf("got %+v, %v, and %v is left", m, err, left)
	}
}

func TestARefusalNamesEnoughMemoryAndNoMore(t *testing.T) {
	huge := cost.Graph{Bipartite: true, Vertices: [2]int{4e9, 1e9}, Edges: 1e11}
	for _, layers := range []int{0, 1, 8} {
		opts := singlecube.Options{Memory: 64 << 20, Layers: layers}
		err := plan(huge, opts, 256).Best().Limit
		var need int64
		_, amount, _ := strings.Cut(fmt.Sprint(err), "Options.Memory ")
		if _, scanErr := fmt.Sscanf(amount, "%dMiB", &need); scanErr != nil {
			t.Fatalf("got %v", err)
		}
		for mib, fits := range map[int64]bool{need: true, need * 98 / 100: false} {
			opts.Memory = mib << 20
			if err := plan(huge, opts, 256).Best().Limit; (err == nil) != fits {
				t.Errorf("L = %d asks for %d MiB; %d gives %v", layers, need, mib, err)
			}
		}
	}
}

func TestOpenFilesDoNotGrowWithLayers(t *testing.T) {
	openFiles := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Skip("this system does not list open files")
		}
		return len(entries)
	}
	d, err := synth.Ratings{Users: 60, Items: 40, Edges: 500}.Dataset(t.Context(), dataset.Options{})
	must(err)
	defer d.Close()
	before, dir := openFiles(), t.TempDir()
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{OutOfCore: true, Layers: 100, Grid: 5, TempDir: dir})
	must(err)
	must(spmm.NewProduct(spmm.InMemory(linalg.NewMatrix(40, 800, make([]float32, 40*800))), spmm.Options{}).Run(t.Context(), e))
	during := openFiles()
	e.Close()
	if left, _ := os.ReadDir(dir); during > before+3 || openFiles() > before || len(left) > 0 {
		t.Errorf("%d files were open, then %d, then %d; %v is left", before, during, openFiles(), left)
	}
}

// A product with 1,024 columns, whose operands take 2.3 GB, in 160 MiB.
func ExamplePlan() {
	graph := cost.Graph{Bipartite: true, Vertices: [2]int{360_000, 211_000}, Edges: 17_500_000}
	plan, err := singlecube.Plan(graph, singlecube.Options{Memory: 160 << 20, Program: product(1024), Machine: cost.Machine{Cores: 2}})
	must(err)
	for _, f := range []cost.Estimate{plan[0], plan.Best()} {
		fmt.Printf("L=%d P=%d %.1f GB\n", f.Layers, f.Grid, float64(f.Later.Total())/1e9)
	}
	// Output:
	// L=1 P=18 17.2 GB
	// L=7 P=1 3.3 GB
}
