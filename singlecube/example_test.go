package singlecube_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// The sum of the dataset's values, in at most 64 MiB.
func ExampleOpen() {
	ctx := context.Background()
	data, err := ingest.Load(ctx, ingest.Options{}, "../apps/cf/testdata/ratings.csv")
	if err != nil {
		log.Fatal(err)
	}
	defer data.Close()
	engine, err := singlecube.Open(ctx, data, singlecube.Options{Memory: 64 << 20})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()

	total := upps.Op{Sums: make([]float64, 1), Apply: upps.Stage{Reads: []upps.Var{upps.Value()}, Run: func(b *upps.Batch) {
		for _, value := range upps.Value().In(b).Data {
			b.Sums()[0] += float64(value)
		}
	}}}
	err = engine.UpdateEdge(ctx, total)
	fmt.Println(total.Sums[0], err)
	// Output: 61 <nil>
}
