package cf

import (
	"cmp"
	"slices"

	"github.com/cube3d/cube3d/layout/cost"
)

// ForLayers settles the solver Auto for an engine of so many layers. Whole rows gain
// nothing from layers, and in one layer nothing beats CG.
func (o Options) ForLayers(layers int) Options {
	if o.Solver != Auto {
		return o
	}
	o.Solver = ""
	if o.isALS() && layers > 1 {
		o.Solver = Block
	}
	return o
}

// isALS reports that the algorithm has a solver.
func (o Options) isALS() bool { return cmp.Or(o.Algorithm, ALS) == ALS || o.Algorithm == Blend }

// Iterations of Block that reach the loss of one of CG. docs/choosing-layers.md has the measurements.
const ratingsPace, implicitPace = 1.1, 1.05

// Block gives a slightly different model, so it must save this share of CG's time, and so many seconds an iteration.
const leastSaving, leastSavedSeconds = 0.1, 0.25

// Choose picks a layer count from a plan of [Program], by the time of the whole job. For the solver Auto
// that also picks the solver, so it compares the times that they take to reach the same loss.
// The job is taken to have the default number of iterations, so that asking for more never changes the solver.
func (o Options) Choose(plan cost.Plan) cost.Estimate {
	iterations := float64(defaultIterations[cmp.Or(o.Algorithm, ALS)])
	choosesSolver := o.Solver == Auto && o.isALS()
	// In this plan, each iteration bears its share of the start.
	weighed := slices.Clone(plan)
	for i := range weighed {
		e := &weighed[i]
		if choosesSolver && e.Layers > 1 {
			e.Seconds *= o.blockPace()
		}
		e.Seconds += e.Start / max(iterations, 1)
	}
	one, best := weighed[0], weighed.Best()
	if choosesSolver && one.Layers == 1 && one.Limit == nil && !blockPays(one, best) {
		best = one
	}
	return plan[slices.IndexFunc(plan, func(e cost.Estimate) bool { return e.Layers == best.Layers })]
}

func (o Options) blockPace() float64 {
	if o.implicit() {
		return implicitPace
	}
	return ratingsPace
}

func blockPays(cg, block cost.Estimate) bool {
	if !cg.OutOfCore && cg.Later.Sent == 0 {
		return false // layers have nothing to save unless data moves
	}
	return cg.Seconds-block.Seconds >= max(leastSaving*cg.Seconds, leastSavedSeconds)
}
