package exec

import (
	"context"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

// permute is reorder for a part that has ByTarget.
func (x *Executor) permute(ctx context.Context, dst, src *column, to order) error {
	bySource := dst
	byTarget := src
	d := toTask
	if to.near == layout.V {
		bySource = src
		byTarget = dst
		d = toTable
	}
	places, size := to.part.ByTarget, dst.rowBytes
	return parallel.For(ctx, len(x.workers), (len(places)+maxGiant-1)/maxGiant, func(_, i int) error {
		lo, hi := i*maxGiant, min((i+1)*maxGiant, len(places))
		moveListed(bySource.memory[lo*size:hi*size], byTarget.memory, size, places[lo:hi], 0, d)
		return nil
	})
}

// across returns, for each edge in the order of its ends on one side, its place in the
// other order. It is nil for a part whose rows are sorted, and so can be searched.
func (part *Part) across(side layout.Side) []uint32 {
	if side == layout.U || part.ByTarget == nil {
		return part.ByTarget
	}
	if part.bySource == nil {
		part.bySource = make([]uint32, len(part.ByTarget))
		for at, place := range part.ByTarget {
			part.bySource[place] = uint32(at)
		}
	}
	return part.bySource
}
