package cube

import (
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// place names this process's copy of a variable in one form.
type place struct {
	key
	form form
}

// table is a variable's rows. Those of edges are kept in the order of either end.
type table struct {
	rowBytes int
	orders   [2]mapping.Region
	stale    [2]bool
}

func (t *table) close() {
	t.orders[layout.U].Close()
	t.orders[layout.V].Close()
}

// must ends the running step, through its Guard, if there is an error.
func must(err error) {
	if err != nil {
		panic(parallel.Failure{Err: err})
	}
}

// open returns a variable's rows on this process. For edges, they are in the order
// of their ends on the given side.
func (e *Engine) open(k key, f form, side layout.Side, read, write bool) (data []byte, rowBytes int) {
	a, at := e.views[f], place{k, f}
	if k.spec == frame.Value {
		return cast.Bytes(a.edges[side].Values), k.spec.ElemSize
	}
	t := e.tables[at]
	if t == nil {
		t = &table{rowBytes: e.planner.rowBytes(k.spec, f, a.layer)}
		e.tables[at] = t
	}
	if k.domain != onEdges {
		side = layout.U
	}
	if t.orders[side].Bytes == nil {
		var err error
		t.orders[side], err = mapping.Alloc(a.rows(k.domain) * t.rowBytes)
		must(err)
	}
	if t.stale[side] && read {
		byTarget := rowsAt(t.orders[layout.V].Bytes, t.rowBytes, piece{list: a.byTarget})
		if side == layout.V {
			byTarget.scatter(t.orders[layout.U].Bytes)
		} else {
			byTarget.gather(t.orders[layout.U].Bytes)
		}
	}
	t.stale[side], t.stale[side.Other()] = false, t.stale[side.Other()] || write
	return t.orders[side].Bytes, t.rowBytes
}
