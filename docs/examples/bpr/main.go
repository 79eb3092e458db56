// Bpr trains Bayesian personalised ranking (Rendle et al., 2009). Each pair of user and item takes one
// step that scores its item above one that the user has not had.
package main

import (
	"context"
	"fmt"
	"math"

	"example.com/examples/engine"

	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const rank, epochs, sampleSize, rate, decay, seed = 32, 30, 1024, 0.03, 0.01, 1

var (
	x       = upps.VertexProp[float32]("factors", upps.Shared(rank))
	factors = []upps.Var{x}
)

func main() { engine.Main(train) }

func train(ctx context.Context, e upps.Engine) error {
	if err := e.UpdateVertex(ctx, upps.Op{Apply: upps.Stage{Writes: factors, Run: start}}); err != nil {
		return err
	}
	for epoch := 1; epoch <= epochs; epoch++ {
		negatives, err := upps.SampleNegatives(ctx, e, x, sampleSize, upps.NewRandom(seed, epoch))
		if err != nil {
			return err
		}
		// The sums are the pairs tried, those ranked rightly, and then each negative's move.
		sums := make([]float64, 2+len(negatives.Rows.Data))
		step := func(b *upps.Batch) { descend(b, upps.NewReader(e), negatives, epoch) }
		err = e.Sink(ctx, upps.Op{FarWrites: factors, Sums: sums, Gather: upps.Stage{Writes: factors, Run: step}})
		if err != nil {
			return err
		}
		move := func(b *upps.Batch) { moveNegatives(b, negatives, sums[2:]) }
		if err := e.UpdateVertexV(ctx, upps.Op{Apply: upps.Stage{Reads: factors, Writes: factors, Run: move}}); err != nil {
			return err
		}
		fmt.Printf("epoch %d: AUC %.4f\n", epoch, sums[1]/sums[0])
	}
	return nil
}

func start(b *upps.Batch) {
	rows := x.In(b)
	for i := range b.Len() {
		random := upps.NewRandom(seed, int(b.Side()), b.Vertex(i), 0)
		for k := range rank {
			rows.Row(i)[k] = 0.2 * (random.Float32() - 0.5)
		}
	}
}

func descend(b *upps.Batch, data *upps.Reader, negatives *upps.Negatives, epoch int) {
	users, items := x.In(b), x.Far(b)
	neighbors := b.Neighbors()
	sums := b.Sums()
	gap := b.Scratch(rank)
	for i := range b.Len() {
		lo, hi := b.Edges(i)
		for _, neighbor := range neighbors[lo:hi] {
			random := upps.NewRandom(seed, epoch, b.Vertex(i), b.FarVertex(neighbor))
			k, found := negatives.Pick(data, &random, b.Vertex(i))
			if !found {
				continue
			}
			user, item := users.Row(i), items.Row(int(neighbor))
			copy(gap, item)
			linalg.Axpy(gap, -1, negatives.Rows.Row(k))
			margin := linalg.Dot(user, gap)
			step := rate / (1 + float32(math.Exp(float64(margin))))
			for j, v := range user {
				sums[2+k*rank+j] -= float64(step * v)
			}
			linalg.Axpby(item, step, user, 1-rate*decay)
			linalg.Axpby(user, step, gap, 1-rate*decay)
			sums[0]++
			if margin > 0 {
				sums[1]++
			}
		}
	}
}

// moveNegatives takes a whole epoch's steps at once, so it bounds their length.
func moveNegatives(b *upps.Batch, negatives *upps.Negatives, moves []float64) {
	items, move := x.In(b), b.Scratch(rank)
	for i := range b.Len() {
		k, sampled := negatives.Find(b.Vertex(i))
		if !sampled {
			continue
		}
		for j := range move {
			move[j] = float32(moves[k*rank+j])
		}
		length := math.Sqrt(float64(linalg.Dot(move, move)))
		linalg.Axpy(items.Row(i), float32(1/max(length, 1)), move)
	}
}
