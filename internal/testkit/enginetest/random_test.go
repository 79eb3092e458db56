package enginetest_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

var cases = flag.Int("cases", 160, "number of random cases")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// randomGraph has so many vertices a side at most, of which some have no edges and some many.
func randomGraph(t *testing.T, r *rand.Rand, most, edges int) *dataset.Dataset {
	b := dataset.NewBuilder(pick(r, dataset.Options{}, dataset.Options{}, dataset.Options{Graph: true}, dataset.Options{Undirected: true}))
	count, skew := [2]int{most - r.IntN(most)/2, 1 + r.IntN(most)}, [2]float64{1 + 3*r.Float64(), 1 + 3*r.Float64()}
	draw := func(side layout.Side) []byte {
		return fmt.Append(nil, int(float64(count[side])*math.Pow(r.Float64(), skew[side])))
	}
	for side, n := range count {
		for i := range n {
			must(t, b.AddVertex(layout.Side(side), fmt.Append(nil, i)))
		}
	}
	for range r.IntN(edges) {
		must(t, b.Add(draw(layout.U), draw(layout.V), float32(r.IntN(9))))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func randomLayout(r *rand.Rand, d *dataset.Dataset, single bool) (on enginetest.Layout, layers int) {
	threads := 1 + r.IntN(4)
	if layers = 1 + r.IntN(5); single {
		on.Single = singlecube.Options{Layers: layers, Threads: threads, Grid: r.IntN(5), OutOfCore: r.IntN(3) == 0, Memory: int64(32+r.IntN(16)) << 20}
		return on, layers
	}
	for {
		name := pick(r, partition.Names()...)
		if on.Ranks = 1 + r.IntN(8); (partition.Options{Name: name}).Check(d.Info(), on.Ranks) != nil {
			continue
		}
		for on.Ranks%layers != 0 {
			layers--
		}
		on.Cluster = cube.Options{Layers: layers, Threads: threads, Partition: partition.Options{Name: name}}
		on.Cluster.OutOfCore = r.IntN(3) == 0
		return on, layers
	}
}

// spread is a vertex program whose end does not depend on the order of its steps: each
// vertex takes the greatest label that can reach it, less the weights on the way.
func spread(ctx context.Context, e upps.Engine, seed uint64, ordered bool) (answer []uint64, _ error) {
	type vertex = gas.Vertex[int64]
	r := rand.New(rand.NewPCG(seed, 3))
	along, pulls := pick(r, gas.In, gas.Out, gas.All), r.IntN(2) == 0
	p := gas.Program[int64, gas.None, int64]{
		Sum: func(a, b int64) int64 { return max(a, b) }, Weighted: true, ScatterEdges: along,
		Apply: func(v *vertex, offer int64) bool {
			old := v.Data
			v.Data = max(old, offer, int64(hash(seed, uint64(v.Number))>>58))
			return v.Data > old
		},
		Scatter: func(v *vertex, edges *gas.Edges[int64, gas.None], signals *gas.Signals[int64]) {
			for k, weight := range edges.Weights {
				if pulls {
					signals.Wake(k)
				} else {
					signals.Send(k, v.Data-int64(weight))
				}
			}
		},
	}
	if pulls {
		p.GatherEdges = map[gas.Direction]gas.Direction{gas.In: gas.Out, gas.Out: gas.In, gas.All: gas.All}[along]
		p.Gather = func(_ *vertex, edges *gas.Edges[int64, gas.None]) (best int64) {
			for k, far := range edges.Neighbors {
				best = max(best, edges.Far[far]-int64(edges.Weights[k]))
			}
			return best
		}
	}
	opts := gas.Options{Mode: pick(r, gas.Sync, gas.Async, gas.Serializable), Uniform: r.IntN(3) == 0}
	if ordered && opts.Mode == gas.Async {
		opts.Mode = gas.Sync
	}
	g, err := gas.New[int64, gas.None](ctx, e)
	if err == nil {
		_, err = gas.Run(ctx, g, p, opts)
	}
	if err != nil {
		return nil, err
	}
	err = g.Scan(ctx, func(v *vertex) error {
		answer = append(answer, uint64(v.Data))
		return nil
	})
	return answer, err
}

func TestEveryEngineGivesTheSerialAnswer(t *testing.T) {
	for seed := range uint64(*cases) {
		if testing.Short() && seed%8 != 1 {
			continue
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 1))
			// Now and then the vectors outgrow the budget, part of the way through.
			wide, vertices, edges, size := seed%20 == 0, pick(r, 2, 20, 300), pick(r, 5, 200, 3000), 1+r.IntN(20)
			if wide {
				vertices, edges, size = 3000, 2000, 300+r.IntN(300)
			}
			d, shape := randomGraph(t, r, vertices, edges), upps.Layered(size).Grain(pick(r, 1, 1, 3, 8))
			on, layers := randomLayout(r, d, wide || r.IntN(2) == 0)
			answer := func(on enginetest.Layout) (all []uint64) {
				err := on.Run(t.Context(), d, func(e upps.Engine) error {
					got, err := newProgram(seed, d.Info().Bipartite, shape).run(t.Context(), e)
					var labels []uint64
					if err == nil && !d.Info().Bipartite {
						labels, err = spread(t.Context(), e, seed, on.Serial || wide || on.Single.Grid > 1)
					}
					if e.Rank() == 0 {
						all = append(got, labels...)
					}
					return err
				})
				if err != nil {
					t.Fatalf("%+v on %+v: %v", d.Info(), on, err)
				}
				return all
			}
			if want := answer(enginetest.Layout{Serial: true, Single: singlecube.Options{Layers: layers}}); len(want) == 0 || !slices.Equal(answer(on), want) {
				t.Errorf("%+v with vectors of %d on %+v gives another answer", d.Info(), size, on)
			}
		})
	}
}
