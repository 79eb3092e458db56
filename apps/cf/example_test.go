package cf_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
)

func ExampleTrain() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	data, err := ingest.Load(ctx, ingest.Options{}, "testdata/ratings.csv")
	check(err)
	defer data.Close()
	engine, err := singlecube.Open(ctx, data, singlecube.Options{})
	check(err)
	defer engine.Close()

	model, err := cf.Train(ctx, engine, cf.Options{Rank: 2, Lambda: new(0.5)})
	check(err)
	defer model.Close()
	best, err := model.Recommend("ann", 1)
	check(err)
	users, err := model.Factors(cf.Users) // a gonum matrix
	check(err)
	fmt.Println(best.Items[0].Item)
	fmt.Println(users.Dims())
	// Output:
	// coffee
	// 5 2
}

// A service maps a model once, and may then answer from any number of goroutines.
func ExampleMap() {
	model, err := cf.Map("../../internal/store/formats/testdata/v1/ratings.model")
	if err != nil {
		log.Fatal(err)
	}
	defer model.Close()
	inStock, err := model.NewFilter(nil, []string{"gin"})
	if err != nil {
		log.Fatal(err)
	}
	for _, request := range []cf.Request{{User: "ann"}, {User: "new", History: []cf.Rating{{Item: "rum", Value: 5}}}, {User: "stranger"}} {
		request.Filter = inStock
		answer, err := model.RecommendFor(request, 2)
		fmt.Println(answer.User, answer.Basis, len(answer.Items), err)
	}
	// Output:
	// ann model 2 <nil>
	// new history 2 <nil>
	// stranger popular 2 <nil>
}
