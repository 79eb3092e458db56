package gas_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
	"github.com/cube3d/cube3d/upps/uppstest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func skewed(t *testing.T, scale int) *dataset.Dataset {
	d, err := synth.Build(t.Context(), synth.Kronecker{Scale: scale, EdgeFactor: 10}, dataset.Options{})
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

// run returns the vertices' values after a program, and its counts.
func run[V, E, A any](t *testing.T, d *dataset.Dataset, on enginetest.Layout, opts func(rank int) gas.Options, programs ...gas.Program[V, E, A]) (values []V, stats gas.Stats) {
	t.Helper()
	must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
		g, err := gas.New[V, E](t.Context(), e)
		var own gas.Stats
		for i := 0; i < len(programs) && err == nil; i++ {
			own, err = gas.Run(t.Context(), g, programs[i], opts(e.Rank()))
		}
		if err != nil {
			return err
		}
		defer g.Drop()
		return g.Scan(t.Context(), func(v *gas.Vertex[V]) error {
			values, stats = append(values, v.Data), own
			return nil
		})
	}))
	return values, stats
}

func with(opts gas.Options) func(int) gas.Options { return func(int) gas.Options { return opts } }

func add[T int64 | float64](a, b T) T { return a + b }

// ranks is a natural program with deltas.
var ranks = gas.Program[float64, gas.None, float64]{
	GatherEdges: gas.In, Sum: add[float64], ScatterEdges: gas.Out, Deltas: true,
	Gather: func(_ *gas.Vertex[float64], edges *gas.Edges[float64, gas.None]) (sum float64) {
		for _, at := range edges.Neighbors {
			sum += edges.Far[at]
		}
		return sum
	},
	Apply: func(v *gas.Vertex[float64], sum float64) bool {
		old := v.Data
		v.Data = (0.5 + 0.5*sum) / float64(max(v.OutDegree, 1))
		return math.Abs(v.Data-old) > 1e-6*v.Data
	},
	Scatter: func(v *gas.Vertex[float64], edges *gas.Edges[float64, gas.None], signals *gas.Signals[float64]) {
		for k := range edges.Neighbors {
			signals.Send(k, v.Data-v.Old)
		}
	},
}

func TestMessagesForEachMirrorAreWithinThePapersBounds(t *testing.T) {
	d := skewed(t, 11)
	want, _ := run(t, d, enginetest.Layout{}, with(gas.Options{}), ranks)
	for _, c := range []struct {
		opts gas.Options
		most [2]int // for low and high degrees
	}{
		{gas.Options{Uniform: true}, [2]int{4, 5}}, {gas.Options{}, [2]int{1, 4}},
		{gas.Options{Cache: gas.DeltaCache}, [2]int{1, 4}}, {gas.Options{Cache: gas.DeltaGAS}, [2]int{1, 2}},
	} {
		var mu sync.Mutex
		var most [2]int
		counts, total := map[[3]int]int{}, int64(0)
		got, stats := run(t, d, enginetest.Cluster(4, "hybrid"), func(rank int) gas.Options {
			return gas.Observed(c.opts, func(step, vertex int) {
				mu.Lock()
				defer mu.Unlock()
				sources, _ := d.Adjacency(layout.V).Row(vertex)
				at, class := [3]int{rank, step, vertex}, min(len(sources)/101, 1)
				counts[at]++
				most[class], total = max(most[class], counts[at]), total+1
			})
		}, ranks)
		if most != c.most || total != stats.Messages {
			t.Errorf("%+v: at most %v messages, want %v; %d were seen of %d", c.opts, most, c.most, total, stats.Messages)
		}
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-5*b }) {
			t.Errorf("%+v: the ranks differ", c.opts)
		}
	}
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	d := skewed(t, 12)
	want, _ := run(t, d, enginetest.Layout{Single: singlecube.Options{Threads: 1}}, with(gas.Options{}), ranks)
	for _, on := range []singlecube.Options{{Threads: 5}, {Threads: 3, OutOfCore: true}} {
		if got, _ := run(t, d, enginetest.Layout{Single: on}, with(gas.Options{}), ranks); !slices.Equal(got, want) {
			t.Errorf("%+v gives other bits", on)
		}
	}
}

