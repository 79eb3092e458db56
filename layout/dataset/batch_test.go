package dataset

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
)

// eachSkewedEdge has repeats, one giant target, and ids of every kind.
func eachSkewedEdge(batch int, visit func(u, v []byte, value float32)) {
	rng := rand.New(rand.NewPCG(7, uint64(batch)))
	for range 2000 {
		u, v := fmt.Sprint(rng.IntN(90_000)), fmt.Sprint(max(rng.IntN(3000)-1000, 0))
		if batch%3 == 2 && rng.IntN(4) == 0 {
			u = "a-long-name-" + u
		}
		visit([]byte(u), []byte(v), float32(1+batch/50*rng.IntN(5)))
	}
}

func TestBatchesBuildWhatSingleEdgesDo(t *testing.T) {
	const batches = 100
	fingerprint := func(b *Builder) string {
		d, err := b.Build(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer d.Close()
		return container.FileOf(d).Fingerprint()
	}
	for _, undirected := range []bool{false, true} {
		single := NewBuilder(Options{Undirected: undirected, Threads: 1})
		for i := range batches {
			eachSkewedEdge(i, func(u, v []byte, value float32) { _ = single.Add(u, v, value) })
		}
		want := fingerprint(single)
		for _, room := range []int64{1 << 30, 3 << 20} {
			b := NewBuilder(Options{Undirected: undirected, Threads: 16})
			b.room = room
			slots := make([]Batch, 8)
			err := parallel.Pipeline{
				Threads: 4, Window: len(slots), Next: parallel.Count(batches),
				Work: func(_, i int) error {
					eachSkewedEdge(i, slots[i%len(slots)].Add)
					if i%5 != 0 {
						b.Prepare(&slots[i%len(slots)])
					}
					return nil
				},
				Commit: func(i int) error { return b.AddBatch(&slots[i%len(slots)]) },
			}.Run(t.Context())
			if err != nil || (b.spilled != nil) != (room < 1<<30) {
				t.Fatal(err, b.spilled)
			}
			if got := fingerprint(b); got != want {
				t.Errorf("undirected %v, room %d: the datasets differ", undirected, room)
			}
		}
	}
}

func TestBatchRefusesValuesThatAreNotFinite(t *testing.T) {
	b := NewBuilder(Options{})
	defer b.Discard()
	var batch Batch
	batch.Add([]byte("a"), []byte("b"), float32(math.NaN()))
	if err := b.AddBatch(&batch); err == nil || !strings.Contains(err.Error(), "finite") {
		t.Error(err)
	}
}
