package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/linalg"
)

const kernelRank, kernelEdges = 64, 96

// operands are one thread's.
type operands struct {
	m, gram, system           linalg.Matrix
	x, y, values, far, buffer []float32
	above                     []uint32
}

// timedKernel is one call, on a row of kernelEdges.
type timedKernel struct {
	name string
	// flops counts those that the answer needs, and passes the times that a row crosses the memory bus.
	flops, passes float64
	call          func(o *operands, idx []uint32)
}

func kernels() []timedKernel {
	const n, pass = kernelRank, 2 * kernelRank * kernelEdges
	descent := linalg.Descent{Scale: 1, Rate: 0.01}
	return []timedKernel{
		{"GatherDot", pass, 1, func(o *operands, idx []uint32) { linalg.GatherDot(o.buffer, o.m, idx, o.x, nil) }},
		{"GatherAxpy", pass, 1, func(o *operands, idx []uint32) { linalg.GatherAxpy(o.y, o.m, idx, o.values) }},
		{"GatherNormal", 2 * pass, 0, func(o *operands, idx []uint32) { linalg.GatherNormal(o.y, o.m, idx, nil, o.x, 0) }},
		{"Descent.Run", 4 * pass, 2, func(o *operands, idx []uint32) { descent.Run(o.x, o.y, o.m, o.far, idx, o.values) }},
		{"GatherGram", pass * (n + 1) / 2, 0, func(o *operands, idx []uint32) {
			linalg.GatherGram(o.gram, o.m, idx, nil, o.buffer)
		}},
		{"Solve", n*n*n/3 + 2*n*n, 0, func(o *operands, _ []uint32) { linalg.Solve(o.system, o.y, o.buffer) }},
		{"VecMul", 2 * n * n, 0, func(o *operands, _ []uint32) { linalg.VecMul(o.y, o.x, o.system) }},
		{"Score", pass * linalg.PanelCols, 0, func(o *operands, _ []uint32) {
			linalg.Score(o.buffer, o.above, o.m.RowRange(0, kernelEdges), o.values, o.system.Data, o.x[:linalg.PanelCols])
		}},
	}
}

// kernels times each on rows that stay in the first-level cache and, if it is the first to touch its rows, on
// rows from memory.
func (t *track) kernels(ctx context.Context) error {
	flops, bytes, err := t.peers.Peak(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("Peak: %.0f GFLOP/s and %.0f GB/s. Kernels: %s.\n\n", flops/1e9, bytes/1e9, linalg.Kernel())
	printHeader("Kernel", "In the cache, GFLOP/s", "Of peak", "From memory, GB/s", "Of peak")
	for _, k := range kernels() {
		cells := []string{"`" + k.name + "`", "", "", "", ""}
		for i, c := range []struct {
			rows       int
			each, peak float64
		}{{kernelEdges, k.flops, flops}, {1 << 21, k.passes * 4 * kernelRank * kernelEdges, bytes}} {
			if c.each == 0 {
				continue
			}
			calls, err := k.rate(c.rows, t.peers.Threads)
			if err != nil {
				return err
			}
			cells[1+2*i] = fmt.Sprintf("%.0f", calls*c.each/1e9)
			cells[2+2*i] = fmt.Sprintf("%.0f%%", 100*calls*c.each/c.peak)
		}
		printRow(cells...)
	}
	return nil
}

// rate is the most calls a second, over all threads, each of which has so many rows of its own.
func (k timedKernel) rate(rows, threads int) (float64, error) {
	const calls, n = 10_000, kernelRank
	var mem mapping.Arena
	defer mem.Close()
	vector := func(n int) []float32 {
		// Whole pages are aligned, and keep threads apart.
		values := mapping.Make[float32](&mem, (n+1023)&^1023)
		for i := range values {
			values[i] = float32(i%7) / 64
		}
		return values
	}
	all, idx := make([]operands, threads), make([]uint32, calls*kernelEdges)
	for i := range all {
		m := vector(rows * n)
		gram := vector(n * n)
		system := vector(n * n)
		far := vector(rows * linalg.LearnerSize)
		if mem.Err() != nil {
			return 0, mem.Err()
		}
		all[i] = operands{
			m: linalg.NewMatrix(rows, n, m), gram: linalg.NewMatrix(n, n, gram), system: linalg.NewMatrix(n, n, system),
			x: vector(n), y: vector(n), values: vector(kernelEdges), far: far, buffer: vector(n * n),
			above: make([]uint32, 1024),
		}
		for d := range n {
			all[i].system.Row(d)[d] = n
		}
		clear(all[i].y) // so that solving again and again gives no denormals
	}
	for i := range idx {
		idx[i] = rand.Uint32N(uint32(rows))
	}
	best := math.Inf(1)
	for range 5 {
		var workers sync.WaitGroup
		start := time.Now()
		for i := range all {
			workers.Go(func() {
				for lo := 0; lo < len(idx); lo += kernelEdges {
					k.call(&all[i], idx[lo:lo+kernelEdges])
				}
			})
		}
		workers.Wait()
		best = min(best, time.Since(start).Seconds())
	}
	return float64(threads*calls) / best, nil
}
