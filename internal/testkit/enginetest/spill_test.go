package enginetest_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// The vectors are so wide that a process cannot hold one layer of its far side.
func TestAClusterOnGridsGivesTheAnswerOfOneProcess(t *testing.T) {
	if testing.Short() {
		t.Skip("moves some gigabytes")
	}
	finest := 0
	for seed := range uint64(max(*cases/32, 1)) {
		r := rand.New(rand.NewPCG(seed, 6))
		layers := 1 + int(seed%2)
		d, shape := randomGraph(t, r, 4000, 9000), upps.Layered(layers*(600+r.IntN(100)))
		on := enginetest.Layout{Ranks: 2 * layers, Cluster: cube.Options{
			Layers: layers, OutOfCore: true, Memory: int64(40+4*layers) << 20, Threads: 2,
			Partition: partition.Options{Name: pick(r, "random", "1d", "hybrid")},
		}}
		answer := func(on enginetest.Layout) (all []uint64) {
			must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
				got, err := newProgram(seed, d.Info().Bipartite, shape).run(t.Context(), e)
				var usage []cost.Usage
				if cluster, ok := e.(*cube.Engine); ok && err == nil {
					usage, err = cluster.Usage(t.Context())
				}
				for i := 0; i < len(usage) && e.Rank() == 0; i++ {
					finest = max(finest, usage[i].Grid)
				}
				if e.Rank() == 0 {
					all = got
				}
				return err
			}))
			return all
		}
		if want := answer(enginetest.Layout{Single: singlecube.Options{Layers: layers}}); !slices.Equal(answer(on), want) {
			t.Errorf("seed %d: %+v gives another answer", seed, on.Cluster)
		}
	}
	if finest < 2 {
		t.Error("no operation needed a grid")
	}
}
