package dataset_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

type row struct {
	u, v  string
	value float32
}

func build(t *testing.T, opts dataset.Options, rows ...row) error {
	t.Helper()
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	for _, r := range rows {
		if err := b.Add([]byte(r.u), []byte(r.v), r.value); err != nil {
			return err
		}
	}
	d, err := b.Build(t.Context())
	if err == nil {
		d.Close()
	}
	return err
}

// randomID covers each form of key: short, long, and sharing a long prefix.
func randomID(rng *rand.Rand, distinct int) string {
	n := rng.IntN(distinct)
	prefixes := []string{"", "00", "\x00", "922337203685477", "é\t\"", strings.Repeat("x", 251), strings.Repeat("x", 300)}
	return prefixes[n%len(prefixes)] + strconv.Itoa(n/len(prefixes))
}

// merged applies a rule with plain maps.
func merged(rows []row, rule dataset.Duplicates) map[[2]string]float32 {
	all := map[[2]string][]float32{}
	for _, r := range rows {
		all[[2]string{r.u, r.v}] = append(all[[2]string{r.u, r.v}], r.value)
	}
	out := map[[2]string]float32{}
	for pair, values := range all {
		var sum float64
		for _, v := range values {
			sum += float64(v)
		}
		out[pair] = map[dataset.Duplicates]float32{
			dataset.Last: values[len(values)-1], dataset.Sum: float32(sum), dataset.Mean: float32(sum / float64(len(values))),
		}[rule]
	}
	return out
}

func checkContents(t *testing.T, d *dataset.Dataset, rows []row, rule dataset.Duplicates) {
	t.Helper()
	want := merged(rows, rule)
	for _, side := range []layout.Side{layout.U, layout.V} {
		got, ids := map[[2]string]float32{}, d.IDs(side)
		for i := range ids.Len() {
			if at, ok := ids.Find(ids.At(i)); !ok || at != i {
				t.Fatalf("id %q of vertex %d is found at %d", ids.At(i), i, at)
			}
			neighbors, values := d.Adjacency(side).Row(i)
			if !slices.IsSorted(neighbors) {
				t.Fatalf("row %d is out of order", i)
			}
			for e, n := range neighbors {
				var pair [2]string
				pair[side], pair[side.Other()] = string(ids.At(i)), string(d.IDs(side.Other()).At(int(n)))
				got[pair] = values[e]
			}
		}
		if !maps.Equal(got, want) {
			t.Fatalf("edges by %v differ from the input", side)
		}
	}
	values, info := slices.Collect(maps.Values(want)), d.Info()
	if info.Edges != int64(len(want)) || info.Repeats != int64(len(rows)-len(want)) ||
		info.Min != slices.Min(values) || info.Max != slices.Max(values) {
		t.Fatalf("%+v does not describe %d edges from %d rows", info, len(want), len(rows))
	}
}

func TestRandomRowsSurviveStorage(t *testing.T) {
	for seed := range uint64(24) {
		rng := rand.New(rand.NewPCG(seed, 0))
		rows, distinct := make([]row, 1+rng.IntN(1<<rng.IntN(15))), 1+rng.IntN(1<<rng.IntN(13))
		for i := range rows {
			rows[i] = row{randomID(rng, distinct), randomID(rng, distinct), float32(rng.IntN(9) - 4)}
		}
		opts := dataset.Options{
			Path: filepath.Join(t.TempDir(), "data"), Graph: seed%2 == 0, Threads: 1 + rng.IntN(5),
			Duplicates: []dataset.Duplicates{dataset.Last, dataset.Sum, dataset.Mean}[seed%3],
		}
		if err := build(t, opts, rows...); err != nil {
			t.Fatal(err)
		}
		d, err := dataset.Open(t.Context(), opts.Path)
		if err != nil {
			t.Fatal(err)
		}
		checkContents(t, d, rows, opts.Duplicates)
		d.Close()
	}
}

