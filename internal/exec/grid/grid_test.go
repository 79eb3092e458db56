package grid_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

func TestStripsJoinIntoTheDataset(t *testing.T) {
	d, err := synth.Ratings{Users: 9000, Items: 37, Edges: 150_000}.Dataset(t.Context(), dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for _, near := range []layout.Side{layout.U, layout.V} {
		for _, p := range []int{1, 2, 7, 50} {
			g, err := grid.New(d.Adjacency(near), d.Info().Vertices[near.Other()], nil).Cut(t.Context(), p, t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			for row := range d.Info().Vertices[near] {
				var neighbors []uint32
				var values []float32
				for i := range p {
					lo, hi := g.Far(i)
					local, v := g.Strip(i).Row(row)
					for _, n := range local {
						if neighbors = append(neighbors, uint32(lo)+n); int(n) >= hi-lo {
							t.Fatalf("P=%d: strip %d reaches outside its chunk", p, i)
						}
					}
					values = append(values, v...)
				}
				if n, v := d.Adjacency(near).Row(row); !slices.Equal(neighbors, n) || !slices.Equal(values, v) {
					t.Fatalf("P=%d: row %d of %v differs", p, row, near)
				}
			}
			g.Close()
		}
	}
}

// The number of edges in each block of a complete 5 x 3 graph.
func Example() {
	d, err := synth.Ratings{Users: 5, Items: 3, Edges: 15}.Dataset(context.Background(), dataset.Options{})
	if err != nil {
		panic(err)
	}
	defer d.Close()
	g, err := grid.New(d.Adjacency(layout.V), 5, nil).Cut(context.Background(), 2, "")
	if err != nil {
		panic(err)
	}
	defer g.Close()
	for i := range g.P() {
		for j := range g.P() {
			lo, hi := g.Near(j)
			fmt.Println(i, j, g.Strip(i).Offsets[hi]-g.Strip(i).Offsets[lo])
		}
	}
	// Output:
	// 0 0 6
	// 0 1 3
	// 1 0 4
	// 1 1 2
}
