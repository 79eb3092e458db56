package spmm_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/shareddata"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/uppstest"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func random(rows, cols int) linalg.Matrix {
	m, rng := linalg.NewMatrix(rows, cols, make([]float32, rows*cols)), rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	for i := range m.Data {
		m.Data[i] = 2*rng.Float32() - 1
	}
	return m
}

// parse reads a Matrix Market file of a general matrix, or of a symmetric one in
// coordinates, without the product's reader.
func parse(path string) *mat.Dense {
	text, err := os.ReadFile(path)
	must(err)
	var banner string
	var lines [][]float64
	for line := range strings.Lines(strings.ToLower(strings.TrimSpace(string(text)))) {
		if line = strings.TrimSpace(line); banner == "" {
			banner = line
		} else if line != "" && line[0] != '%' {
			lines = append(lines, nil)
			for _, word := range strings.Fields(line) {
				v, err := strconv.ParseFloat(word, 64)
				must(err)
				lines[len(lines)-1] = append(lines[len(lines)-1], v)
			}
		}
	}
	rows, cols, vector := int(lines[0][0]), 1, strings.Contains(banner, "vector")
	if !vector {
		cols = int(lines[0][1])
	}
	m := mat.NewDense(rows, cols, nil)
	for k, entry := range lines[1:] {
		i, j, v := k%rows, k/rows, entry[0]
		if strings.Contains(banner, "coordinate") {
			if i, j, v = int(entry[0])-1, 0, entry[1]; !vector {
				j, v = int(entry[1])-1, append(entry, 1)[2]
			}
		}
		if m.Set(i, j, m.At(i, j)+v); i != j && strings.Contains(banner, "skew") {
			m.Set(j, i, -v)
		} else if i != j && !strings.Contains(banner, "general") {
			m.Set(j, i, m.At(i, j))
		}
	}
	return m
}

// wantProduct compares each element with gonum's, against the size of its terms.
func wantProduct(t *testing.T, name string, got linalg.Matrix, a mat.Matrix, x *mat.Dense) {
	t.Helper()
	var want, size mat.Dense
	want.Mul(a, x)
	size.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, a)
	if rows, cols := want.Dims(); rows != got.Rows || cols != got.Cols {
		t.Fatalf("%s: the product is %d x %d", name, got.Rows, got.Cols)
	}
	for i := range got.Rows {
		tolerance := 1e-6 * mat.Sum(size.RowView(i))
		for j, v := range got.Row(i) {
			if !(math.Abs(float64(v)-want.At(i, j)) <= tolerance) {
				t.Fatalf("%s: element (%d, %d) is %v, want %v", name, i, j, v, want.At(i, j))
			}
		}
	}
}

func TestSharedMatricesEqualGonum(t *testing.T) {
	root := shareddata.Path(t, "matrices")
	paths, _ := filepath.Glob(root + "/*/*.mtx*")
	deeper, _ := filepath.Glob(root + "/*/*/*.mtx*")
	if paths = append(paths, deeper...); len(paths) < 40 {
		t.Fatalf("only %d matrices were found", len(paths))
	}
	for _, path := range paths {
		reference := strings.TrimSuffix(strings.TrimSuffix(path, ".gz"), ".bz2")
		if general := strings.TrimSuffix(reference, ".mtx") + "_general.mtx"; strings.Contains(path, "symmetry") && !strings.Contains(path, "_general") {
			reference = general
		}
		text, _ := os.ReadFile(reference)
		d, err := ingest.Load(t.Context(), ingest.Options{Dataset: dataset.Options{Duplicates: dataset.Sum}}, path)
		if banner, _, _ := strings.Cut(string(text), "\n"); strings.Contains(banner, " complex ") {
			if err == nil || !strings.Contains(err.Error(), "complex matrices") {
				t.Errorf("%s: got %v", path, err)
			}
			continue
		}
		if err != nil {
			t.Fatal(err)
		}
		a := parse(reference)
		for k, on := range []singlecube.Options{{}, {OutOfCore: true, Layers: 2, Grid: 3}} {
			e, err := singlecube.Open(t.Context(), d, on)
			must(err)
			for transpose, m := range map[bool]mat.Matrix{false: a, true: a.T()} {
				_, inner := m.Dims()
				x := random(inner, 3+18*k)
				y, err := spmm.Multiply(t.Context(), e, x, spmm.Options{Transpose: transpose})
				must(err)
				wantProduct(t, path, y, m, x.Dense())
			}
			e.Close()
		}
		d.Close()
		wantSameAsDense(t, path, a)
	}
}

