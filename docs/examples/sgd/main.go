// Sgd fits ratings by stochastic gradient descent, with the kernel of "cube train --algo sgd".
package main

import (
	"context"
	"fmt"
	"math"
	"time"

	"example.com/examples/engine"

	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const rank, epochs, rate, lambda, seed = 64, 10, 0.6, 4.5, 1

var (
	x = upps.VertexProp[float32]("factors", upps.Shared(rank))
	// A learner is a vertex's bias, with what its step size depends on.
	learners = upps.VertexProp[float32]("learners", upps.Shared(linalg.LearnerSize))
	both     = []upps.Var{x, learners}
)

func main() { engine.Main(train) }

func train(ctx context.Context, e upps.Engine) error {
	begin := func(b *upps.Batch) { start(b, upps.NewReader(e)) }
	if err := e.UpdateVertex(ctx, upps.Op{Apply: upps.Stage{Writes: both, Run: begin}}); err != nil {
		return err
	}
	info := e.Dataset().Info()
	descent := linalg.Descent{Mean: (info.Min + info.Max) / 2, Scale: 1, Rate: rate, BiasGain: 1}
	descend := func(b *upps.Batch) {
		users, own := x.In(b), learners.In(b)
		items, far := upps.AsMatrix(x.Far(b)), learners.Far(b).Data
		neighbors, ratings := b.Neighbors(), upps.Value().In(b).Data
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			b.Sums()[0] += float64(descent.Run(users.Row(i), own.Row(i), items, far, neighbors[lo:hi], ratings[lo:hi]))
		}
	}
	epoch := upps.Op{
		FarWrites: both, Sums: make([]float64, 1),
		Gather: upps.Stage{Reads: []upps.Var{upps.Value()}, Writes: both, Run: descend},
	}
	for i := 1; i <= epochs; i++ {
		began := time.Now()
		if err := e.Sink(ctx, epoch); err != nil {
			return err
		}
		rmse := math.Sqrt(epoch.Sums[0] / float64(info.Edges))
		fmt.Printf("epoch %d, in %.3f s: training RMSE %.4f\n", i, time.Since(began).Seconds(), rmse)
	}
	return nil
}

func start(b *upps.Batch, data *upps.Reader) {
	for i := range b.Len() {
		random := upps.NewRandom(seed, int(b.Side()), b.Vertex(i))
		row := x.In(b).Row(i)
		for k := range row {
			row[k] = 0.25 * (random.Float32() - 0.5)
		}
		// Each of a vertex's ratings carries an equal share of its penalty.
		decay := lambda / float32(max(data.Degree(b.Side(), b.Vertex(i)), 1))
		learner := learners.In(b).Row(i)
		clear(learner)
		learner[linalg.LearnerDecay] = decay
		learner[linalg.LearnerBiasDecay] = decay
	}
}
