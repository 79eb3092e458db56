package layout_test

import (
	"fmt"

	"github.com/cube3d/cube3d/layout"
)

// A vector of 10 elements in 4 layers.
func ExampleRange() {
	for layer := range 4 {
		fmt.Println(layout.Range(10, 4, layer))
	}
	// Output:
	// 0 3
	// 3 6
	// 6 8
	// 8 10
}
