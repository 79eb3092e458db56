package cost_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
)

// The savings of equation 10 on the paper's sizes, for a memory that needs K
// chunks at one layer.
func TestSavingsOfEquation10(t *testing.T) {
	p := cost.Disk{Vertices: 570_416, Edges: 17_359_346, VertexBytes: 1024, EdgeBytes: 8}
	for _, c := range []struct {
		k, layers int
		percent   float64
	}{{16, 8, 67.6}, {32, 16, 77.2}, {64, 16, 85.2}} {
		memory := 2 * p.VertexBytes * p.Vertices / int64(c.k)
		flat, layered := p.Push(1, p.Grid(1, memory)), p.Push(c.layers, p.Grid(c.layers, memory))
		if got := 100 * (1 - float64(layered)/float64(flat)); !(math.Abs(got-c.percent) <= 0.05) {
			t.Errorf("K = %d, L = %d saves %.2f%%, want %v%%", c.k, c.layers, got, c.percent)
		}
	}
}

func TestALSIsTwoHalfSteps(t *testing.T) {
	// With equal sides: a Push and an update that reads and writes, on each half.
	whole := cost.Disk{Vertices: 2000, Edges: 50_000, VertexBytes: 440, EdgeBytes: 8}
	half := whole
	half.Vertices /= 2
	if got, want := whole.ALS(3, 6), 2*(half.Push(3, 6)+2*half.VertexBytes*half.Vertices); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}

// Layers cut the traffic of a product with 1,024 columns in 128 MiB.
func ExampleDisk() {
	p := cost.Disk{Vertices: 570_000, Edges: 17_500_000, VertexBytes: 4 * 1024, EdgeBytes: 8}
	for _, layers := range []int{1, 4, 16, 64} {
		grid := p.Grid(layers, 128<<20)
		fmt.Printf("L=%d P=%d %.1f GB\n", layers, grid, float64(p.Push(layers, grid))/1e9)
	}
	// Output:
	// L=1 P=36 88.9 GB
	// L=4 P=10 28.6 GB
	// L=16 P=4 16.2 GB
	// L=64 P=2 18.3 GB
}

// Libimseti on 64 workers, at D = 128.
func TestSavingOfEquation9(t *testing.T) {
	flat := cost.Network{Vertices: 304_150, Edges: 17_359_346, ElementBytes: 8, Elements: 128 + 128*128, Layers: 1, Replication: 11.52}
	layered := flat
	layered.Layers, layered.Replication = 64, 1
	if got := 100 * (1 - layered.ALS()/flat.ALS()); !(math.Abs(got-90.6) <= 0.05) {
		t.Errorf("64 layers save %.2f%%, want 90.6%%", got)
	}
	if layered.ALSMemory() >= flat.ALSMemory() || layered.GD() != 2*8*63*layered.Edges {
		t.Errorf("with no mirrors, memory is %g and GD sends %g", layered.ALSMemory(), layered.GD())
	}
}

func TestImaginedDegreesAddUpAndResembleGeneratedOnes(t *testing.T) {
	for _, law := range []cost.Law{cost.Uniform(), cost.Zipf(0.5), cost.Zipf(8), cost.LogNormal(1), cost.LogNormal(8)} {
		for _, size := range [][3]int{{1, 1, 1}, {7, 3, 21}, {1000, 50, 300}, {4e9, 1e9, 1e12}} {
			g := cost.Imagine([2]int{size[0], size[1]}, int64(size[2]), [2]cost.Law{law, law})
			for side, d := range g.Degrees {
				vertices, edges := d.Sum(func(float64) float64 { return 1 }), d.Sum(func(n float64) float64 { return n })
				if vertices != float64(size[side]) || !(math.Abs(edges/float64(size[2])-1) < 1e-6) || g.MaxDegree[side] > size[1-side] {
					t.Errorf("%v, side %d: %v vertices, %v edges, at most %d each", size, side, vertices, edges, g.MaxDegree[side])
				}
			}
		}
	}
	d, err := synth.Ratings{Users: 9000, Items: 8000, Edges: 200_000}.Dataset(t.Context(), dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	made, err := cost.GraphOf(t.Context(), d)
	imagined := cost.Imagine(made.Vertices, made.Edges, [2]cost.Law{cost.LogNormal(1), cost.Zipf(1)})
	for side := range made.Degrees {
		if got, want := imagined.Degrees[side].Top(500), made.Degrees[side].Top(500); err != nil || !(math.Abs(got/want-1) <= 0.1) {
			t.Errorf("side %d: the top 500 have %.3f of the edges, want %.3f (%v)", side, got, want, err)
		}
	}
}
