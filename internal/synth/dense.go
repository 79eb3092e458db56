package synth

import (
	"context"
	"math/rand/v2"

	"github.com/cube3d/cube3d/linalg"
)

// Dense hands put, in order, the rows of a matrix of values uniform in [-1, 1).
func Dense(ctx context.Context, rows, cols int, seed uint64, put func(linalg.Matrix) error) error {
	rng, step := rand.New(rand.NewPCG(seed, 3)), max(1<<17/cols, 1)
	buf := make([]float32, min(step, rows)*cols)
	for lo := 0; lo < rows; lo += step {
		block := linalg.NewMatrix(min(step, rows-lo), cols, buf)
		for at := range block.Data {
			block.Data[at] = 2*rng.Float32() - 1
		}
		if err := put(block); err != nil {
			return err
		}
		if err := context.Cause(ctx); err != nil {
			return err
		}
	}
	return nil
}
