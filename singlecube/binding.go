package singlecube

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
)

// binding is a variable with its storage. Its rows are in one of three places:
// in memory that kernels use directly, in a table from which each task stages its
// own, or, for a temporary that is not stored, with the worker.
type binding struct {
	variable
	table table
	// direct holds the rows from base on, if inMemory is set.
	direct   []byte
	base     int
	inMemory bool
}

func (b *binding) local() bool { return b.table == nil && !b.inMemory }

// span returns the rows that a task has.
func (b *binding) span(t *task) (lo, hi int) {
	if b.Axis == frame.ByEdge {
		return t.edge, t.endEdge
	}
	return t.row, t.endRow
}

func (b *binding) rows(lo, hi int) []byte {
	lo, hi = (lo-b.base)*b.rowBytes, (hi-b.base)*b.rowBytes
	return b.direct[lo:hi:hi]
}

// bind finds the storage of every variable that the pass uses.
func (p *pass) bind(ctx context.Context) (err error) {
	p.bound = make([]binding, len(p.vars))
	for i, v := range p.vars {
		b := &p.bound[i]
		switch b.variable = v; {
		case !v.stored:
			continue
		case v.Spec == frame.Value:
			b.table = table{gridColumn(p.Engine, p.grid, p.grid.Edges().Values)}
		case v.Spec == neighborSpec:
			b.table = table{gridColumn(p.Engine, p.grid, p.grid.Edges().Neighbors)}
		default:
			b.table = p.tables[p.planner.placeOf(v, p.plan.Side, p.order)].layer(v.Spec, p.Layer)
		}
		b.table.expect(b.table[0].rows, p.ahead())
		if p.planner.needsSnapshot(&p.passPlan, v, p.order) {
			if b.table, err = p.snapshot(ctx, b.table); err != nil {
				return err
			}
		}
		b.direct, b.inMemory = b.table.direct()
	}
	return nil
}

// ahead is each variable's share of the read-ahead.
func (p *pass) ahead() int { return p.planner.aheadBytes() / min(len(p.vars), 4) }

// snapshot copies a vertex table for the length of the pass.
func (p *pass) snapshot(ctx context.Context, t table) (table, error) {
	rows, size := t[0].rows, t.rowBytes()
	out, err := p.newTable(rows, size)
	if err != nil {
		return nil, err
	}
	p.snapshots = append(p.snapshots, out)
	out.expect(rows, p.ahead())
	return out, p.inSteps(ctx, rows, size, func(lo, hi int, buf, spare []byte) error {
		buf = buf[:(hi-lo)*size]
		if err := t.read(buf, lo, spare); err != nil {
			return err
		}
		return out.write(buf, lo, nil)
	})
}

// inSteps visits so many rows a few at a time, in parallel, with two buffers.
func (p *pass) inSteps(ctx context.Context, rows, rowBytes int, visit func(lo, hi int, buf, spare []byte) error) error {
	step := min(max(stagingBytes/2/rowBytes, 1), max(rows, 1))
	size := lines(step * rowBytes)
	return parallel.For(ctx, p.threads, (rows+step-1)/step, func(worker, i int) error {
		s := &p.workers[worker].slab
		if err := s.reset(2 * size); err != nil {
			return err
		}
		return visit(i*step, min((i+1)*step, rows), s.take(size), s.take(size))
	})
}

// transfer reads or writes all of a held variable.
func (p *pass) transfer(ctx context.Context, b *binding, move func(buf []byte, lo int, spare []byte) error) error {
	return p.inSteps(ctx, len(b.direct)/b.rowBytes, b.rowBytes, func(lo, hi int, _, spare []byte) error {
		return move(b.rows(b.base+lo, b.base+hi), b.base+lo, spare)
	})
}

// holds reports whether hold takes b for an axis.
func (b *binding) holds(axis frame.Axis) bool {
	return b.Axis == axis && !b.inMemory && (b.split || axis != frame.ByVertex)
}

// hold brings rows lo up to hi of the variables on an axis into memory, calls
// use, and stores those that were written.
func (p *pass) hold(ctx context.Context, axis frame.Axis, lo, hi int, use func() error) error {
	var held []*binding
	defer func(used int) {
		for _, b := range held {
			b.inMemory = false
		}
		p.held.used = used
	}(p.held.used)
	for i := range p.bound {
		b := &p.bound[i]
		if !b.holds(axis) {
			continue
		}
		b.direct, b.base, b.inMemory = p.held.take((hi-lo)*b.rowBytes), lo, true
		held = append(held, b)
		if b.table == nil {
			b.Spec.Init(b.direct)
		} else if b.read {
			if err := p.transfer(ctx, b, b.table.read); err != nil {
				return err
			}
		}
	}
	if err := use(); err != nil {
		return err
	}
	for _, b := range held {
		if b.write {
			if err := p.transfer(ctx, b, b.table.write); err != nil {
				return err
			}
		}
	}
	return nil
}

// holdBytes is the memory that hold takes for so many rows.
func (p *pass) holdBytes(axis frame.Axis, rows int) (n int) {
	for i := range p.bound {
		if b := &p.bound[i]; b.holds(axis) {
			n += lines(rows * b.rowBytes)
		}
	}
	return n
}

// expect keeps read-ahead along an axis from going past row end.
func (p *pass) expect(axis frame.Axis, end int) {
	for _, b := range p.bound {
		if b.Axis == axis && b.table != nil {
			b.table.expect(end, p.ahead())
		}
	}
}
