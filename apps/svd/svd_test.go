package svd_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/apps/svd"
	"github.com/cube3d/cube3d/internal/testkit/enginetest"
	"github.com/cube3d/cube3d/layout"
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

func matrixOf(rows, cols int, at func(i, j int, rng *rand.Rand) float64) *mat.Dense {
	a, rng := mat.NewDense(rows, cols, nil), rand.New(rand.NewPCG(1, 2))
	a.Apply(func(i, j int, _ float64) float64 { return float64(float32(at(i, j, rng))) }, a)
	return a
}

func sparse(i, j int, rng *rand.Rand) float64 {
	if i%17 == 3 || j%19 == 4 || rng.Float64() > 0.05+3/float64(j+3) {
		return 0
	}
	return float64(1 + rng.IntN(5))
}

func datasetOf(a *mat.Dense) *dataset.Dataset {
	rows, cols := a.Dims()
	offsets := []int{0}
	var columns []int
	var values []float32
	for i := range rows {
		for j, v := range a.RawRowView(i) {
			if v != 0 {
				columns = append(columns, j)
				values = append(values, float32(v))
			}
		}
		offsets = append(offsets, len(columns))
	}
	d, err := spmm.FromCSR(context.Background(), cols, offsets, columns, values, dataset.Options{})
	must(err)
	return d
}

// prepared is the dense matrix that options call for.
func prepared(a *mat.Dense, opts svd.Options) *mat.Dense {
	rows, _ := a.Dims()
	m := mat.DenseCopyOf(a)
	if opts.Normalize {
		m.Apply(func(i, j int, v float64) float64 {
			if v == 0 {
				return 0
			}
			return v / math.Sqrt(mat.Sum(a.RowView(i))*mat.Sum(a.ColView(j)))
		}, m)
	}
	if before := mat.DenseCopyOf(m); opts.Center {
		m.Apply(func(_, j int, v float64) float64 { return v - mat.Sum(before.ColView(j))/float64(rows) }, m)
	}
	return m
}

type decomposition struct {
	values, residuals []float64
	converged         bool
	vectors           [2]linalg.Matrix
}

func decompose(ctx context.Context, on enginetest.Layout, d *dataset.Dataset, opts svd.Options) (out decomposition, err error) {
	err = on.Run(ctx, d, func(e upps.Engine) error {
		r, err := svd.Truncated(ctx, e, opts)
		if err != nil {
			return err
		}
		u, uErr := r.Vectors(ctx, layout.U)
		v, vErr := r.Vectors(ctx, layout.V)
		if e.Rank() == 0 {
			out = decomposition{r.Values, r.Residuals, r.Converged, [2]linalg.Matrix{u, v}}
		}
		return errors.Join(uErr, vErr)
	})
	return out, err
}

// check compares with gonum's dense SVD in float64.
func check(t *testing.T, on enginetest.Layout, a *mat.Dense, opts svd.Options) {
	t.Helper()
	d := datasetOf(a)
	defer d.Close()
	got, err := decompose(t.Context(), on, d, opts)
	if err != nil || !got.converged {
		t.Fatal(err, got.residuals)
	}
	m := prepared(a, opts)
	var exact mat.SVD
	exact.Factorize(m, mat.SVDNone)
	want, u, v := exact.Values(nil), got.vectors[layout.U].Dense(), got.vectors[layout.V].Dense()
	if len(got.values) != min(opts.Rank, len(want)) {
		t.Fatalf("got %d values", len(got.values))
	}
	noise := 2e-6 * mat.Norm(prepared(a, svd.Options{Normalize: opts.Normalize}), 2)
	for k, value := range got.values {
		var forward, back mat.VecDense
		forward.MulVec(m, v.ColView(k))
		forward.AddScaledVec(&forward, -value, u.ColView(k))
		back.MulVec(m.T(), u.ColView(k))
		back.AddScaledVec(&back, -value, v.ColView(k))
		residual := max(forward.Norm(2), back.Norm(2))
		if !(math.Abs(value-want[k]) <= 1e-3*want[k]+noise && residual <= 1.01*got.residuals[k]*value+noise) {
			t.Errorf("value %d is %g, want %g; its residual is %g, reported as %g", k, value, want[k], residual/value, got.residuals[k])
		}
		if column := v.ColView(k); mat.Max(column) < -0.998*mat.Min(column) {
			t.Errorf("vector %d has the wrong sign", k)
		}
	}
	for _, vectors := range []*mat.Dense{u, v} {
		var gram mat.Dense
		gram.Mul(vectors.T(), vectors)
		for k := range got.values {
			gram.Set(k, k, gram.At(k, k)-1)
		}
		if worst := max(mat.Max(&gram), -mat.Min(&gram)); !(worst < 1e-4) {
			t.Errorf("the vectors are orthonormal only to %g", worst)
		}
	}
}

