package catalog_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/ingest"
)

func ExampleLoadLabels() {
	labels, err := catalog.LoadLabels(context.Background(), ingest.Options{}, "testdata/drinks.csv", layout.V)
	if err != nil {
		log.Fatal(err)
	}
	defer labels.Close()
	fmt.Println(labels.Of("rum"))
	// Output: Rum, dark
}
