package uppstest_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/cube3d/cube3d/internal/conform"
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
