package weights_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/cube3d/cube3d/layout/weights"
)

func ExampleLoad() {
	data, err := weights.Load(context.Background(), weights.Options{HalfLife: 10 * 24 * time.Hour}, "testdata/plays.csv")
	if err != nil {
		log.Fatal(err)
	}
	defer data.Close()
	fmt.Printf("%.2f\n", data.Weights()) // rum, and then tea, which is ten days older
	// Output: [1.33 0.67]
}
