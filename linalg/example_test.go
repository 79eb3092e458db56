package linalg_test

import (
	"fmt"

	"github.com/cube3d/cube3d/linalg"
)

// One row of a sparse matrix times a dense one.
func ExampleGatherAxpy() {
	m := linalg.NewMatrix(3, 2, []float32{1, 2, 3, 4, 5, 6})
	y := make([]float32, 2)
	linalg.GatherAxpy(y, m, []uint32{0, 2}, []float32{10, 1})
	fmt.Println(y)
	// Output: [15 26]
}