// In steps, neighbours would take the same colour at the same time, for ever.
func TestSerializableVerticesNeverRunBesideTheirNeighbours(t *testing.T) {
	type vertex = gas.Vertex[uint8]
	greedy := gas.Program[uint8, gas.None, uint64]{
		GatherEdges: gas.All, Sum: func(a, b uint64) uint64 { return a | b },
		Gather: func(v *vertex, edges *gas.Edges[uint8, gas.None]) (taken uint64) {
			for k, at := range edges.Neighbors {
				if edges.Number(k) != v.Number {
					taken |= 1 << edges.Far[at]
				}
			}
			return taken
		},
		Apply: func(v *vertex, taken uint64) bool {
			for v.Data = 1; taken>>v.Data&1 != 0; v.Data++ {
			}
			return true
		},
	}
	d := skewed(t, 9)
	for _, on := range []enginetest.Layout{{}, enginetest.Cluster(1, ""), enginetest.Cluster(4, "random"), enginetest.Cluster(3, "hybrid")} {
		for _, mode := range []gas.Mode{gas.Serializable, gas.Sync} {
			colors, stats := run(t, d, on, with(gas.Options{Mode: mode}), greedy)
			clashes := 0
			for u, color := range colors {
				targets, _ := d.Adjacency(layout.U).Row(u)
				if slices.ContainsFunc(targets, func(v uint32) bool { return int(v) != u && colors[v] == color }) {
					clashes++
				}
			}
			if (clashes == 0) != (mode == gas.Serializable) || stats.Applied != int64(len(colors)) {
				t.Errorf("%d ranks, %s: %d clashes after %+v", on.Ranks, mode, clashes, stats)
			}
		}
	}
}

