package singlecube_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// The edges take several windows, and start at no page's beginning.
func TestWindowsAndBuffersShowTheSameEdges(t *testing.T) {
	built, err := synth.Build(t.Context(), synth.Kronecker{Scale: 14, EdgeFactor: 48}, dataset.Options{})
	must(err)
	defer built.Close()
	path := filepath.Join(t.TempDir(), "graph")
	must(built.Save(t.Context(), path))
	d, err := dataset.Open(t.Context(), path)
	must(err)
	defer d.Close()
	want := make([]float64, d.Info().Vertices[layout.V])
	for v := range want {
		sources, values := d.Adjacency(layout.V).Row(v)
		for k, u := range sources {
			want[v] += float64(u) * float64(values[k])
		}
	}
	for _, c := range []struct {
		width, grid, threads int
		memory               int64
		access               cost.EdgeAccess
	}{
		{128, 1, 2, 64 << 20, cost.EdgesInWindows}, {128, 3, 2, 64 << 20, cost.EdgesInWindows},
		{1, 1, 2, 64 << 20, cost.EdgesInBuffers}, {128, 1, 8, 32 << 20, cost.EdgesInBuffers},
	} {
		opts := singlecube.Options{OutOfCore: true, Grid: c.grid, Threads: c.threads, Memory: c.memory}
		e, err := singlecube.Open(t.Context(), d, opts)
		must(err)
		defer e.Close()
		x, out := upps.VertexProp[float32]("x", upps.Shared(c.width)), upps.VertexProp[float64]("out", upps.Shared(1))
		sum := upps.Sum[float64]("sum", upps.Shared(1))
		gather := func(b *upps.Batch) {
			for i := range b.Len() {
				for at, end := b.Edges(i); at < end; at++ {
					sum.In(b).Data[i] += float64(b.FarVertex(b.Neighbors()[at])) * float64(upps.Value().In(b).Data[at])
				}
			}
		}
		must(e.Push(t.Context(), upps.Op{
			Far: []upps.Var{x}, Acc: []upps.Var{sum}, Gather: upps.Stage{Reads: []upps.Var{upps.Value()}, Run: gather},
			Apply: upps.Stage{Writes: []upps.Var{out}, Run: func(b *upps.Batch) { copy(out.In(b).Data, sum.In(b).Data) }},
		}))
		var got []float64
		must(out.Scan(t.Context(), e, layout.V, func(_ int, row []float64) error {
			got = append(got, row[0])
			return nil
		}))
		if usage, _ := e.Usage(t.Context()); usage[0].Edges != c.access || !slices.Equal(got, want) {
			t.Errorf("%+v read its edges in %s; the sums are right: %v", c, usage[0].Edges, slices.Equal(got, want))
		}
	}
}
