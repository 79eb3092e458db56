package cf

import (
	"cmp"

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

func (o Options) isALS() bool { return cmp.Or(o.Algorithm, ALS) == ALS }

// Iterations of Block that reach the loss of one of CG. docs/choosing-layers.md has the measurements.
const ratingsPace, implicitPace = 1.1, 1.05

// Block gives a slightly different model, so it must save this share of CG's time, and so many seconds an iteration.
const leastSaving, leastSavedSeconds = 0.1, 0.25

// Choose picks a layer count from a plan of [Program]. For the solver Auto that also picks the solver,
// so it compares the times that they take to reach the same loss.
func (o Options) Choose(plan cost.Plan) cost.Estimate {
	one, best := plan[0], plan.Best()
	if o.Solver != Auto || !o.isALS() || one.Layers > 1 || one.Limit != nil {
		return best
	}
	// Layers have nothing to save unless data moves.
	if !one.OutOfCore && one.Later.Sent == 0 {
		return one
	}
	pace := ratingsPace
	if o.Implicit {
		pace = implicitPace
	}
	if saved := one.Seconds - pace*best.Seconds; saved < max(leastSaving*one.Seconds, leastSavedSeconds) {
		return one
	}
	return best
}
