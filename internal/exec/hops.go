package exec

// An operation with Hops takes each layer through all of them before the next. If the layer's
// tables are in files and there is room, they are pinned in memory meanwhile.

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// pinnedVar is a variable of vertices, as all of a pass uses it.
type pinnedVar struct {
	at          place
	rowBytes    int
	read, write bool
}

func (v pinnedVar) bytes() int64 { return v.at.rows() * int64(v.rowBytes) }

// pinned lists what a pass keeps in memory through its hops, and their size. That is all of its vertices or none.
func (p *planner) pinned(plan *engine.Plan, s *schedule, pass *passPlan) (vars []pinnedVar, bytes int64) {
	if plan.Hops < 2 || !p.verticesInFiles || s.order.chunks > 1 {
		return nil, 0
	}
	for _, v := range pass.vars {
		if !v.stored || v.Axis == frame.ByEdge {
			continue
		}
		at := p.placeOf(plan, v, s.order)
		k := slices.IndexFunc(vars, func(known pinnedVar) bool { return known.at == at })
		if k < 0 {
			k = len(vars)
			vars = append(vars, pinnedVar{at: at, rowBytes: v.rowBytes})
			bytes += vars[k].bytes()
		}
		vars[k].read = vars[k].read || v.read
		vars[k].write = vars[k].write || v.write
	}
	if p.residentBytes()+s.held+bytes > p.room()-max(pass.workerBytes-p.threadShare(), 0) {
		return nil, 0
	}
	return vars, bytes
}

// pin is a column that is in memory for a while, and what it was before.
type pin struct {
	*column
	inFile *column
	write  bool
}

// runLayer runs all the hops of a schedule's pass i.
func (x *Executor) runLayer(ctx context.Context, plan *engine.Plan, s *schedule, i int) error {
	pass := &s.passes[i]
	vars, _ := x.planner.pinned(plan, s, pass)
	if len(vars) > 0 && int64(x.held.size()) > s.held+int64(len(pass.vars))*pageBytes {
		x.held.free()
	}
	var pins []pin
	defer func() { unpin(pins) }()
	for _, v := range vars {
		for _, c := range x.tables[v.at].layer(pass.Layer) {
			pinned, err := c.pin(v.read, v.write)
			if err != nil {
				return err
			}
			pins = append(pins, pinned)
		}
	}
	err := plan.EachHop(s.order.part.Layers, pass.Layer, func() error { return x.runPass(ctx, plan, s, i) })
	for _, pinned := range pins {
		if err == nil && pinned.write {
			err = pinned.inFile.copyFrom(pinned.column)
		}
	}
	return err
}

func (c *column) pin(read, write bool) (pin, error) {
	region, err := mapping.Alloc(c.rows * c.rowBytes)
	if err != nil {
		return pin{}, err
	}
	p := pin{column: c, write: write, inFile: &column{
		x: c.x, rows: c.rows, rowBytes: c.rowBytes, file: c.file, name: c.name, scratch: c.scratch, base: c.base,
	}}
	c.region = region
	c.memory = region.Bytes
	c.file = nil
	if read {
		err = c.copyFrom(p.inFile)
	}
	if err != nil {
		unpin([]pin{p})
	}
	return p, err
}

func unpin(pins []pin) {
	for _, p := range pins {
		p.region.Close()
		p.memory = nil
		p.file = p.inFile.file
	}
}
