package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/mapping"
)

// reorder copies a property of edges from one order to another. In every order
// a vertex meets its neighbours in rising order, so each edge goes to the next
// free place in its new row, and no permutation has to be stored.
func (e *Engine) reorder(ctx context.Context, dst table, to order, src table, from order) error {
	source, target := e.grids[from], e.grids[to]
	count := e.data.Info().Vertices
	rows := count[to.near]
	var mem mapping.Arena
	defer mem.Close()
	next, chunk := mapping.Make[uint64](&mem, to.p*rows), mapping.Make[uint32](&mem, count[to.near.Other()])
	if mem.Err() != nil {
		return mem.Err()
	}
	for i := range to.p {
		copy(next[i*rows:][:rows], target.Strip(i).Offsets)
		for v, hi := target.Far(i); v < hi; v++ {
			chunk[v] = uint32(i)
		}
	}
	for i := range from.p {
		strip := source.Strip(i)
		first, _ := source.Far(i)
		for row := range count[from.near] {
			for at := strip.Offsets[row]; at < strip.Offsets[row+1]; at++ {
				near, far := row, first+int(strip.Neighbors[at])
				if from.near != to.near {
					near, far = far, near
				}
				place := &next[int(chunk[far])*rows+near]
				for k, c := range dst {
					copy(c.memory.Bytes[int(*place)*c.rowBytes:][:c.rowBytes], src[k].memory.Bytes[int(at)*c.rowBytes:])
				}
				*place++
			}
		}
		if err := context.Cause(ctx); err != nil {
			return err
		}
	}
	return nil
}