// A token goes round a ring that keeps crossing between parts, so that most of the time
// every part is idle and one message is on its way.
func TestWorkFollowsTheActiveSetAndAsyncDoesNotEndEarly(t *testing.T) {
	const n, laps = 300, 3
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	for v := range n {
		must(t, b.Add([]byte(strconv.Itoa(v)), []byte(strconv.Itoa((v+1)%n)), 1))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	token := gas.Program[int64, gas.None, int64]{
		Start: func(v *gas.Vertex[int64]) bool { return v.Number == 0 }, Sum: add[int64], ScatterEdges: gas.Out,
		Apply: func(v *gas.Vertex[int64], hops int64) bool {
			v.Data = hops
			return hops < n*laps
		},
		Scatter: func(v *gas.Vertex[int64], _ *gas.Edges[int64, gas.None], signals *gas.Signals[int64]) {
			signals.Send(0, v.Data+1)
		},
	}
	for _, mode := range []gas.Mode{gas.Sync, gas.Async, gas.Serializable} {
		if got, stats := run(t, d, enginetest.Cluster(4, "random"), with(gas.Options{Mode: mode}), token); got[n-1] != n*laps-1 || stats.Applied != n*laps+1 {
			t.Errorf("%s: the token ends at %d, after %+v", mode, got[n-1], stats)
		}
	}
	must(t, enginetest.Layout{Single: singlecube.Options{OutOfCore: true}}.Run(t.Context(), d, func(e upps.Engine) error {
		g, err := gas.New[int64, gas.None](t.Context(), e)
		must(t, err)
		_, err = gas.Run(t.Context(), g, token, gas.Options{})
		single, _ := e.(*singlecube.Engine)
		usage, _ := single.Usage(t.Context())
		var read int64
		for _, u := range usage {
			read += u.Traffic.Read
		}
		if read == 0 || read > 20*n*laps {
			t.Errorf("%d steps of one edge took %+v", n*laps, usage)
		}
		return err
	}))
}

// Each end writes its own number on an edge, and then each adds up what the other wrote.
// The sum has a size that divides no message.
func TestEdgeDataIsSharedByBothEnds(t *testing.T) {
	type ends [3]int32 // by direction
	type total [3]int64
	type program = gas.Program[total, ends, total]
	sum := func(a, b total) total { return total{a[0] + b[0], a[1] + b[1], a[2] + b[2]} }
	write := program{
		Sum: sum, Apply: func(*gas.Vertex[total], total) bool { return true }, ScatterEdges: gas.All,
		Scatter: func(v *gas.Vertex[total], edges *gas.Edges[total, ends], _ *gas.Signals[total]) {
			for k := range edges.Neighbors {
				edges.Data(k)[edges.Direction] += int32(v.Number + 1)
			}
		},
	}
	read := program{
		Sum: sum, GatherEdges: gas.All, Weighted: true,
		Gather: func(_ *gas.Vertex[total], edges *gas.Edges[total, ends]) (s total) {
			for k := range edges.Neighbors {
				s[edges.Direction] += int64(edges.Data(k)[gas.All-edges.Direction]) * int64(edges.Weights[k])
			}
			return s
		},
		Apply: func(v *gas.Vertex[total], s total) bool {
			v.Data = s
			return true
		},
	}
	d := skewed(t, 8)
	want := make([]total, d.Info().Vertices[layout.U])
	for u := range want {
		targets, weights := d.Adjacency(layout.U).Row(u)
		for k, v := range targets {
			want[u][gas.Out] += int64(v+1) * int64(weights[k])
			want[v][gas.In] += int64(u+1) * int64(weights[k])
		}
	}
	for _, on := range []enginetest.Layout{
		{}, {Serial: true}, {Single: singlecube.Options{OutOfCore: true, Grid: 3}}, {Single: singlecube.Options{OutOfCore: true}}, enginetest.Cluster(4, "2d"),
	} {
		if got, _ := run(t, d, on, with(gas.Options{}), write, read); !slices.Equal(got, want) {
			t.Errorf("%+v gives other sums", on)
		}
	}
	// With every vertex active, the last program is whole operations on what the first left.
	read.Everyone, read.AfterStep = true, func(int, []float64) bool { return true }
	for _, on := range []enginetest.Layout{{}, enginetest.Cluster(4, "2d")} {
		if got, _ := run(t, d, on, with(gas.Options{}), write, read, read); !slices.Equal(got, want) {
			t.Errorf("%+v gives other sums in whole operations", on)
		}
	}
}

func TestFaultsAreErrors(t *testing.T) {
	d := skewed(t, 8)
	fails := func(on enginetest.Layout, want string, opts gas.Options, change func(p *gas.Program[float64, gas.None, float64])) {
		t.Helper()
		p := ranks
		change(&p)
		err := on.Run(t.Context(), d, func(e upps.Engine) error {
			g, err := gas.New[float64, gas.None](t.Context(), e)
			if err == nil {
				_, err = gas.Run(t.Context(), g, p, opts)
			}
			return err
		})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	type program = gas.Program[float64, gas.None, float64]
	fails(enginetest.Layout{}, "needs Apply and Sum", gas.Options{}, func(p *program) { p.Sum = nil })
	fails(enginetest.Layout{}, "each with its edges", gas.Options{}, func(p *program) { p.GatherEdges = 0 })
	fails(enginetest.Layout{}, "with Everyone", gas.Options{}, func(p *program) { p.Everyone = true })
	fails(enginetest.Layout{}, "unknown mode", gas.Options{Mode: "eager"}, func(*program) {})
	fails(enginetest.Layout{Serial: true}, "use the mode sync", gas.Options{Mode: gas.Async}, func(*program) {})
	for _, mode := range []gas.Mode{gas.Sync, gas.Async, gas.Serializable} {
		fails(enginetest.Cluster(3, ""), "vertex 17", gas.Options{Mode: mode}, func(p *program) {
			p.Apply = func(v *gas.Vertex[float64], sum float64) bool {
				if v.Number == 17 {
					panic("vertex 17")
				}
				return ranks.Apply(v, sum)
			}
		})
	}
	must(t, enginetest.Layout{}.Run(t.Context(), d, func(e upps.Engine) error {
		if _, err := gas.New[struct{ name string }, gas.None](t.Context(), e); !strings.Contains(fmt.Sprint(err), "cannot be stored") {
			t.Errorf("a string was accepted: %v", err)
		}
		return nil
	}))
}

func TestARefusalNamesItsCause(t *testing.T) {
	type wrapped struct{ upps.Engine }
	d := skewed(t, 4)
	open := func(opts singlecube.Options) upps.Engine {
		e, err := singlecube.Open(t.Context(), d, opts)
		must(t, err)
		t.Cleanup(func() { _ = e.Close() })
		return e
	}
	idle := gas.Program[uint32, gas.None, gas.None]{Apply: func(*gas.Vertex[uint32], gas.None) bool { return false }}
	for _, c := range []struct {
		engine upps.Engine
		closed bool
		want   string
	}{
		{engine: wrapped{open(singlecube.Options{})}, want: "wrapped or serial"},
		{engine: uppstest.NewSerial(d, 1), want: "wrapped or serial"},
		{engine: open(singlecube.Options{Grid: 2}), want: "do not fit"},
		{engine: open(singlecube.Options{}), closed: true, want: "the engine is closed"},
	} {
		g, err := gas.New[uint32, gas.None](t.Context(), c.engine)
		must(t, err)
		if c.closed {
			must(t, c.engine.Close())
		}
		if _, err := gas.Run(t.Context(), g, idle, gas.Options{Mode: gas.Async}); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