func only(holds bool, v float64) float64 {
	if holds {
		return v
	}
	return 0
}

func TestAgreesWithADenseSVDOnHardSpectra(t *testing.T) {
	type entry = func(i, j int, rng *rand.Rand) float64
	for name, at := range map[string]entry{
		"sparse":           sparse,
		"identity":         func(i, j int, _ *rand.Rand) float64 { return only(i == j, 1) },
		"equal blocks":     func(i, j int, _ *rand.Rand) float64 { return only(i/4 == j/3, float64(1+i%4*(j%3))) },
		"rank 2":           func(i, j int, _ *rand.Rand) float64 { return float64(1 + i%3*(j%5)) },
		"three rows":       func(i, _ int, rng *rand.Rand) float64 { return only(i < 3, rng.Float64()) },
		"one entry":        func(i, j int, _ *rand.Rand) float64 { return only(i == 0 && j == 0, 3) },
		"graded":           func(i, j int, rng *rand.Rand) float64 { return sparse(i, j, rng) * math.Pow(0.5, float64(j)) },
		"one large column": func(i, j int, rng *rand.Rand) float64 { return sparse(i, j, rng) * (1 + only(j == 0, 1e4)) },
		"large mean":       func(_, _ int, rng *rand.Rand) float64 { return 100 + rng.Float64() },
		"huge":             func(i, j int, rng *rand.Rand) float64 { return 1e30 * sparse(i, j, rng) },
		"tiny":             func(i, j int, rng *rand.Rand) float64 { return 1e-30 * sparse(i, j, rng) },
		"path":             func(i, j int, _ *rand.Rand) float64 { return only(i == j || i == j+1, 1) },
	} {
		for _, size := range [][3]int{{150, 90, 10}, {70, 160, 33}, {12, 7, 20}, {1, 5, 1}} {
			for _, opts := range []svd.Options{{}, {Center: true}, {Normalize: true}, {Center: true, Normalize: true}} {
				opts.Rank = size[2]
				t.Run(fmt.Sprint(name, size, opts.Center, opts.Normalize), func(t *testing.T) {
					check(t, enginetest.Layout{}, matrixOf(size[0], size[1], at), opts)
				})
			}
		}
	}
}

func TestOneLargeColumnLeavesTheOtherValuesTheirDigits(t *testing.T) {
	a := matrixOf(500, 60, func(_, j int, rng *rand.Rand) float64 { return rng.NormFloat64() * (1 + only(j == 0, 1e5)) })
	d := datasetOf(a)
	defer d.Close()
	got, err := decompose(t.Context(), enginetest.Layout{}, d, svd.Options{Rank: 5})
	must(err)
	var exact mat.SVD
	exact.Factorize(a, mat.SVDNone)
	for k, want := range exact.Values(nil)[:5] {
		if math.Abs(got.values[k]/want-1) > 1e-3 {
			t.Errorf("value %d is %g, want %g", k, got.values[k], want)
		}
	}
}

