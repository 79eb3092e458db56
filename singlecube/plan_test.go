package singlecube_test

import (
	"context"
	"fmt"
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

func TestLayersPayAndStayBelowThePaper(t *testing.T) {
	opts := singlecube.Options{Memory: 160 << 20}
	chosen, err := singlecube.Plan(lastFM, opts, product(1024))
	must(err)
	for opts.Layers = 1; opts.Layers <= 128; opts.Layers++ {
		f, err := singlecube.Plan(lastFM, opts, product(1024))
		must(err)
		paper := lastFM.Paper(4 * 1024)
		if limit := paper.Push(opts.Layers, paper.Grid(opts.Layers, f.VertexMemory)); f.Later.Total() > limit || f.Cost() < chosen.Cost() {
			t.Errorf("L = %d moves %+v; the paper's equation gives %d and the chosen L %+v", opts.Layers, f.Later, limit, chosen.Later)
		}
		if opts.Layers == 1 && f.Later.Total() < 3*chosen.Later.Total() {
			t.Errorf("one layer moves %+v, and the chosen count %+v", f.Later, chosen.Later)
		}
	}
}

func TestARefusalNamesEnoughMemoryAndNoMore(t *testing.T) {
	huge := cost.Graph{Bipartite: true, Vertices: [2]int{4e9, 1e9}, Edges: 1e11}
	for _, layers := range []int{0, 1, 8} {
		opts := singlecube.Options{Memory: 64 << 20, Layers: layers}
		_, err := singlecube.Plan(huge, opts, product(256))
		var need int64
		_, amount, _ := strings.Cut(fmt.Sprint(err), "--memory ")
		if _, scanErr := fmt.Sscanf(amount, "%dMiB", &need); scanErr != nil {
			t.Fatalf("got %v", err)
		}
		for mib, fits := range map[int64]bool{need: true, need * 98 / 100: false} {
			opts.Memory = mib << 20
			if _, err := singlecube.Plan(huge, opts, product(256)); (err == nil) != fits {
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
	e, err := singlecube.New(d, singlecube.Options{OutOfCore: true, Layers: 100, Grid: 5, TempDir: dir})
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
	for _, layers := range []int{1, 0} {
		f, err := singlecube.Plan(graph, singlecube.Options{Memory: 160 << 20, Layers: layers}, product(1024))
		must(err)
		fmt.Printf("L=%d P=%d %.1f GB\n", f.Options.Layers, f.Grid, float64(f.Later.Total())/1e9)
	}
	// Output:
	// L=1 P=18 17.2 GB
	// L=7 P=1 3.3 GB
}

func ExampleNew() {
	ctx := context.Background()
	a, err := synth.Ratings{Users: 60, Items: 40, Edges: 500}.Dataset(ctx, dataset.Options{})
	must(err)
	defer a.Close()
	e, err := singlecube.New(a, singlecube.Options{Memory: 64 << 20, Layers: 2})
	must(err)
	defer e.Close()
	y, err := spmm.Multiply(ctx, e, linalg.NewMatrix(40, 16, make([]float32, 40*16)), spmm.Options{})
	must(err)
	fmt.Println(y.Rows, y.Cols)
	// Output: 60 16
}
