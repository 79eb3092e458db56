package propagate_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/propagate"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// graphOf has heavy self-loops, sinks that others point to, and vertices without edges.
func graphOf(n int) *dataset.Dataset {
	b, rng := dataset.NewBuilder(dataset.Options{Graph: true}), rand.New(rand.NewPCG(1, 2))
	id := func(v int) []byte { return fmt.Append(nil, v) }
	for v := range n {
		must(b.AddVertex(layout.U, id(v)))
		if v%7 == 0 {
			must(b.Add(id(v), id(v), 1e7))
		}
		for k := 0; k < v%5 && v < n-3; k++ {
			must(b.Add(id(v), id(rng.IntN(n-3)), 0.1+rng.Float32()))
		}
	}
	d, err := b.Build(context.Background())
	must(err)
	return d
}

func featuresOf(rows, cols int) linalg.Matrix {
	x := linalg.NewMatrix(rows, cols, make([]float32, rows*cols))
	for i := range x.Data {
		x.Data[i] = float32(i*i%101)/50 - 1
	}
	return x
}

// exact works with dense matrices in float64.
func exact(d *dataset.Dataset, x linalg.Matrix, opts propagate.Options) *mat.Dense {
	a := mat.NewDense(x.Rows, x.Rows, nil)
	for u := range x.Rows {
		targets, values := d.Adjacency(layout.U).Row(u)
		for e, v := range targets {
			a.Set(u, int(v), map[bool]float64{false: 1, true: float64(values[e])}[opts.Weighted])
		}
		a.Set(u, u, map[bool]float64{false: 1}[opts.NoSelfLoops])
	}
	power := func(v int, p float64) float64 {
		if sum := mat.Sum(a.RowView(v)); sum > 0 || p == 0 {
			return math.Pow(sum, p)
		}
		return 0
	}
	powers := map[propagate.Norm][2]float64{"": {-0.5, -0.5}, propagate.Row: {-1, 0}}[opts.Norm]
	var scaled, origin mat.Dense
	scaled.Apply(func(i, j int, v float64) float64 {
		return (1 - opts.Teleport) * power(i, powers[0]) * v * power(j, powers[1])
	}, a)
	origin.Scale(opts.Teleport, x.Dense())
	y := x.Dense()
	for range opts.Hops {
		y.Mul(&scaled, mat.DenseCopyOf(y))
		y.Add(y, &origin)
	}
	return y
}

func compare(t *testing.T, got linalg.Matrix, want *mat.Dense, what any) {
	t.Helper()
	if !mat.EqualApprox(got.Dense(), want, 1e-5*max(mat.Max(want), 1)) {
		t.Errorf("%+v: the result differs from the exact one", what)
	}
}

func run(ctx context.Context, on enginetest.Layout, d *dataset.Dataset, x linalg.Matrix, opts propagate.Options) (y linalg.Matrix, err error) {
	err = on.Run(ctx, d, func(e upps.Engine) error {
		got, err := propagate.Features(ctx, e, x, opts)
		if e.Rank() == 0 {
			y = got
		}
		return err
	})
	return y, err
}

func TestEveryFormOnEveryEngine(t *testing.T) {
	d, x := graphOf(60), featuresOf(60, 21)
	defer d.Close()
	layouts := []enginetest.Layout{
		{}, {Serial: true, Single: singlecube.Options{Layers: 2}}, {Single: singlecube.Options{Layers: 3}},
		{Single: singlecube.Options{Layers: 2, OutOfCore: true}}, {Single: singlecube.Options{Layers: 2, Grid: 3, OutOfCore: true}},
		{Ranks: 4, Cluster: cube.Options{Layers: 2}}, {Ranks: 3, Cluster: cube.Options{OutOfCore: true}},
	}
	for form := range 24 {
		opts := propagate.Options{
			Hops: 3, Norm: []propagate.Norm{"", propagate.Row, propagate.None}[form%3], NoSelfLoops: form/3%2 == 1,
			Weighted: form/6%2 == 1, Teleport: 0.2 * float64(form/12), ByLayer: form%2 == 0,
		}
		for i, on := range layouts {
			got, err := run(t.Context(), on, d, x, opts)
			must(err)
			compare(t, got, exact(d, x, opts), []any{i, opts})
		}
	}
}

func TestEveryHopIsGiven(t *testing.T) {
	d, x := graphOf(60), featuresOf(60, 9)
	defer d.Close()
	var hops []int
	must(enginetest.Layout{}.Run(t.Context(), d, func(e upps.Engine) error {
		opts := propagate.Options{Hops: 3, EveryHop: true, Teleport: 0.1}
		return propagate.Stream(t.Context(), e, spmm.InMemory(x), opts, func(hop int, scan propagate.Scan) error {
			hops = append(hops, hop)
			return scan(func(block linalg.Matrix) error {
				compare(t, block, exact(d, x, propagate.Options{Hops: hop, Teleport: 0.1}), hop)
				return nil
			})
		})
	}))
	if !slices.Equal(hops, []int{1, 2, 3}) {
		t.Error(hops)
	}
}