// wantSameAsDense reads a file as X would be read.
func wantSameAsDense(t *testing.T, path string, want *mat.Dense) {
	t.Helper()
	f, err := dense.Open(t.Context(), path, ingest.Options{})
	must(err)
	defer f.Close()
	rows, cols := f.Dims()
	got := random(rows, cols)
	if must(f.ReadBlock(got, 0, 0)); !mat.EqualApprox(got.Dense(), want, 1e-6) {
		t.Errorf("%s differs when read as a dense matrix", path)
	}
}

func TestSampleEqualsGonum(t *testing.T) {
	d, err := synth.Ratings{Users: 70, Items: 30, Edges: 800}.Dataset(t.Context(), dataset.Options{})
	must(err)
	defer d.Close()
	x, z := random(70, 21), random(30, 21)
	var all mat.Dense
	all.Mul(x.Dense(), z.Dense().T())
	want := mat.NewDense(70, 30, nil)
	for i := range 70 {
		columns, values := d.Adjacency(layout.U).Row(i)
		for e, j := range columns {
			want.Set(i, int(j), float64(values[e])*all.At(i, int(j)))
		}
	}
	files, err := singlecube.Open(t.Context(), d, singlecube.Options{OutOfCore: true, Layers: 3, Grid: 2})
	must(err)
	defer files.Close()
	for _, e := range []upps.Engine{uppstest.NewSerial(d, 2), files} {
		got := mat.NewDense(70, 30, nil)
		must(spmm.Sample(t.Context(), e, spmm.InMemory(x), spmm.InMemory(z), func(i, j int, v float32) error {
			got.Set(i, j, got.At(i, j)+float64(v))
			return nil
		}))
		if !mat.EqualApprox(got, want, 1e-4) {
			t.Errorf("%T: the samples differ", e)
		}
		if _, err := spmm.Multiply(t.Context(), e, x, spmm.Options{}); err == nil || !strings.Contains(err.Error(), "needs 30 rows and has 70") {
			t.Errorf("got %v", err)
		}
	}
}

func ExampleMultiply() {
	ctx := context.Background()
	a, err := spmm.FromCSR(ctx, 3, []int{0, 2, 2}, []int{0, 2}, []float32{10, 1}, dataset.Options{})
	must(err)
	defer a.Close()
	e, err := singlecube.Open(ctx, a, singlecube.Options{})
	must(err)
	defer e.Close()

	y, err := spmm.Multiply(ctx, e, linalg.NewMatrix(3, 2, []float32{1, 2, 3, 4, 5, 6}), spmm.Options{})
	must(err)
	fmt.Println(y.Row(0), y.Row(1))
	// Output: [15 26] [0 0]
}

func TestGiantRowsKeepTheirSumsApart(t *testing.T) {
	const cols = 70_000
	lengths := []int{cols, 3, cols - 1000, cols - 2000}
	offsets := []int{0}
	var columns []int
	var values []float32
	for i, n := range lengths {
		for j := range n {
			columns = append(columns, j)
			values = append(values, float32(i+1))
		}
		offsets = append(offsets, len(columns))
	}
	a, err := spmm.FromCSR(t.Context(), cols, offsets, columns, values, dataset.Options{})
	must(err)
	defer a.Close()
	e, err := singlecube.Open(t.Context(), a, singlecube.Options{Layers: 2})
	must(err)
	defer e.Close()
	y, err := spmm.Multiply(t.Context(), e, linalg.NewMatrix(cols, 9, slices.Repeat([]float32{1}, 9*cols)), spmm.Options{})
	must(err)
	for i, n := range lengths {
		if want := slices.Repeat([]float32{float32(n * (i + 1))}, 9); !slices.Equal(y.Row(i), want) {
			t.Errorf("row %d is %v, want %v", i, y.Row(i), want)
		}
	}
}
