// Package spmm multiplies an engine's graph, taken as a sparse matrix, by dense
// matrices. The matrix A has a row for each source and a column for each target.
//
// [FromCSR] and [Multiply] are for data in memory. A [Product] takes its input and
// gives its result in pieces, so neither has to fit. [Sample] is the sampled
// dense product. Arithmetic is float32.
package spmm

import (
	"context"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type vars = []upps.Var

// Options configures a product. The zero value is A·X.
type Options struct {
	// Transpose makes it Aᵀ·X.
	Transpose bool
	// ByLayer loads X a layer at a time, however it is stored. On a cluster, each
	// process then reads only its own columns.
	ByLayer bool
}

// Multiply returns A·x, or Aᵀ·x. On a cluster, only rank 0 gets its rows.
func Multiply(ctx context.Context, e upps.Engine, x linalg.Matrix, opts Options) (linalg.Matrix, error) {
	p := NewProduct(InMemory(x), opts)
	defer p.Drop(e)
	if err := p.Run(ctx, e); err != nil {
		return linalg.Matrix{}, err
	}
	scan := func(put func(linalg.Matrix) error) error { return p.Scan(ctx, e, put) }
	return tall.Collect(e.Dataset().Info().Vertices[p.side], x.Cols, scan)
}

// Product is Y = A·X, which is one Pull, or Y = Aᵀ·X, which is one Push. Each
// layer multiplies some of the columns.
type Product struct {
	x    *operand
	y    upps.Prop[float32]
	side layout.Side // of Y's rows
}

// NewProduct describes a product. It reads nothing yet.
func NewProduct(x Dense, opts Options) *Product {
	p := &Product{side: layout.U}
	if opts.Transpose {
		p.side = layout.V
	}
	p.x = newOperand("X", x, p.side.Other())
	p.x.byLayer = p.x.byLayer || opts.ByLayer
	p.y = upps.VertexProp[float32]("Y", p.x.shape)
	return p
}

// Check reports whether X suits a matrix A of the given rows and columns.
func (p *Product) Check(size [2]int) error {
	err := p.x.check(size)
	if rows, _ := p.x.Dims(); err != nil && rows == size[p.side] && rows > 0 {
		return option.Errorf("%w, or turn Options.Transpose on or off", err)
	}
	return err
}

// Program returns the steps, for an engine's planner: Setup loads X, and
// Iteration multiplies.
func (p *Product) Program() upps.Program {
	total, x := upps.Sum[float32]("total", p.x.shape), p.x.prop
	gather := func(b *upps.Batch) {
		far := upps.AsMatrix(x.Far(b))
		neighbors := b.Neighbors()
		values := upps.Value().In(b).Data
		y := total.In(b)
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherAxpy(y.Row(i), far, neighbors[lo:hi], values[lo:hi])
		}
	}
	multiply := upps.Step{Kind: tall.Aggregate[p.side], Op: upps.Op{
		Name: "spmm", Far: vars{x}, Acc: vars{total},
		Gather: upps.Stage{Reads: vars{upps.Value()}, Run: gather},
		Apply:  upps.Stage{Writes: vars{p.y}, Run: func(b *upps.Batch) { copy(p.y.In(b).Data, total.In(b).Data) }},
	}}
	return upps.Program{Setup: []upps.Step{p.x.load()}, Iteration: []upps.Step{multiply}, Once: true}
}

// Run loads X and multiplies.
func (p *Product) Run(ctx context.Context, e upps.Engine) error {
	if err := p.Check(e.Dataset().Info().Vertices); err != nil {
		return err
	}
	program := p.Program()
	defer e.Drop(p.x.prop)
	return upps.Run(ctx, e, append(program.Setup, program.Iteration...)...)
}

// Scan hands put the rows of Y in order, on rank 0. A block is valid only during the call.
func (p *Product) Scan(ctx context.Context, e upps.Engine, put func(block linalg.Matrix) error) error {
	return tall.Scan(ctx, e, p.side, p.y, put)
}

// Drop frees X and Y.
func (p *Product) Drop(e upps.Engine) { e.Drop(p.x.prop, p.y) }