func TestSortingOnDiskGivesTheSameFile(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 1))
		opts := dataset.Options{
			Graph: seed%2 == 0, TempDir: t.TempDir(),
			Duplicates: []dataset.Duplicates{dataset.Last, dataset.Sum, dataset.Refuse}[seed%3],
		}
		distinct, room := 1+rng.IntN(1<<(seed+2)), 2000+rng.Int64N(40_000)
		var results [2]string
		for spills := range results {
			opts.Path, rng = filepath.Join(t.TempDir(), "data"), rand.New(rand.NewPCG(seed, 2))
			b := dataset.NewBuilder(opts)
			if spills == 1 {
				b.SetRoom(room)
			}
			for range 4000 {
				u, v := []byte(randomID(rng, distinct)), []byte(randomID(rng, distinct))
				if err := errors.Join(b.Add(u, v, rng.Float32()), b.AddVertex(layout.V, append(u, '!'))); err != nil {
					t.Fatal(err)
				}
			}
			if (b.Runs() > 1) != (spills == 1) {
				t.Fatalf("seed %d: %d runs", seed, b.Runs())
			}
			d, err := b.Build(t.Context())
			if err == nil {
				d.Close()
			}
			file, _ := os.ReadFile(opts.Path)
			results[spills] = fmt.Sprint(err, string(file))
		}
		if results[0] != results[1] {
			t.Errorf("seed %d: got %.80q, want %.80q", seed, results[1], results[0])
		}
	}
}

func TestRefusals(t *testing.T) {
	big := row{"a", "b", math.MaxFloat32}
	for _, c := range []struct {
		rule dataset.Duplicates
		rows []row
		want string
	}{
		{dataset.Refuse, []row{{"x", "y", 1}, big, big}, `"a", "b" appears more than once`},
		{dataset.Sum, []row{big, big}, "more than a float32"},
		{"first", nil, "unknown rule"},
		{"", []row{{"a", "b", float32(math.NaN())}}, "finite"},
	} {
		if err := build(t, dataset.Options{Duplicates: c.rule}, c.rows...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestOpenRefusesNonsenseWithGoodChecksums(t *testing.T) {
	for name, edges := range map[string]dataset.Adjacency{
		"index is out of range":    {Offsets: []uint64{0, 1}, Neighbors: []uint32{1}},
		"offsets are out of order": {Offsets: []uint64{0, 1 << 40}, Neighbors: []uint32{0}},
		"wrong size":               {Offsets: []uint64{0, 1}},
	} {
		path := filepath.Join(t.TempDir(), "data")
		f, err := container.Create(t.Context(), formats.Dataset, container.Place{Path: path}, func(w *container.Writer) error {
			for _, side := range []string{"u.", "v."} {
				container.Put(w, side+"id_offsets", []uint64{0, 1})
				container.Put(w, side+"id_text", []byte("a"))
				container.Put(w, side+"offsets", edges.Offsets)
				container.Put(w, side+"neighbors", edges.Neighbors)
				container.Put(w, side+"values", []float32{1})
			}
			return container.Finish(w, dataset.Info{Bipartite: true, Vertices: [2]int{1, 1}, Edges: 1})
		})
		if err != nil {
			t.Fatal(err)
		}
		f.Close()
		if _, err := dataset.Open(t.Context(), path); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("got %v, want %q", err, name)
		}
	}
}

func ExampleBuilder() {
	b := dataset.NewBuilder(dataset.Options{})
	for _, user := range []string{"10", "007", "9"} {
		if err := b.Add([]byte(user), []byte("tea"), 4.5); err != nil {
			panic(err)
		}
	}
	d, err := b.Build(context.Background())
	if err != nil {
		panic(err)
	}
	defer d.Close()
	users := d.IDs(layout.U)
	fmt.Printf("%d edges; users %s %s %s\n", d.Info().Edges, users.At(0), users.At(1), users.At(2))
	// Output: 3 edges; users 9 10 007
}