func TestEveryEngineAgrees(t *testing.T) {
	layered := enginetest.Cluster(4, "auto")
	layered.Cluster.Layers = 2
	spilling := enginetest.Cluster(3, "random")
	spilling.Cluster.OutOfCore = true
	for i, on := range []enginetest.Layout{
		{Serial: true, Single: singlecube.Options{Layers: 2}}, {Single: singlecube.Options{Layers: 3, Grid: 3, OutOfCore: true}},
		layered, spilling,
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			check(t, on, matrixOf(120, 80, sparse), svd.Options{Rank: 6, Center: true, Normalize: true, Tolerance: 1e-3})
		})
	}
}

func TestThreadsAndResumingDoNotChangeAByte(t *testing.T) {
	d := datasetOf(matrixOf(5000, 200, sparse))
	defer d.Close()
	threads := func(n int) enginetest.Layout { return enginetest.Layout{Single: singlecube.Options{Threads: n}} }
	opts := svd.Options{Rank: 12}
	want, err := decompose(t.Context(), threads(1), d, opts)
	must(err)
	opts.Checkpoint = t.TempDir()
	opts.Resume = true
	for stopAt := 2; ; stopAt++ {
		ctx, cancel := context.WithCancel(t.Context())
		opts.OnIteration = func(it svd.Iteration) {
			if it.Number < stopAt-1 {
				t.Errorf("iteration %d was done again", it.Number)
			}
			if it.Number == stopAt {
				cancel()
			}
		}
		got, err := decompose(ctx, threads(stopAt), d, opts)
		cancel()
		if err == nil && (stopAt < 4 || !reflect.DeepEqual(got, want)) || err != nil && !errors.Is(err, context.Canceled) {
			t.Fatalf("after %d stops the result differs: %v", stopAt, err)
		}
		if err == nil {
			break
		}
	}
	opts.Center = true
	if _, err := decompose(t.Context(), threads(1), d, opts); err == nil || !strings.Contains(err.Error(), "settings") {
		t.Error(err)
	}
}

func TestSaysWhenTheToleranceIsMissed(t *testing.T) {
	d := datasetOf(matrixOf(150, 90, sparse))
	defer d.Close()
	for _, opts := range []svd.Options{{Rank: 10, Iterations: 1}, {Rank: 10, Tolerance: 1e-12}} {
		if got, err := decompose(t.Context(), enginetest.Layout{}, d, opts); err != nil || got.converged {
			t.Errorf("%+v: %v, %v", opts, got.residuals, err)
		}
	}
}

func TestResumesAStoredCheckpoint(t *testing.T) {
	const fixtures = "../../internal/store/formats/testdata/"
	d, err := dataset.Open(t.Context(), fixtures+"v2/wide.dataset")
	must(err)
	defer d.Close()
	want, err := decompose(t.Context(), enginetest.Layout{}, d, svd.Options{Rank: 3})
	must(err)
	opts := svd.Options{Rank: 3, Checkpoint: t.TempDir(), Resume: true}
	must(os.CopyFS(opts.Checkpoint, os.DirFS(fixtures+"v2")))
	opts.OnIteration = func(it svd.Iteration) {
		if it.Number <= 2 {
			t.Errorf("iteration %d was done again", it.Number)
		}
	}
	got, err := decompose(t.Context(), enginetest.Layout{}, d, opts)
	if err != nil || math.Abs(got.values[2]/want.values[2]-1) > 1e-3 {
		t.Error(got.values, want.values, err)
	}
}

func ExampleTruncated() {
	ctx := context.Background()
	// 3 0
	// 0 0
	// 0 4
	a, err := spmm.FromCSR(ctx, 2, []int{0, 1, 1, 2}, []int{0, 1}, []float32{3, 4}, dataset.Options{})
	must(err)
	defer a.Close()
	e, err := singlecube.Open(ctx, a, singlecube.Options{})
	must(err)
	defer e.Close()
	result, err := svd.Truncated(ctx, e, svd.Options{Rank: 2})
	must(err)
	u, err := result.Vectors(ctx, layout.U)
	must(err)
	fmt.Printf("%.3f %.3f\n", result.Values, u.Row(2)[0])
	// Output: [4.000 3.000] 1.000
}
