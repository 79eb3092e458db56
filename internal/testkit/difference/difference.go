// Package difference compares results in tests.
package difference

import "math"

// Largest is the largest difference between two lists of one length. It is NaN if either holds
// one, which gonum's floats.Distance passes over.
func Largest(got, want []float64) (largest float64) {
	if len(got) != len(want) {
		return math.NaN()
	}
	for i := range got {
		largest = max(largest, math.Abs(got[i]-want[i]))
	}
	return largest
}
