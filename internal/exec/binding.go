package exec

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
)

// binding is a variable with its storage. Its rows are in one of four places: in memory
// that kernels use directly, in a table from which each task stages its own, in a
// bitmap, or, for a temporary that is not stored, with the worker or among Partials.
type binding struct {
	variable
	table table
	set   *Bitmap
	// direct holds the rows from base on, if inMemory is set.
	direct   []byte
	base     int
	inMemory bool
	// across is set if the table has the edges in the order of their other ends. places, if
	// the part has them, then says where each is.
	across bool
	places []uint32
	// windows is set if the table is part of the grid, and is mapped a little at a time.
	windows *windows
}

// span returns the rows that a task has, if it picks none.
func (b *binding) span(t *task) (lo, hi int) {
	if b.Axis == frame.ByEdge {
		return t.edge, t.endEdge
	}
	return t.row, t.endRow
}

// taskBytes is the size of a task's rows.
func (b *binding) taskBytes(t *task) int {
	if b.Axis == frame.ByEdge {
		return t.edges() * b.rowBytes
	}
	return t.rows() * b.rowBytes
}

func (b *binding) rows(lo, hi int) []byte {
	from, to := (lo-b.base)*b.rowBytes, (hi-b.base)*b.rowBytes
	return b.direct[from:to:to]
}

// deliver adds what a Scatter has sent to its To, or to its inbox.
func (b *binding) deliver(out *frame.Outbox) {
	if b.set == nil {
		b.Spec.Deliver(b.direct, out.To, out.Rows)
		return
	}
	for _, v := range out.Reached {
		b.set.Add(v)
	}
	for _, v := range out.To {
		b.set.Add(v)
	}
}

// bind finds the storage of every variable that the pass uses.
func (p *Pass) bind(ctx context.Context) error {
	p.bound = make([]binding, len(p.vars))
	for i, v := range p.vars {
		p.bound[i].variable = v
		if err := p.bindOne(ctx, &p.bound[i]); err != nil {
			return err
		}
	}
	if err := p.bindSets(); err != nil {
		return err
	}
	if p.plan.Kind == engine.Scan {
		p.threads = 1
	}
	p.chooseEdgeAccess()
	return nil
}

func (p *Pass) bindOne(ctx context.Context, b *binding) error {
	x := p.x
	switch {
	case !b.stored:
		return nil
	case b.Spec == frame.Value:
		b.table = table{gridColumn(x, p.grid, p.grid.Edges().Values)}
	case b.Spec == neighborSpec:
		b.table = table{gridColumn(x, p.grid, p.grid.Edges().Neighbors)}
	case b.Spec.IsSet():
		b.set = x.sets[x.planner.placeOf(p.plan, b.variable, p.order)]
		return nil
	default:
		at := x.planner.placeOf(p.plan, b.variable, p.order)
		b.table = x.tables[at].layer(p.Layer)
		b.across = b.Axis == frame.ByEdge && at.near != p.order.near
		if b.across {
			b.places = p.order.part.across(p.order.near)
		}
	}
	b.table.expect(b.table[0].rows, p.ahead())
	if x.planner.needsSnapshot(&p.passPlan, b.variable, p.order) {
		if err := p.snapshot(ctx, b); err != nil {
			return err
		}
	}
	// A far side that is pinned must still be copied if the pass overwrites it, as reading it from its file would.
	if !x.planner.verticesInFiles || !p.overwrites(b.variable, p.order) {
		b.direct, b.inMemory = b.table.direct()
	}
	return nil
}

// ahead is each variable's share of the read-ahead.
func (p *Pass) ahead() int { return p.x.planner.aheadBytes() / min(len(p.vars), 4) }

// snapshot gives a binding a copy of its table, for the length of the pass.
func (p *Pass) snapshot(ctx context.Context, b *binding) error {
	original := b.table
	rows, size := original[0].rows, original.rowBytes()
	snapshot, err := p.newSnapshot(rows, size)
	if err != nil {
		return err
	}
	snapshot.expect(rows, p.ahead())
	b.table = snapshot
	return p.inSteps(ctx, rows, size, func(lo, hi int, buf, spare []byte) error {
		if memory, inMemory := snapshot.direct(); inMemory {
			return original.read(memory[lo*size:hi*size], lo, spare)
		}
		buf = buf[:(hi-lo)*size]
		if err := original.read(buf, lo, spare); err != nil {
			return err
		}
		return snapshot.write(buf, lo, nil)
	})
}

