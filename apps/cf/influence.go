package cf

// Who rated what says much of a user or an item, whatever the ratings were. As in SVD++, a vertex with n
// neighbours inherits Σ wⱼ/√n from their influences w, and its prior is centred there. That is A·w for a
// sparse matrix A. As in Simm et al.'s Macau, w is drawn by perturbation too: each column
// takes a few conjugate-gradient steps from its last value towards the least of
//
//	‖sample + noise − centre − A·w‖² + ridge·‖w − noise‖²
//
// On the side that inherits, direction holds A times the other side's.

import (
	"math"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const influenceSteps = 5

// influenceSolver draws the influences on one side, which lie on the other.
type influenceSolver struct {
	*chain
	side layout.Side
	// For each column: the squared lengths of the residual and of the direction, the length
	// of the step, and the share of the last direction that the next keeps.
	squaredResiduals, squaredDirections []float64
	lengths, keeps                      []float32
}

// drawInfluences samples those on a side, and their deviations.
func (c *chain) drawInfluences(side layout.Side) steps {
	s := &influenceSolver{chain: c, side: side}
	all := steps{s.perturbSamples(), s.firstDirection()}
	for step := range influenceSteps {
		if step > 0 {
			all = append(all, s.nextResidual(), s.nextDirection())
		}
		all = append(all, s.measureDirection(), s.advance(side, s.inherited), s.advance(side.Other(), s.influence))
	}
	return append(all, s.drawDeviations())
}

func (s *influenceSolver) prior() *prior { return &s.state.Priors[s.side] }

// ridges returns each column's, times a factor.
func (s *influenceSolver) ridges(times func(k int) float32) []float32 {
	return mapped(s.prior().Deviation, func(k int, deviation float32) float32 {
		ratio := deviation / s.prior().InfluenceDeviation[k]
		return times(k) * ratio * ratio
	})
}

// sumMessages is a step that shows apply, for each vertex of a side, the sum of a property over its neighbours.
func (s *influenceSolver) sumMessages(
	side layout.Side, far upps.Prop[float32], reads, writes vars, apply func(b *upps.Batch, sums linalg.Matrix),
) upps.Step {
	total := upps.Sum[float32]("total", upps.Shared(s.width))
	gather := func(b *upps.Batch) {
		messages, totals, neighbors := upps.AsMatrix(far.Far(b)), total.In(b), b.Neighbors()
		for i := range b.Len() {
			for lo, end := b.Edges(i); lo < end; lo += len(ones) {
				run := neighbors[lo:min(lo+len(ones), end)]
				linalg.GatherAxpy(totals.Row(i), messages, run, ones[:len(run)])
			}
		}
	}
	run := func(b *upps.Batch) { apply(b, upps.AsMatrix(total.In(b))) }
	return upps.Step{Kind: tall.Aggregate[side], Op: upps.Op{
		Name: "influence", Far: vars{far}, Acc: vars{total}, Sums: make([]float64, s.width),
		Gather: upps.Stage{Run: gather}, Apply: upps.Stage{Reads: reads, Writes: writes, Run: run},
	}}
}

// overRoots sets each row of y to that of x, over the root of its vertex's degree.
func (s *influenceSolver) overRoots(b *upps.Batch, y, x linalg.Matrix) {
	copy(y.Data, x.Data)
	for i, degree := range s.degree.In(b).Data {
		scale(y.Row(i), 1/float32(math.Sqrt(float64(degree))))
	}
}

// perturbSamples sends what the influences have not explained.
func (s *influenceSolver) perturbSamples() upps.Step {
	run := func(b *upps.Batch) {
		noise, messages := rowsOf(s.direction, b), rowsOf(s.message, b)
		s.noise(s.side, forSamples).fill(noise, b)
		s.setUnexplained(b, messages)
		linalg.AxpyColumns(messages, s.prior().Deviation, noise)
		addToRows(messages, -1, s.prior().Centre)
		s.overRoots(b, messages, messages)
	}
	return update(s.side, "perturb samples", vars{s.sample, s.inherited, s.degree}, vars{s.direction, s.message}, run)
}

func (s *influenceSolver) firstDirection() upps.Step {
	apply := func(b *upps.Batch, descent linalg.Matrix) {
		directions := rowsOf(s.direction, b)
		s.noise(s.side, forInfluences).fill(directions, b)
		linalg.AxpyColumns(descent, s.ridges(func(k int) float32 { return s.prior().InfluenceDeviation[k] }), directions)
		linalg.AxpyColumns(descent, s.ridges(func(int) float32 { return -1 }), rowsOf(s.influence, b))
		copy(s.residual.In(b).Data, descent.Data)
		copy(directions.Data, descent.Data)
		addDots(b.Sums(), descent, descent)
	}
	step := s.sumMessages(s.side.Other(), s.message, vars{s.influence}, vars{s.direction, s.residual}, apply)
	step.Then = func() error {
		s.squaredResiduals = step.Op.Sums
		s.squaredDirections = step.Op.Sums
		return nil
	}
	return step
}

// measureDirection multiplies it by A, and so finds how far to go along it.
func (s *influenceSolver) measureDirection() upps.Step {
	apply := func(b *upps.Batch, sums linalg.Matrix) {
		products := rowsOf(s.direction, b)
		s.overRoots(b, products, sums)
		s.overRoots(b, rowsOf(s.message, b), products)
		addDots(b.Sums(), products, products)
	}
	step := s.sumMessages(s.side, s.direction, vars{s.degree}, vars{s.direction, s.message}, apply)
	step.Then = func() error {
		fromRidges := s.ridges(func(k int) float32 { return float32(s.squaredDirections[k]) })
		s.lengths = mapped(step.Op.Sums, func(k int, fromEdges float64) float32 {
			return quotient(s.squaredResiduals[k], fromEdges+float64(fromRidges[k]))
		})
		return nil
	}
	return step
}

// quotient is 0 for a column that has converged.
func quotient(a, b float64) float32 {
	if b < 1e-30 {
		return 0
	}
	return float32(a / b)
}

// advance moves the influences, or what is inherited from them.
func (s *influenceSolver) advance(side layout.Side, moved upps.Prop[float32]) upps.Step {
	run := func(b *upps.Batch) { linalg.AxpyColumns(rowsOf(moved, b), s.lengths, rowsOf(s.direction, b)) }
	return update(side, "advance", vars{s.direction, moved}, vars{moved}, run)
}

func (s *influenceSolver) nextResidual() upps.Step {
	apply := func(b *upps.Batch, product linalg.Matrix) {
		residuals := rowsOf(s.residual, b)
		linalg.AxpyColumns(product, s.ridges(func(int) float32 { return 1 }), rowsOf(s.direction, b))
		linalg.AxpyColumns(residuals, mapped(s.lengths, func(_ int, length float32) float32 { return -length }), product)
		addDots(b.Sums(), residuals, residuals)
	}
	step := s.sumMessages(s.side.Other(), s.message, vars{s.direction, s.residual}, vars{s.residual}, apply)
	step.Then = func() error {
		s.keeps = mapped(step.Op.Sums, func(k int, squared float64) float32 {
			return quotient(squared, s.squaredResiduals[k])
		})
		s.squaredResiduals = step.Op.Sums
		return nil
	}
	return step
}

func (s *influenceSolver) nextDirection() upps.Step {
	run := func(b *upps.Batch) {
		directions := rowsOf(s.direction, b)
		// Adding keep − 1 times itself scales each column by its keep.
		linalg.AxpyColumns(directions, mapped(s.keeps, func(_ int, keep float32) float32 { return keep - 1 }), directions)
		linalg.Axpy(directions.Data, 1, s.residual.In(b).Data)
		addDots(b.Sums(), directions, directions)
	}
	step := update(s.side.Other(), "turn", vars{s.direction, s.residual}, vars{s.direction}, run)
	step.Op.Sums = make([]float64, s.width)
	step.Then = func() error {
		s.squaredDirections = step.Op.Sums
		return nil
	}
	return step
}

func (s *influenceSolver) drawDeviations() upps.Step {
	run := func(b *upps.Batch) { addDots(b.Sums(), rowsOf(s.influence, b), rowsOf(s.influence, b)) }
	step := update(s.side.Other(), "deviations", vars{s.influence}, nil, run)
	step.Op.Sums = make([]float64, s.width)
	step.Then = func() error {
		rows := float64(s.problem.info.Vertices[s.side.Other()])
		random := s.random(s.side, forInfluenceDeviations)
		for k, squares := range step.Op.Sums {
			s.prior().InfluenceDeviation[k] = drawDeviation(&random, rows, squares)
		}
		return nil
	}
	return step
}
