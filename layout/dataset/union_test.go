package dataset_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

func TestAUnionIsWhatABuilderMakes(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		opts := dataset.Options{Duplicates: []dataset.Duplicates{dataset.Last, dataset.Sum, dataset.Mean}[seed%3], Threads: 3}
		whole, leaveOut := dataset.NewBuilder(opts), map[string]bool{"7": true, "nobody": true}
		var parts []dataset.Part
		for range 1 + random.IntN(3) {
			b := dataset.NewBuilder(dataset.Options{})
			for range 1 + random.IntN(400) {
				must(t, b.Add(fmt.Append(nil, random.IntN(40)), fmt.Append(nil, "i", random.IntN(30)), float32(random.IntN(9))))
			}
			d, err := b.Build(t.Context())
			must(t, err)
			defer d.Close()
			part := dataset.Part{IDs: [2]dataset.IDs{d.IDs(layout.U), d.IDs(layout.V)}, Rows: d.Adjacency(layout.U), Value: 2}
			if random.IntN(4) == 0 {
				part.Rows.Values = nil
			}
			parts = append(parts, part)
			addPart(t, whole, part, leaveOut)
		}
		want, err := whole.Build(t.Context())
		must(t, err)
		got, err := dataset.Union(t.Context(), opts, leaveOut, parts...)
		must(t, err)
		for _, side := range []layout.Side{layout.U, layout.V} {
			if got.Info() != want.Info() || !reflect.DeepEqual(got.IDs(side), want.IDs(side)) || !reflect.DeepEqual(got.Adjacency(side), want.Adjacency(side)) {
				t.Fatalf("seed %d, side %v: got %+v, want %+v", seed, side, got.Info(), want.Info())
			}
		}
		got.Close()
		want.Close()
	}
}

func addPart(t *testing.T, b *dataset.Builder, p dataset.Part, leaveOut map[string]bool) {
	for u := range p.IDs[layout.U].Len() {
		for e := p.Rows.Offsets[u]; e < p.Rows.Offsets[u+1]; e++ {
			source, target, value := p.IDs[layout.U].At(u), p.IDs[layout.V].At(int(p.Rows.Neighbors[e])), p.Value
			if p.Rows.Values != nil {
				value = p.Rows.Values[e]
			}
			must(t, b.AddVertex(layout.V, target))
			if !leaveOut[string(source)] {
				must(t, b.Add(source, target, value))
			}
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