// hopTraffic returns what the hops moved, and what the engine foresaw.
func hopTraffic(t *testing.T, on enginetest.Layout, x linalg.Matrix, hops int) (moved, foreseen cost.Traffic) {
	d, opts := graphOf(x.Rows), propagate.Options{Hops: hops, ByLayer: true}
	defer d.Close()
	must(on.Run(t.Context(), d, func(e upps.Engine) error {
		_, err := propagate.Features(t.Context(), e, x, opts)
		must(err)
		costed := e.(interface {
			Usage(context.Context) ([]cost.Usage, error)
			Estimate(upps.Program) (cost.Estimate, error)
		})
		usage, err := costed.Usage(t.Context())
		must(err)
		estimate, err := costed.Estimate(propagate.Program(spmm.InMemory(x), opts))
		if e.Rank() == 0 {
			moved = usage[slices.IndexFunc(usage, func(u cost.Usage) bool { return u.Operation == "Pull propagate" })].Traffic
			foreseen = estimate.Later
		}
		return err
	}))
	return moved, foreseen
}

func TestALayerIsStoredOnceAndSentNever(t *testing.T) {
	x := featuresOf(500, 24)
	moved, foreseen := hopTraffic(t, enginetest.Layout{Single: singlecube.Options{Layers: 3, OutOfCore: true}}, x, 5)
	if moved.Written != int64(4*len(x.Data)) || moved != foreseen {
		t.Errorf("five hops moved %+v, and %+v was foreseen", moved, foreseen)
	}
	if moved, _ = hopTraffic(t, enginetest.Layout{Ranks: 3, Cluster: cube.Options{Layers: 3}}, x, 5); moved.Sent != 0 {
		t.Errorf("a layer for each process sent %d bytes", moved.Sent)
	}
	if moved, _ = hopTraffic(t, enginetest.Layout{Ranks: 3}, x, 5); moved.Sent == 0 {
		t.Error("one layer on three processes sent nothing")
	}
}

func TestResumesAStoredCheckpoint(t *testing.T) {
	const fixtures = "../../internal/store/formats/testdata/v2"
	d, err := dataset.Open(t.Context(), fixtures+"/wide.dataset")
	must(err)
	defer d.Close()
	x := linalg.NewMatrix(40, 1, slices.Repeat([]float32{1, 2}, 20))
	opts := propagate.Options{Hops: 5, Teleport: 0.25, Checkpoint: t.TempDir(), Resume: true}
	must(os.CopyFS(opts.Checkpoint, os.DirFS(fixtures)))
	for _, saved := range []int{2, 4} {
		opts.OnStart = func(done int) {
			if done != saved {
				t.Errorf("resumed after hop %d, want %d", done, saved)
			}
		}
		got, err := run(t.Context(), enginetest.Layout{}, d, x, opts)
		must(err)
		compare(t, got, exact(d, x, opts), saved)
	}
	x.Data[0], x.Data[1] = x.Data[1], x.Data[0]
	if _, err := run(t.Context(), enginetest.Layout{}, d, x, opts); err == nil || !strings.Contains(err.Error(), "other features") {
		t.Error(err)
	}
}

func TestRefusesWhatIsNotFinite(t *testing.T) {
	d, x := graphOf(60), featuresOf(60, 21)
	defer d.Close()
	if _, err := run(t.Context(), enginetest.Layout{}, d, x, propagate.Options{Hops: 200, Norm: propagate.None}); err == nil || !strings.Contains(err.Error(), "grown") {
		t.Error(err)
	}
	x.Row(41)[17] = float32(math.NaN())
	_, err := run(t.Context(), enginetest.Layout{Single: singlecube.Options{Layers: 3}}, d, x, propagate.Options{ByLayer: true})
	if err == nil || !strings.HasPrefix(err.Error(), "X has the value NaN in row 41, column 17") {
		t.Error(err)
	}
}

func ExampleFeatures() {
	ctx := context.Background()
	b := dataset.NewBuilder(dataset.Options{Undirected: true})
	must(b.Add([]byte("0"), []byte("1"), 1))
	must(b.AddVertex(layout.U, []byte("2")))
	graph, err := b.Build(ctx)
	must(err)
	defer graph.Close()
	e, err := singlecube.Open(ctx, graph, singlecube.Options{})
	must(err)
	defer e.Close()
	y, err := propagate.Features(ctx, e, linalg.NewMatrix(3, 1, []float32{2, 4, 7}), propagate.Options{Hops: 2})
	must(err)
	fmt.Printf("%.3f\n", y.Data)
	// Output: [3.000 3.000 7.000]
}
