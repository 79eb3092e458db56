package graph_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// walk takes some steps from a source, to which the sinks lead back.
func walk(d *dataset.Dataset, source, steps int) []float64 {
	ranks := make([]float64, d.Info().Vertices[layout.U])
	ranks[source] = 1
	for range steps {
		next := make([]float64, len(ranks))
		next[source] = 0.15
		for u, rank := range ranks {
			targets, _ := d.Adjacency(layout.U).Row(u)
			if len(targets) == 0 {
				targets = []uint32{uint32(source)}
			}
			for _, v := range targets {
				next[v] += 0.85 * rank / float64(len(targets))
			}
		}
		ranks = next
	}
	return ranks
}

func TestEachLayerOfPPRTakesItsStepsAlone(t *testing.T) {
	const steps = 5
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	for e := range 50 {
		if err := b.Add(fmt.Append(nil, e%17), fmt.Append(nil, e*e%23), 1); err != nil {
			t.Fatal(err)
		}
	}
	d, err := b.Build(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for _, on := range []enginetest.Layout{
		{}, {Serial: true, Single: singlecube.Options{Layers: 2}}, {Single: singlecube.Options{Layers: 3, OutOfCore: true}},
		{Ranks: 4, Cluster: cube.Options{Layers: 2}},
	} {
		err := on.Run(t.Context(), d, func(e upps.Engine) error {
			job := graph.PersonalizedPageRank(graph.PageRankOptions{Iterations: steps}, 0, 1, 2, 3, 4)
			r, err := job.Run(t.Context(), e, gas.Options{})
			if err != nil || r.Steps != steps {
				return fmt.Errorf("got %+v, %w", r, err)
			}
			return r.Scan(t.Context(), func(vertex int, ranks []float64) error {
				for source, rank := range ranks {
					if want := walk(d, source, steps)[vertex]; math.Abs(rank-want) > 1e-6 {
						return fmt.Errorf("vertex %d has %g from %d, want %g", vertex, rank, source, want)
					}
				}
				return nil
			})
		})
		if err != nil {
			t.Errorf("%+v: %v", on, err)
		}
	}
}