// newSnapshot takes the memory of the last pass's, if that fits. A step of a small graph costs less than fresh
// pages do.
func (p *Pass) newSnapshot(rows, rowBytes int) (t table, err error) {
	sameShape := func(spare table) bool { return spare[0].rows == rows && spare[0].rowBytes == rowBytes }
	if at := slices.IndexFunc(p.x.spareSnapshots, sameShape); at >= 0 {
		t = p.x.spareSnapshots[at]
		p.x.spareSnapshots = slices.Delete(p.x.spareSnapshots, at, at+1)
	} else {
		p.x.freeSpareSnapshots()
		t, err = p.x.newTable(rows, p.x.planner.verticesInFiles, rowBytes)
	}
	if err == nil {
		p.snapshots = append(p.snapshots, t)
	}
	return t, err
}

func (x *Executor) freeSpareSnapshots() {
	for _, t := range x.spareSnapshots {
		t.close()
	}
	x.spareSnapshots = nil
}

// inSteps visits so many rows a few at a time, in parallel, with two buffers.
func (p *Pass) inSteps(ctx context.Context, rows, rowBytes int, visit func(lo, hi int, buf, spare []byte) error) error {
	step := min(max(stagingBytes/2/rowBytes, 1), max(rows, 1))
	size := lines(step * rowBytes)
	return parallel.For(ctx, p.threads, (rows+step-1)/step, func(worker, i int) error {
		s := &p.x.workers[worker].slab
		if err := s.reset(2 * size); err != nil {
			return err
		}
		return visit(i*step, min((i+1)*step, rows), s.take(size), s.take(size))
	})
}

// transfer reads or writes all of a held variable.
func (p *Pass) transfer(ctx context.Context, b *binding, move func(buf []byte, lo int, spare []byte) error) error {
	return p.inSteps(ctx, len(b.direct)/b.rowBytes, b.rowBytes, func(lo, hi int, _, spare []byte) error {
		return move(b.rows(b.base+lo, b.base+hi), b.base+lo, spare)
	})
}

// isHeld reports whether hold takes b for an axis.
func (b *binding) isHeld(axis frame.Axis) bool {
	return b.Axis == axis && b.table != nil && !b.inMemory && (b.split || axis != frame.ByVertex)
}

// hold brings rows lo up to hi of the variables on an axis into memory, calls
// use, and stores those that were written.
func (p *Pass) hold(ctx context.Context, axis frame.Axis, lo, hi int, use func() error) error {
	var held []*binding
	usedBefore := p.x.held.used
	defer func() {
		for _, b := range held {
			b.inMemory = false
		}
		p.x.held.used = usedBefore
	}()
	for i := range p.bound {
		b := &p.bound[i]
		if !b.isHeld(axis) {
			continue
		}
		b.direct = p.x.held.take((hi - lo) * b.rowBytes)
		b.base = lo
		b.inMemory = true
		held = append(held, b)
		if !b.read {
			continue
		}
		if err := p.transfer(ctx, b, b.table.read); err != nil {
			return err
		}
	}
	if err := use(); err != nil {
		return err
	}
	for _, b := range held {
		if !b.write {
			continue
		}
		if err := p.transfer(ctx, b, b.table.write); err != nil {
			return err
		}
	}
	return nil
}

// holdBytes is the memory that hold takes for so many rows.
func (p *Pass) holdBytes(axis frame.Axis, rows int) (n int) {
	for i := range p.bound {
		if b := &p.bound[i]; b.isHeld(axis) {
			n += lines(rows * b.rowBytes)
		}
	}
	return n
}

// expect keeps read-ahead along an axis from going past row end.
func (p *Pass) expect(axis frame.Axis, end int) {
	for i := range p.bound {
		if b := &p.bound[i]; b.Axis == axis && b.table != nil {
			b.table.expect(end, p.ahead())
		}
	}
}
