package singlecube

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
)

// provide makes the tables that a schedule calls for, and closes the stale ones.
func (e *Engine) provide(ctx context.Context, s *schedule) (err error) {
	for _, at := range s.fresh {
		var t table
		if err == nil {
			t, err = e.newTable(int(e.planner.rows(at)), layerBytes(at.spec, e.planner.Layers)...)
		}
		if from, ok := s.moves[at]; ok {
			for layer := 0; layer < len(t) && err == nil; layer++ {
				err = e.reorder(ctx, t[layer], at.order, e.tables[from][layer], from.order)
			}
		}
		if e.tables[at] = t; err != nil {
			e.planner.stored = slices.DeleteFunc(e.planner.stored, func(old place) bool { return old == at })
		}
	}
	e.closeStale()
	return err
}

// closeStale frees the tables that the planner no longer lists.
func (e *Engine) closeStale() {
	for at, t := range e.tables {
		if !slices.Contains(e.planner.stored, at) {
			t.close()
			delete(e.tables, at)
		}
	}
}

// moveToFiles takes the engine out of core. If that fails, the engine keeps nothing.
func (e *Engine) moveToFiles() error {
	e.freeBuffers()
	for _, g := range e.grids {
		mapping.RegionOf(g).Release()
	}
	for at, old := range e.tables {
		t, err := e.newTable(old[0].rows, layerBytes(at.spec, e.planner.Layers)...)
		for layer := 0; layer < len(t) && err == nil; layer++ {
			err = writeInSteps(t[layer], old[layer].memory)
		}
		old.close()
		if e.tables[at] = t; err != nil {
			e.Close()
			return err
		}
	}
	e.written.Store(0)
	return nil
}

// writeInSteps lets write-behind keep up with a whole column.
func writeInSteps(c *column, data []byte) (err error) {
	for at := 0; at < len(data) && err == nil; at += stagingBytes {
		_, err = c.WriteAt(data[at:min(at+stagingBytes, len(data))], int64(at))
	}
	return err
}
