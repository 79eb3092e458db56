package cube_test

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/layout/ingest"
)

// With Workers: 4 this would run in four local processes, and with the zero
// Options as one rank of a launcher's job.
func ExampleOpen() {
	ctx := context.Background()
	data, err := ingest.Load(ctx, ingest.Options{}, "../apps/cf/testdata/ratings.csv")
	if err != nil {
		panic(err)
	}
	defer data.Close()
	engine, err := cube.Open(ctx, data, cube.Options{Workers: 1})
	if err != nil {
		panic(err)
	}
	model, err := cf.Train(ctx, engine, cf.Options{})
	engine.Abort(err)
	if err := engine.Close(); err != nil {
		panic(err)
	}
	if engine.Rank() == 0 {
		fmt.Println(model.Info().Users, "users")
	}
	// Output: 5 users
}
