package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/internal/parallel"
)

// binding is a variable as one pass uses it. Its rows are in one of three
// places: in memory that kernels use directly, in a table from which each task
// stages its own, or, for a temporary that is not stored, with the worker.
type binding struct {
	frame.View
	rowBytes    int
	read, write bool
	table       table
	// direct holds the rows from base on, if inMemory is set.
	direct   []byte
	base     int
	inMemory bool
}

func (b *binding) local() bool { return b.table == nil && !b.inMemory }

// span returns the rows that a task has.
func (b *binding) span(t task) (lo, hi int) {
	if b.Axis == frame.ByEdge {
		return t.edge, t.endEdge
	}
	return t.row, t.endRow
}

func (b *binding) rows(lo, hi int) []byte {
	return b.direct[(lo-b.base)*b.rowBytes : (hi-b.base)*b.rowBytes]
}

// bind finds the storage of every variable that the pass uses.
func (p *pass) bind(ctx context.Context) error {
	for i := range p.vars {
		b := &p.vars[i]
		var t table
		var err error
		switch {
		case b.Spec == frame.Value:
			b.direct, b.inMemory = cast.Bytes(p.grid.Strip(0).Values), true
			continue
		case b.Spec.Temporary() && !p.storeAcc:
			continue
		case b.Axis == frame.ByEdge:
			t, err = p.edgeTable(ctx, b.Spec, p.order, b.read, b.write)
		case b.Axis == frame.Far:
			t, err = p.vertexTable(b.Spec, p.plan.Side.Other())
		default:
			t, err = p.vertexTable(b.Spec, p.plan.Side)
		}
		if err != nil {
			return err
		}
		b.table = t.layer(b.Spec, p.Layer)
		if b.Axis == frame.Far && p.overwrites(b.Spec) {
			if b.table, err = p.snapshot(ctx, b.table); err != nil {
				return err
			}
		}
		b.direct, b.inMemory = b.table.direct()
	}
	return nil
}

// overwrites reports whether the pass changes the very rows that it reads at
// far ends.
func (p *pass) overwrites(spec *frame.Spec) bool {
	for _, b := range p.vars {
		if b.Spec == spec && b.write {
			return !p.data.Info().Bipartite
		}
	}
	return false
}

// snapshot copies a vertex table for the length of the pass.
func (p *pass) snapshot(ctx context.Context, t table) (table, error) {
	rows, size := p.data.Info().Vertices[p.plan.Side], t.rowBytes()
	out, err := p.newTable(&frame.Spec{Size: size, ElemSize: 1}, rows)
	if err != nil {
		return nil, err
	}
	p.snapshots = append(p.snapshots, out...)
	buf, _ := out.direct()
	return out, p.transfer(ctx, buf, 0, size, t.read)
}

// transfer moves many rows, from row lo on, in parallel.
func (p *pass) transfer(ctx context.Context, buf []byte, lo, rowBytes int, move func(buf []byte, lo int) error) error {
	step := max(stagingBytes/rowBytes, 1)
	return parallel.For(ctx, len(p.workers), (len(buf)/rowBytes+step-1)/step, func(_, i int) error {
		return move(buf[i*step*rowBytes:min((i+1)*step*rowBytes, len(buf))], lo+i*step)
	})
}

// hold brings rows lo up to hi of each variable on an axis into memory, calls
// use, and stores those that were written.
func (p *pass) hold(ctx context.Context, axis frame.Axis, lo, hi int, use func() error) error {
	var held []*binding
	defer func(used int) {
		for _, b := range held {
			b.inMemory = false
		}
		p.held.used = used
	}(p.held.used)
	for i := range p.vars {
		b := &p.vars[i]
		if b.Axis != axis || b.inMemory {
			continue
		}
		b.direct, b.base, b.inMemory = p.held.take((hi-lo)*b.rowBytes), lo, true
		held = append(held, b)
		if b.table == nil {
			b.Spec.Init(b.direct)
		} else if b.read {
			if err := p.transfer(ctx, b.direct, lo, b.rowBytes, b.table.read); err != nil {
				return err
			}
		}
	}
	if err := use(); err != nil {
		return err
	}
	for _, b := range held {
		if b.write && b.table != nil {
			if err := p.transfer(ctx, b.direct, lo, b.rowBytes, b.table.write); err != nil {
				return err
			}
		}
	}
	return nil
}

// holdBytes is the memory that hold takes for so many rows.
func (p *pass) holdBytes(axis frame.Axis, rows int) (n int) {
	for _, b := range p.vars {
		if b.Axis == axis && !b.inMemory {
			n += lines(rows * b.rowBytes)
		}
	}
	return n
}
