package uppstest_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/testkit/conform"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/uppstest"
)

func TestSerialConforms(t *testing.T) {
	conform.Run(t, func(_ *testing.T, d *dataset.Dataset, layers int) upps.Engine {
		return uppstest.NewSerial(d, layers)
	})
}

func TestASinkMayWriteOnlyItsEdgesEnds(t *testing.T) {
	for _, items := range []int{2, 50, 20_000} {
		b := dataset.NewBuilder(dataset.Options{})
		for i := range items {
			if err := b.Add([]byte("user"), fmt.Append(nil, i), 1); err != nil {
				t.Fatal(err)
			}
		}
		d, err := b.Build(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer d.Close()
		for name, pick := range map[string]func(own, rows int) int{
			"the first row":     func(_, _ int) int { return 0 },
			"the next row":      func(own, rows int) int { return (own + 1) % rows },
			"a negative sample": func(own, rows int) int { return (own*31 + 7) % rows },
		} {
			x := upps.VertexProp[float32]("x", upps.Shared(4))
			run := func(b *upps.Batch) {
				far := x.Far(b)
				for _, own := range b.Neighbors() {
					far.Row(pick(int(own), len(far.Data)/far.Width))[0]++
				}
			}
			op := upps.Op{FarWrites: []upps.Var{x}, Gather: upps.Stage{Run: run}}
			if err := uppstest.NewSerial(d, 1).Sink(t.Context(), op); !strings.Contains(fmt.Sprint(err), "while its edge ends at") {
				t.Errorf("writing %s of %d: got %v", name, items, err)
			}
		}
	}
}

// The serial engine catches a kernel that writes what it says it only reads.
func ExampleNewSerial() {
	b := dataset.NewBuilder(dataset.Options{})
	if err := b.AddVertex(layout.U, []byte("a")); err != nil {
		panic(err)
	}
	d, err := b.Build(context.Background())
	if err != nil {
		panic(err)
	}
	defer d.Close()

	x := upps.VertexProp[float32]("x", upps.Shared(1))
	fmt.Println(uppstest.NewSerial(d, 1).UpdateVertex(context.Background(), upps.Op{
		Name:  "careless",
		Apply: upps.Stage{Reads: []upps.Var{x}, Run: func(b *upps.Batch) { x.In(b).Data[0] = 1 }},
	}))
	// Output: UpdateVertex "careless": a kernel changed "x", which its stage does not list in Writes
}
