package upps_test

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const sources, targets = 5, 70_001

// Source 0 has every target, in a list of several pieces. Source u has every multiple of 1000·u, but the last has none.
func linked(u, v int) bool { return u == 0 || u < sources-1 && v%(1000*u) == 0 }

func multiples(t *testing.T) *dataset.Dataset {
	b := dataset.NewBuilder(dataset.Options{})
	for u := range sources {
		must(t, b.AddVertex(layout.U, []byte(strconv.Itoa(u))))
		for v := range targets {
			if linked(u, v) {
				must(t, b.Add([]byte(strconv.Itoa(u)), []byte(strconv.Itoa(v)), float32(u+v)))
			}
		}
	}
	built, err := b.Build(t.Context())
	must(t, err)
	defer built.Close()
	path := filepath.Join(t.TempDir(), "multiples")
	must(t, built.Save(t.Context(), path))
	d, err := dataset.Open(t.Context(), path)
	must(t, err)
	t.Cleanup(d.Close)
	return d
}

func TestReadersSeeTheWholeDataset(t *testing.T) {
	d := multiples(t)
	scanned := make([][]uint32, sources)
	must(t, d.ScanEdges(t.Context(), layout.U, func(u int, neighbors []uint32, values []float32) error {
		if last := len(neighbors) - 1; values[last] != float32(u+int(neighbors[last])) {
			t.Errorf("source %d has the value %v", u, values[last])
		}
		scanned[u] = append(scanned[u], neighbors...)
		return nil
	}))
	stop := errors.New("enough")
	if err := d.ScanEdges(t.Context(), layout.V, func(int, []uint32, []float32) error { return stop }); !errors.Is(err, stop) {
		t.Errorf("a scan that was stopped gives %v", err)
	}
	for _, on := range []enginetest.Layout{{}, {Single: singlecube.Options{OutOfCore: true}}, enginetest.Cluster(2, "")} {
		must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
			r := upps.NewReader(e)
			for u := range sources {
				var want, got []uint32
				for v := range targets {
					if linked(u, v) {
						want = append(want, uint32(v))
					}
					if v%250 < 2 && r.HasEdge(u, v) != linked(u, v) {
						t.Errorf("HasEdge(%d, %d) is wrong", u, v)
					}
				}
				for more := true; more; {
					var piece []uint32
					piece, more = r.Neighbors(layout.U, u, len(got))
					got = append(got, piece...)
				}
				if !slices.Equal(got, want) || !slices.Equal(scanned[u], want) || r.Degree(layout.U, u) != len(want) {
					t.Errorf("source %d has %d and %d targets, not %d", u, len(got), len(scanned[u]), len(want))
				}
			}
			if id, degree := r.ID(layout.V, 6000), r.Degree(layout.V, 6000); string(id) != "6000" || degree != 4 {
				t.Errorf("target 6000 is %q, with %d sources", id, degree)
			}
			return nil
		}))
	}
}

func TestNegativesAreTheSameEverywhereAndAreNoNeighbours(t *testing.T) {
	d := multiples(t)
	x := upps.VertexProp[float32]("x", upps.Layered(3))
	fill := upps.Op{Apply: upps.Stage{Writes: []upps.Var{x}, Run: func(b *upps.Batch) {
		for i := range b.Len() {
			copy(x.In(b).Row(i), []float32{float32(b.Vertex(i)), -0.1, float32(b.Side())})
		}
	}}}
	drawn := make(chan []int, 8)
	for _, on := range []enginetest.Layout{{}, {Single: singlecube.Options{Layers: 2, OutOfCore: true}}, enginetest.Cluster(3, "")} {
		must(t, on.Run(t.Context(), d, func(e upps.Engine) error {
			must(t, e.UpdateVertex(t.Context(), fill))
			sample, err := upps.SampleNegatives(t.Context(), e, x, 5000, upps.NewRandom(7))
			if err != nil {
				return err
			}
			drawn <- sample.Targets
			r, random := upps.NewReader(e), upps.NewRandom(8)
			for range 10_000 {
				k, found := sample.Pick(r, &random, 1)
				if v := sample.Targets[k]; !found || linked(1, v) || !slices.Equal(sample.Rows.Row(k), []float32{float32(v), -0.1, 1}) {
					t.Fatalf("picked %d (%v), with %v", v, found, sample.Rows.Row(k))
				}
			}
			if _, found := sample.Pick(r, &random, 0); found {
				t.Error("a source that has every target was given a negative")
			}
			return nil
		}))
	}
	close(drawn)
	first := <-drawn
	if middle := first[len(first)/2]; len(slices.Compact(slices.Clone(first))) != 5000 || math.Abs(float64(middle)-targets/2) > 2000 {
		t.Errorf("the sample has %d targets, around %d", len(first), middle)
	}
	for other := range drawn {
		if !slices.Equal(first, other) {
			t.Error("two engines drew different samples")
		}
	}
}

func TestRandomIsSplitMix64AndKeysAreIndependent(t *testing.T) {
	// The reference generator's first numbers for this seed.
	r := upps.NewRandom(1234567)
	for _, want := range []uint64{6457827717110365317, 3203168211198807973, 9817491932198370423} {
		if got := r.Uint64(); got != want {
			t.Fatalf("drew %d, want %d", got, want)
		}
	}
	const side, cells = 200, 10
	var counts [cells][cells]float64
	for u := range side {
		for v := range side {
			a, b := upps.NewRandom(0, u, v), upps.NewRandom(0, v+1, u)
			counts[a.IntN(cells)][int(b.Float32()*cells)]++
		}
	}
	var chiSquared float64
	for _, row := range counts {
		for _, n := range row {
			const expected = side * side / (cells * cells)
			chiSquared += (n - expected) * (n - expected) / expected
		}
	}
	if chiSquared < 60 || chiSquared > 150 {
		t.Errorf("χ² is %.0f, with 99 degrees of freedom", chiSquared)
	}
}
