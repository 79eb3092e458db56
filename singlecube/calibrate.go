package singlecube

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/linalg"
)

// Calibrate times this machine's kernels, and the disk that holds tempDir, which
// defaults to os.TempDir. It takes a few tenths of a second, 2 MiB of memory and
// 64 MiB of disk. The other fields are left at zero.
func Calibrate(ctx context.Context, tempDir string) (cost.Machine, error) {
	m := cost.Machine{Speed: kernelSpeed()}
	file, err := safefile.NewScratch(tempDir)
	if err != nil {
		return m, err
	}
	defer file.Close()
	// A file system may compress, so the bytes are random.
	const size, step = 64 << 20, 1 << 20
	buf := make([]uint64, step/8)
	for i := range buf {
		buf[i] = rand.Uint64()
	}
	rate := func(move func(at int64) error) float64 {
		start := time.Now()
		for at := int64(0); at < size && err == nil; at += step {
			err = context.Cause(ctx)
			if err == nil {
				err = move(at)
			}
		}
		if err == nil {
			err = file.File.Sync()
		}
		return size / max(time.Since(start).Seconds(), 1e-3)
	}
	m.DiskWrite = rate(func(at int64) error {
		_, err := file.WriteAt(cast.Bytes(buf), at)
		hint.WriteBehind(file.File, at, step)
		return err
	})
	hint.Evict(file.File)
	const ahead = 4 * step
	hint.ReadAhead(file.File, 0, ahead)
	m.DiskRead = rate(func(at int64) error {
		hint.ReadAhead(file.File, at+ahead, step)
		_, err := file.ReadAt(cast.Bytes(buf), at)
		return err
	})
	return m, err
}

// referenceNanoseconds is what kernelSpeed's loop takes for an edge on the reference machine.
const referenceNanoseconds = 1.8

// kernelSpeed times rows of a sparse product whose vectors are in the cache. The
// best of many short trials is the one that nothing else disturbed.
func kernelSpeed() float64 {
	const rows, cols, degree, edges = 2048, 64, 64, 1 << 15
	m := linalg.NewMatrix(rows, cols, make([]float32, rows*cols))
	y := make([]float32, cols)
	neighbors, values := make([]uint32, edges), make([]float32, edges)
	for i := range neighbors {
		neighbors[i] = rand.Uint32N(rows)
	}
	for i := range m.Data {
		m.Data[i] = 1
	}
	best := math.Inf(1)
	for end := time.Now().Add(40 * time.Millisecond); time.Now().Before(end); runtime.Gosched() {
		start := time.Now()
		// Some clocks tick only once a millisecond.
		done := 0
		for ; time.Since(start) < 2*time.Millisecond; done += edges {
			for lo := 0; lo < edges; lo += degree {
				linalg.GatherAxpy(y, m, neighbors[lo:lo+degree], values[lo:lo+degree])
			}
		}
		best = min(best, float64(time.Since(start).Nanoseconds())/float64(max(done, 1)))
	}
	return referenceNanoseconds / best
}
