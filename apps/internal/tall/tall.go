// Package tall has the steps that programs share for matrices with a row for each vertex: reading, writing
// and saving them.
package tall

import (
	"context"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// The kinds of operation that update each side: from its own rows, and from its edges.
var (
	Update    = [2]upps.Kind{layout.U: upps.UpdateVertexU, layout.V: upps.UpdateVertexV}
	Aggregate = [2]upps.Kind{layout.U: upps.Pull, layout.V: upps.Push}
)

// Read has a source of blocks fill a batch's rows.
func Read(b *upps.Batch, rows upps.Rows[float32], source func(dst linalg.Matrix, row, col int) error) {
	block := upps.AsMatrix(rows)
	// An engine need not hand over consecutive vertices.
	for lo := 0; lo < b.Len(); {
		hi := lo + 1
		for hi < b.Len() && b.Vertex(hi) == b.Vertex(lo)+hi-lo {
			hi++
		}
		b.Fail(source(block.RowRange(lo, hi), b.Vertex(lo), rows.First))
		lo = hi
	}
}

// Scan hands put a property's rows in order, on rank 0. A block is valid only during the call.
func Scan(
	ctx context.Context, e upps.Engine, side layout.Side, prop upps.Prop[float32], put func(block linalg.Matrix) error,
) error {
	return e.Scan(ctx, side, upps.Stage{Reads: []upps.Var{prop}, Run: func(b *upps.Batch) {
		b.Fail(put(upps.AsMatrix(prop.In(b))))
	}})
}

// Collect joins the blocks that scan gives, of which there are at most so many rows.
func Collect(rows, cols int, scan func(put func(block linalg.Matrix) error) error) (linalg.Matrix, error) {
	all := make([]float32, 0, rows*cols)
	err := scan(func(block linalg.Matrix) error {
		for i := range block.Rows {
			all = append(all, block.Row(i)...)
		}
		return nil
	})
	return linalg.NewMatrix(len(all)/cols, cols, all), err
}

// SumEdges is a Gather that adds one number of each edge to its vertex's total.
func SumEdges(total upps.Temp[float64], values upps.Prop[float32]) upps.Stage {
	return upps.Stage{Reads: []upps.Var{values}, Run: func(b *upps.Batch) {
		totals, all := total.In(b).Data, values.In(b).Data
		for i := range totals {
			lo, hi := b.Edges(i)
			for _, value := range all[lo:hi] {
				totals[i] += float64(value)
			}
		}
	}}
}
