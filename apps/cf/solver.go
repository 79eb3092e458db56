package cf

import (
	"cmp"

	"github.com/cube3d/cube3d/layout/dataset"
)

// largeJob is the ratings times the rank at which an iteration takes some seconds.
const largeJob = 4e9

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

// KeepsOneLayer reports whether an engine should have one layer even if its planner finds more to be
// faster. Under the solver Auto, more layers give another model. So they are taken only to spare a
// disk, if one layer would be out of core, or a network under a large job.
func (o Options) KeepsOneLayer(data dataset.Info, outOfCore, networked bool) bool {
	large := float64(data.Edges)*float64(o.Settings(data).Rank) >= largeJob
	return o.Solver == Auto && o.isALS() && !outOfCore && (!networked || !large)
}
