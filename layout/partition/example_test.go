package partition_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
)

// Bi-cut keeps each user's edges with that user, so only the ten items have mirrors.
func ExampleNew() {
	ctx, b := context.Background(), dataset.NewBuilder(dataset.Options{})
	for k := range 10_000 {
		if err := b.Add(fmt.Append(nil, k/10), fmt.Append(nil, k%10), 1); err != nil {
			log.Fatal(err)
		}
	}
	data, err := b.Build(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer data.Close()

	p, err := partition.New(ctx, data, 4, partition.Options{})
	if err != nil {
		log.Fatal(err)
	}
	quality, err := p.Measure(ctx, 0)
	fmt.Printf("%s %.2f %v %v\n", p.Name(), quality.Replication, p.Edge(7, 3) == p.Master(layout.U, 7), err)
	// Output: bicut 1.03 true <nil>
}
