package exec

import (
	"cmp"
	"math/bits"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// defaultDense is Ligra's share of the edges, above which a frontier is pulled.
const defaultDense = 1.0 / 20

// hasFewEdges reports whether an operation's From is better pushed than pulled.
func (x *Executor) hasFewEdges(part *Part, plan *engine.Plan) bool {
	side := plan.Side.Other()
	from := x.sets[part.vertices(plan.FromSet, side)]
	share := cmp.Or(plan.Dense, defaultDense)
	if from == nil || share >= 1 {
		return true
	}
	few := share * float64(part.Graph.Edges)
	// So many members have few edges, whichever they are.
	surelyFew := int(few) / max(part.Graph.MaxDegree[side], 1)
	if from.hasAtMost(surelyFew) {
		return true
	}
	var file *mapping.Region
	if x.planner.OutOfCore {
		file = part.File
	}
	offsets := mapping.NewWindow(file, part.Edges[side].Offsets, sparseWindowBytes)
	var edges uint64
	from.eachWord(0, from.size, func(word int, members uint64) bool {
		for ; members != 0; members &= members - 1 {
			v := word*64 + bits.TrailingZeros64(members)
			span := offsets.Slice(v, v+2)
			edges += span[1] - span[0]
		}
		return float64(edges) <= few
	})
	return float64(edges) <= few
}

// tasksAlone is how many tasks of a frontier one thread takes before it wakes the others.
const tasksAlone = 3

// bindSets finds the operation's Active and From.
func (p *Pass) bindSets() (err error) {
	part, plan := p.order.part, p.plan
	if plan.FromSet != nil {
		p.from = p.x.sets[part.vertices(plan.FromSet, plan.Side.Other())]
	}
	if plan.ActiveSet != nil {
		p.active, err = p.x.Set(part, plan.ActiveSet, plan.Side)
	}
	return err
}
