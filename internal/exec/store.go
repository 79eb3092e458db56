package exec

import (
	"cmp"
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/layout"
)

// provide brings the tables and grids into line with what the planner has decided.
func (x *Executor) provide(ctx context.Context, s *schedule) error {
	defer x.closeStale()
	if len(s.fresh) > 0 || x.planner.OutOfCore {
		x.freeSpareSnapshots()
	}
	err := x.relocate()
	if err == nil && s.hasEdges {
		err = x.cutGrid(ctx, s.order)
	}
	for _, t := range s.fresh {
		if err == nil {
			err = x.create(ctx, t)
		}
		if err != nil {
			x.planner.stored = slices.DeleteFunc(x.planner.stored, func(at place) bool { return at == t.at })
		}
	}
	return err
}

func (x *Executor) create(ctx context.Context, fresh freshTable) error {
	at := fresh.at
	if at.spec.IsSet() {
		return x.createSet(at)
	}
	t, err := x.newTable(int(at.rows()), x.planner.inFile(at), at.layerBytes()...)
	if err != nil {
		return err
	}
	x.tables[at] = t
	if at.spec.IsInbox() {
		return t[0].fill(at.spec.Init)
	}
	if !fresh.isReordered() {
		return nil
	}
	if err := cmp.Or(x.cutGrid(ctx, at.order), x.cutGrid(ctx, fresh.from.order)); err != nil {
		return err
	}
	for layer, c := range t {
		if err := x.reorder(ctx, c, at.order, x.tables[fresh.from][layer], fresh.from.order); err != nil {
			return err
		}
	}
	return nil
}

func (x *Executor) createSet(at place) error {
	n := int(at.rows())
	if spare := slices.IndexFunc(x.spareSets, func(b *Bitmap) bool { return b.size == n }); spare >= 0 {
		x.sets[at] = x.spareSets[spare]
		x.spareSets = slices.Delete(x.spareSets, spare, spare+1)
		return nil
	}
	x.freeSpareSets()
	set, err := newBitmap(n)
	if err == nil {
		x.sets[at] = set
	}
	return err
}

func (x *Executor) freeSpareSets() {
	for _, set := range x.spareSets {
		set.region.Close()
	}
	x.spareSets = nil
}

// closeStale frees the tables that the planner no longer lists.
func (x *Executor) closeStale() {
	if len(x.tables)+len(x.sets) == len(x.planner.stored) {
		return
	}
	for at, t := range x.tables {
		if !slices.Contains(x.planner.stored, at) {
			t.close()
			delete(x.tables, at)
		}
	}
	for at, set := range x.sets {
		if !slices.Contains(x.planner.stored, at) {
			set.Clear()
			x.spareSets = append(x.spareSets, set)
			delete(x.sets, at)
		}
	}
}

// residence is where the planner has put the edges and the vertices.
type residence struct{ edgesInFiles, verticesInFiles bool }

// relocate moves tables between memory and files. If that fails, the executor keeps nothing.
func (x *Executor) relocate() error {
	now := residence{edgesInFiles: x.planner.OutOfCore, verticesInFiles: x.planner.verticesInFiles}
	if now == x.residence {
		return nil
	}
	x.residence = now
	x.FreeBuffers()
	for _, g := range x.grids {
		g.Release()
	}
	// It happens once, so it is no part of an operation's traffic.
	defer x.read.Store(x.read.Load())
	defer x.written.Store(x.written.Load())
	for at, old := range x.tables {
		if x.planner.inFile(at) == (old[0].file != nil) {
			continue
		}
		t, err := x.newTable(old[0].rows, x.planner.inFile(at), at.layerBytes()...)
		for layer := 0; layer < len(t) && err == nil; layer++ {
			err = t[layer].copyFrom(old[layer])
		}
		old.close()
		x.tables[at] = t
		if err != nil {
			x.Close()
			return err
		}
	}
	return nil
}

// Grid names one of a part's grids.
type Grid struct {
	Near   layout.Side
	Chunks int
}

// CutGrids makes grids ahead of their first use, so that no iteration bears that cost.
func (x *Executor) CutGrids(ctx context.Context, part *Part, grids []Grid) error {
	for _, g := range grids {
		if err := x.cutGrid(ctx, order{part: part, near: g.Near, chunks: g.Chunks}); err != nil {
			return err
		}
	}
	return nil
}

func (x *Executor) cutGrid(ctx context.Context, o order) error {
	if x.grids[o] != nil {
		return nil
	}
	whole := grid.New(o.part.Edges[o.near], o.part.Graph.Vertices[o.near.Other()], o.part.File)
	if o.chunks == 1 {
		x.grids[o] = whole
		return nil
	}
	x.FreeBuffers() // Cutting has buffers of its own.
	g, err := whole.Cut(ctx, o.chunks, x.planner.TempDir)
	if err == nil {
		x.grids[o] = g
	}
	return err
}

// Set returns the members of a set on one side. It lasts until the set is dropped.
func (x *Executor) Set(part *Part, spec *frame.Spec, side layout.Side) (*Bitmap, error) {
	at := part.vertices(spec, side)
	if x.sets[at] == nil {
		if err := x.createSet(at); err != nil {
			return nil, err
		}
		x.planner.stored = append(x.planner.stored, at)
	}
	return x.sets[at], nil
}
