package spmm

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Sample is the sampled dense product (SDDMM). For each entry a of A, at (i, j),
// it calls visit with a times the product of row i of x and row j of z. Calls do
// not overlap, and come in no fixed order. On a cluster, each entry is visited
// by one of the processes that hold it.
//
// It is one Sink, in which each layer adds one number to an entry.
func Sample(ctx context.Context, e upps.Engine, x, z Dense, visit func(i, j int, value float32) error) error {
	left := newOperand("X", x, layout.U)
	right := newOperand("Z", z, layout.V)
	size := e.Dataset().Info().Vertices
	if err := cmp.Or(left.check(size), right.check(size)); err != nil {
		return err
	}
	if left.shape != right.shape {
		_, a := x.Dims()
		_, b := z.Dims()
		return fmt.Errorf("the widths of X and Z are %d and %d; make them equal", a, b)
	}
	dot := upps.Sum[float32]("dot", upps.Shared(1))
	result := upps.EdgeProp[float32]("sample", upps.Shared(1))
	defer e.Drop(left.prop, right.prop, result)

	gather := func(b *upps.Batch) {
		own := left.prop.In(b)
		far := upps.AsMatrix(right.prop.Far(b))
		neighbors := b.Neighbors()
		dots := b.Scratch(b.NumEdges())
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherDot(dots[lo:hi], far, neighbors[lo:hi], own.Row(i), nil)
		}
		linalg.Axpy(dot.In(b).Data, 1, dots)
	}
	scale := func(b *upps.Batch) {
		out, values := result.In(b).Data, upps.Value().In(b).Data
		for at, total := range dot.In(b).Data {
			out[at] = values[at] * total
		}
	}
	var mu sync.Mutex
	emit := func(b *upps.Batch) {
		mu.Lock()
		defer mu.Unlock()
		values, neighbors := result.In(b).Data, b.Neighbors()
		for i := range b.Len() {
			for at, hi := b.Edges(i); at < hi; at++ {
				b.Fail(visit(b.Vertex(i), b.FarVertex(neighbors[at]), values[at]))
			}
		}
	}
	return upps.Run(ctx, e, left.load(), right.load(),
		upps.Step{Kind: upps.Sink, Op: upps.Op{
			Name: "sddmm", Far: vars{right.prop}, Acc: vars{dot},
			Gather: upps.Stage{Reads: vars{left.prop}, Run: gather},
			Apply:  upps.Stage{Reads: vars{upps.Value()}, Writes: vars{result}, Run: scale},
		}},
		upps.Step{Kind: upps.Sink, Op: upps.Op{Name: "emit", Gather: upps.Stage{Reads: vars{result}, Run: emit}}})
}
