package dataset_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// The sizes cross those of a batch of ids and of a bucket of rows, and one row has a bucket to itself.
func TestIDsThatLookAlikeStayApartInALargeBuild(t *testing.T) {
	forms := []string{"%d", "0%d", "%d:", "/%d", "%08d", "a long id, %d", "%d\x00", "\xb1%d"}
	for seed, opts := range []dataset.Options{{}, {Undirected: true}, {Threads: 5, Duplicates: dataset.Sum}} {
		rng, want := rand.New(rand.NewPCG(uint64(seed), 0)), map[[2]string]float32{}
		b := dataset.NewBuilder(opts)
		for row := range 150_000 {
			form := forms[row/5000%len(forms)]
			u, v, value := fmt.Sprint(rng.IntN(90_000)), fmt.Sprintf(form, rng.IntN(1<<rng.IntN(12))), float32(1+row/100_000)
			if row%3 == 0 {
				v = "0"
			}
			if err := b.Add([]byte(u), []byte(v), value); err != nil {
				t.Fatal(err)
			}
			if opts.Duplicates == dataset.Sum {
				value += want[[2]string{u, v}]
			}
			want[[2]string{u, v}] = value
			if opts.Undirected {
				want[[2]string{v, u}] = value
			}
		}
		d, err := b.Build(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer d.Close()
		for _, side := range []layout.Side{layout.U, layout.V} {
			for row := range d.Info().Vertices[side] {
				neighbors, values := d.Adjacency(side).Row(row)
				for e, far := range neighbors {
					var pair [2]string
					pair[side], pair[side.Other()] = string(d.IDs(side).At(row)), string(d.IDs(side.Other()).At(int(far)))
					if values[e] != want[pair] || e > 0 && far <= neighbors[e-1] || d.Info().Edges != int64(len(want)) {
						t.Fatalf("%+v: %q has %v for %v, among %d edges for %d", opts, pair, values[e], want[pair], d.Info().Edges, len(want))
					}
				}
			}
		}
	}
}
