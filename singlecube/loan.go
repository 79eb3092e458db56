package singlecube

import (
	"context"
	"slices"
	"time"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// lender keeps an engine's loans out of its exported methods.
type lender struct{ *Engine }

func (l lender) OutOfCore() bool { return l.planner.OutOfCore }

// Lend lends the properties where they lie if everything is in memory. Otherwise it
// lends copies of those of the vertices, and the edges stay in their file.
func (l lender) Lend(ctx context.Context, loan engine.Loan) error {
	p, n := l.planner, l.planner.graph.Vertices[layout.U]
	places := []place{{spec: loan.Mirrored}, {spec: loan.Own}}
	if loan.Edge != nil {
		places = append(places, place{loan.Edge, order{layout.U, 1}})
	}
	// The most that the loan could add to what is in memory.
	trial := planner{graph: p.graph, stored: slices.Clone(p.stored), grids: slices.Clone(p.grids)}
	for _, o := range []order{{layout.U, 1}, {layout.V, 1}} {
		if !slices.Contains(trial.grids, o) {
			trial.grids = append(trial.grids, o)
		}
	}
	for _, at := range places {
		if !slices.Contains(trial.stored, at) {
			trial.stored = append(trial.stored, at)
		}
	}
	extra := int64(n) * loan.VertexBytes
	inCore := !p.OutOfCore && p.Grid == 1 && trial.dataBytes(true)+extra <= room(p.Memory)
	if !inCore && (loan.Edge != nil || p.Grid > 1 || p.bytes(places[0])+p.bytes(places[1])+extra > room(p.Memory)) {
		return engine.ErrNoRoom
	}
	if err := l.prepareLoan(ctx, places, inCore); err != nil {
		return err
	}
	if inCore {
		p.grids = trial.grids
	}
	defer l.record("GAS "+loan.Name, time.Now(), order{p: 1})
	return l.lendTables(ctx, loan, places)
}

// prepareLoan makes sure that the tables exist, and that the edges' is in order of source alone.
func (l lender) prepareLoan(ctx context.Context, places []place, inCore bool) error {
	if !inCore && !l.planner.OutOfCore {
		l.planner.OutOfCore, l.planner.transient = true, 0
		if err := l.moveToFiles(); err != nil {
			return err
		}
	}
	s := &schedule{moves: map[place]place{}}
	for _, at := range places {
		if slices.Contains(l.planner.stored, at) {
			continue
		}
		if from := slices.IndexFunc(l.planner.stored, at.sameEdges); from >= 0 {
			s.moves[at] = l.planner.stored[from]
		}
		s.fresh = append(s.fresh, at)
	}
	last := places[len(places)-1]
	if last.p > 0 {
		// The edges' table is put in order, now or later, along this grid.
		if _, err := l.gridFor(ctx, last.order); err != nil {
			return err
		}
	}
	l.planner.stored = slices.DeleteFunc(append(l.planner.stored, s.fresh...), func(old place) bool { return old != last && last.sameEdges(old) })
	defer l.freeBuffers()
	return l.provide(ctx, s)
}

func (l lender) lendTables(ctx context.Context, loan engine.Loan, places []place) error {
	n, out := l.planner.graph.Vertices[layout.U], l.data.Adjacency(layout.U)
	part := &engine.Part{
		Count: n, Masters: n, Size: 1, Edges: [2]dataset.Adjacency{out, l.data.Adjacency(layout.V)},
		// A thread's buffers take under a megabyte.
		Threads: min(l.planner.Threads, int(workShare(l.planner.Memory)>>20)),
		BySource: func(_ int, source, target uint32) int {
			row, _ := out.Row(int(source))
			at, _ := slices.BinarySearch(row, target)
			return int(out.Offsets[source]) + at
		},
	}
	var copies mapping.Arena
	defer copies.Close()
	for i, at := range places {
		c, rows := l.tables[at][0], [...]*[]byte{&part.Mirrored, &part.Own, &part.Edge}[i]
		if *rows = c.memory; c.file == nil {
			continue
		}
		if *rows, part.File = mapping.Make[byte](&copies, n*c.rowBytes), container.FileOf(l.data).Region(); copies.Err() != nil {
			return copies.Err()
		}
		c.expect(n, l.planner.aheadBytes())
		for lo, step := 0, max(stagingBytes/c.rowBytes, 1); lo < n; lo += step {
			if err := c.read((*rows)[lo*c.rowBytes:min(lo+step, n)*c.rowBytes], lo); err != nil {
				return err
			}
		}
	}
	err := loan.Use(ctx, part)
	if l.read.Add(part.Read); err != nil || part.File == nil {
		return err
	}
	return writeInSteps(l.tables[places[0]][0], part.Mirrored)
}
