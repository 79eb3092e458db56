package parallel

import (
	"context"
	"slices"
)

// Sort sorts values, of which no two are equal, in place. It cuts them at medians until there are
// pieces for all threads, and then sorts each piece.
func Sort[T any](ctx context.Context, threads int, values []T, compare func(a, b T) int) error {
	const leastPiece = 4096
	pieces := [][]T{values}
	for threads > 1 && len(pieces) < 4*threads && len(values) > leastPiece*len(pieces) {
		halves := make([][]T, 2*len(pieces))
		err := For(ctx, threads, len(pieces), func(_, i int) error {
			halves[2*i], halves[2*i+1] = halve(pieces[i], compare)
			return nil
		})
		if err != nil {
			return err
		}
		pieces = halves
	}
	return For(ctx, threads, len(pieces), func(_, i int) error {
		slices.SortFunc(pieces[i], compare)
		return nil
	})
}

// halve moves the values below the median of a sample to the front.
func halve[T any](values []T, compare func(a, b T) int) (low, high []T) {
	var sample [63]T
	if len(values) < len(sample) {
		return nil, values
	}
	for i := range sample {
		sample[i] = values[i*(len(values)/len(sample))]
	}
	slices.SortFunc(sample[:], compare)
	median, n := sample[len(sample)/2], 0
	for i, v := range values {
		if compare(v, median) < 0 {
			values[i], values[n] = values[n], v
			n++
		}
	}
	return values[:n], values[n:]
}
