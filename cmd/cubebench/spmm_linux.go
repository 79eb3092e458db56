package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

func (t *track) spmm(ctx context.Context) error {
	for side, name := range []string{layout.U: "A·X", layout.V: "Aᵀ·X"} {
		for _, width := range t.widths {
			job := t.product(layout.Side(side), width)
			if err := t.heat(fmt.Sprintf("%s, %s, D = %d", t.shape, name, width), func(h *heat) error {
				return t.spmmRound(ctx, h, job)
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *track) product(side layout.Side, width int) peer.Product {
	rows, rng := t.data.Info().Vertices[side.Other()], rand.New(rand.NewPCG(3, 4))
	x := linalg.NewMatrix(rows, width, make([]float32, rows*width))
	for i := range x.Data {
		x.Data[i] = rng.Float32()
	}
	return peer.Product{Data: t.data, Side: side, X: x, Repeats: t.iters - 1}
}

func (t *track) spmmRound(ctx context.Context, h *heat, job peer.Product) error {
	seconds, ours, err := multiply(ctx, job, t.peers.Threads)
	h.Ours = append(h.Ours, seconds...)
	var worst float64
	compare := func(name string, product func(context.Context, peer.Product) ([]float64, []float32, error)) error {
		seconds, theirs, err := product(ctx, job)
		for i, v := range theirs {
			worst = max(worst, math.Abs(float64(v-ours[i]))/max(float64(v), 1))
		}
		h.Notes = fmt.Sprintf("within %.0e", worst)
		if !(worst < 1e-3) {
			return fmt.Errorf("our product differs from that of %s by %g", name, worst)
		}
		return h.record(name, err, seconds...)
	}
	if err == nil {
		err = compare("Eigen", t.peers.EigenProduct)
	}
	if err == nil {
		err = compare("GraphBLAS", t.peers.GraphBLASProduct)
	}
	return err
}

// multiply repeats a product through the public API. As with the peers, the first is not timed.
func multiply(ctx context.Context, job peer.Product, threads int) (seconds timings, y []float32, err error) {
	p := spmm.NewProduct(spmm.InMemory(job.X), spmm.Options{Transpose: job.Side == layout.V})
	e, err := singlecube.Open(ctx, job.Data, singlecube.Options{
		Threads: threads, Program: func(int) upps.Program { return p.Program() },
	})
	if err != nil {
		return nil, nil, err
	}
	defer e.Close()
	program := p.Program()
	err = upps.Run(ctx, e, append(program.Setup, program.Iteration...)...)
	for i := 0; i < job.Repeats && err == nil; i++ {
		start := time.Now()
		err = upps.Run(ctx, e, program.Iteration...)
		seconds = append(seconds, time.Since(start).Seconds())
	}
	if err == nil {
		err = p.Scan(ctx, e, func(block linalg.Matrix) error {
			y = append(y, block.Data...)
			return nil
		})
	}
	return seconds, y, err
}
