package graph

// Many searches at once. In each step, a vertex takes one more than its sources' least
// distance, for each search. One reading of the edges then serves a whole layer of them.

import (
	"math"

	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

const unreached = math.MaxUint32

func manyBFS(sources []int) Job {
	return layeredJob(Traits{Workload: partition.Workload{Natural: true}}, sources, func(upps.Engine) layered[uint32] {
		shape := upps.Layered(len(sources))
		distance := upps.VertexProp[uint32]("distance", shape)
		nearest := upps.Fold("nearest", shape, unreached, least[uint32])
		start := fill(distance, nil, sources, func(_ *upps.Batch, _, _ int, isSource bool) uint32 {
			if isSource {
				return 0
			}
			return unreached
		})
		gather := func(b *upps.Batch) {
			far := distance.Far(b)
			neighbors := b.Neighbors()
			rows := nearest.In(b)
			for i := range b.Len() {
				lo, hi := b.Edges(i)
				row := rows.Row(i)
				for _, at := range neighbors[lo:hi] {
					for k, d := range far.Row(int(at)) {
						row[k] = min(row[k], d)
					}
				}
			}
		}
		apply := func(b *upps.Batch) {
			own := distance.In(b).Data
			for at, d := range nearest.In(b).Data {
				if d != unreached && own[at] == unreached {
					own[at] = d + 1
					b.Sums()[0]++
				}
			}
		}
		step := upps.Op{
			Name: "bfs", Far: vars{distance}, Acc: vars{nearest}, Sums: make([]float64, 1),
			Gather: upps.Stage{Run: gather}, Apply: upps.Stage{Reads: vars{distance}, Writes: vars{distance}, Run: apply},
		}
		return layered[uint32]{
			vector: distance, done: func(int) bool { return step.Sums[0] == 0 },
			program: upps.Program{
				Setup: []upps.Step{{Kind: upps.UpdateVertex, Op: start}}, Iteration: []upps.Step{{Kind: upps.Push, Op: step}},
			},
			value: func(_ *upps.Batch, _ int, d uint32) float64 {
				if d == unreached {
					return math.Inf(1)
				}
				return float64(d)
			},
		}
	})
}
