package cube_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

// Most masters then lie in a part that has none of their edges.
func TestAGraphWithTooManyVerticesForATableIsPlacedByAHash(t *testing.T) {
	const vertices, linked = 700_000, 3000
	b := dataset.NewBuilder(dataset.Options{Graph: true})
	id := func(v int) []byte { return strconv.AppendInt(nil, int64(v), 10) }
	for v := range vertices {
		must(t, b.AddVertex(layout.U, id(v)))
	}
	for v := range linked {
		must(t, b.Add(id(v), id((v*7+1)%linked), 1))
		must(t, b.Add(id(v), id(linked+v%3), 1))
	}
	d, err := b.Build(t.Context())
	must(t, err)
	defer d.Close()
	job := open(t, d, 3, cube.Options{Partition: partition.Options{Memory: 20 << 20}})
	if name, why := job[0].Partitioner(); name != "hybrid" || !strings.Contains(why, "table of all the vertices") {
		t.Fatalf("took %s: %s", name, why)
	}
	must(t, job.Each(func(_ int, e *cube.Engine) error {
		count := upps.Sum[float32]("count", upps.Shared(1))
		op := upps.Op{
			Name: "in-degrees", Acc: []upps.Var{count}, Sums: make([]float64, 1),
			Gather: upps.Stage{Run: func(b *upps.Batch) {
				for i := range b.Len() {
					lo, hi := b.Edges(i)
					count.In(b).Data[i] += float32(hi - lo)
				}
			}},
			Apply: upps.Stage{Run: func(b *upps.Batch) {
				for _, n := range count.In(b).Data[:b.Len()] {
					b.Sums()[0] += float64(n * n)
				}
			}},
		}
		err := e.Push(t.Context(), op)
		if want := float64(linked + 3*1000*1000); err == nil && op.Sums[0] != want {
			t.Errorf("the squared in-degrees add up to %v, not %v", op.Sums[0], want)
		}
		return err
	}))
}
