// Nmf finds W and H, with no negative element, for which W·Hᵀ is close to a sparse matrix A. It takes
// Lee and Seung's multiplicative steps: W ← W ∘ (A·H) ⁄ (W·HᵀH), and the same for H.
package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"example.com/examples/engine"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const rank, iterations, seed = 16, 50, 1

var (
	// x is W on the rows' side and H on the columns'.
	x       = upps.VertexProp[float32]("factors", upps.Shared(rank))
	factors = []upps.Var{x}
	product = upps.Sum[float32]("product", upps.Shared(rank))
)

func main() { engine.Main(factorise) }

func factorise(ctx context.Context, e upps.Engine) error {
	if e.Dataset().Info().Min < 0 {
		return errors.New("the matrix has a negative value")
	}
	var squares float64
	err := e.Dataset().ScanEdges(ctx, layout.U, func(_ int, _ []uint32, values []float32) error {
		squares += float64(linalg.Dot(values, values))
		return nil
	})
	if err != nil {
		return err
	}
	// Each operation leaves its side's Gram matrix for the next, and then its side's share of Σ A ∘ W·Hᵀ.
	rows, columns := make([]float64, rank*rank+1), make([]float64, rank*rank+1)
	begin := upps.Op{Sums: columns, Apply: upps.Stage{Writes: factors, Run: start}}
	if err := errors.Join(e.UpdateVertexU(ctx, begin), e.UpdateVertexV(ctx, begin)); err != nil {
		return err
	}
	for i := 1; i <= iterations; i++ {
		if err := e.Pull(ctx, step(columns, rows)); err != nil {
			return err
		}
		if err := e.Push(ctx, step(rows, columns)); err != nil {
			return err
		}
		misfit := squares - 2*columns[rank*rank]
		for at := range rank * rank {
			misfit += rows[at] * columns[at]
		}
		fmt.Printf("iteration %d: relative error %.4f\n", i, math.Sqrt(max(misfit, 0)/squares))
	}
	return nil
}

func start(b *upps.Batch) {
	rows := x.In(b)
	for i := range b.Len() {
		random := upps.NewRandom(seed, int(b.Side()), b.Vertex(i))
		for k := range rank {
			rows.Row(i)[k] = 0.1 + random.Float32()
		}
		addToGram(b.Sums(), rows.Row(i))
	}
}

func addToGram(gram []float64, row []float32) {
	for j, a := range row {
		for k, b := range row {
			gram[j*rank+k] += float64(a) * float64(b)
		}
	}
}

// step updates one side, given the other's sums.
func step(other, own []float64) upps.Op {
	gram := linalg.NewMatrix(rank, rank, make([]float32, rank*rank))
	for at := range gram.Data {
		gram.Data[at] = float32(other[at])
	}
	multiply := func(b *upps.Batch) {
		far, products := upps.AsMatrix(x.Far(b)), product.In(b)
		neighbors, values := b.Neighbors(), upps.Value().In(b).Data
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherAxpy(products.Row(i), far, neighbors[lo:hi], values[lo:hi])
		}
	}
	scale := func(b *upps.Batch) {
		rows, products := x.In(b), product.In(b)
		divisor := b.Scratch(rank)
		for i := range b.Len() {
			row := rows.Row(i)
			clear(divisor)
			linalg.VecMul(divisor, row, gram)
			for k, wanted := range products.Row(i) {
				row[k] = max(row[k]*wanted/(divisor[k]+1e-12), 1e-12)
			}
			addToGram(b.Sums(), row)
			b.Sums()[rank*rank] += float64(linalg.Dot(row, products.Row(i)))
		}
	}
	return upps.Op{
		Far: factors, Acc: []upps.Var{product}, Sums: own,
		Gather: upps.Stage{Reads: []upps.Var{upps.Value()}, Run: multiply},
		Apply:  upps.Stage{Reads: factors, Writes: factors, Run: scale},
	}
}
