package graph_test

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/gas"
)

func TestAStepAllocatesNothingForEachVertex(t *testing.T) {
	const vertices = 20_000
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	for k := range 3 * vertices {
		must(t, b.Add([]byte(strconv.Itoa(k%vertices)), []byte(strconv.Itoa(k*k%19_997)), 1))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	for name, job := range map[string]graph.Job{"pagerank": graph.PageRank(graph.PageRankOptions{Iterations: 3}), "wcc": graph.WCC()} {
		e, err := singlecube.Open(t.Context(), d, singlecube.Options{Threads: 2})
		must(t, err)
		var mallocs []uint64
		_, err = job.Run(t.Context(), e, gas.Options{OnStep: func(int) {
			var m runtime.MemStats
			runtime.ReadMemStats(&m)
			mallocs = append(mallocs, m.Mallocs)
		}})
		must(t, err)
		if n := mallocs[2] - mallocs[1]; n > vertices/20 {
			t.Errorf("%s: %d allocations in a step for %d vertices", name, n, vertices)
		}
		e.Close()
	}
}
