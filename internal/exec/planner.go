package exec

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

const (
	// maxThreads keeps a slip of the keyboard from exhausting memory.
	maxThreads = 4096
	// maxGrid bounds the offsets, of which a grid has P for each vertex, and the
	// buffers that cutting it takes.
	maxGrid = 256
)

// order names an arrangement of a part's edges.
type order struct {
	part   *Part
	near   layout.Side
	chunks int
}

// place names one stored copy of a variable. For vertices, chunks is 0.
type place struct {
	spec *frame.Spec
	order
}

// planner decides how operations run within the budget. It touches no data, so
// the same decisions drive both an executor and a forecast.
//
// In core, everything is in memory and the edges are mapped. Out of core, the edges are
// streamed, and tables are in files. But while sets pick out a few vertices at a time, the
// vertices' tables stay in memory if they fit.
type planner struct {
	Options
	verticesInFiles bool
	// stored lists what is up to date, oldest first.
	stored []place
	grids  []order
	// transient is the most that one operation has needed besides.
	transient int64
	// lent is held by the program.
	lent int64
}

func newPlanner(opts Options) (*planner, error) {
	if opts.Grid < 0 || opts.Threads < 0 {
		return nil, fmt.Errorf("the grid and the threads cannot be negative: %d, %d", opts.Grid, opts.Threads)
	}
	if opts.Grid > maxGrid {
		return nil, fmt.Errorf("a grid of %d chunks is too fine; use at most %d", opts.Grid, maxGrid)
	}
	opts.Grid = max(opts.Grid, 1)
	opts.Threads = min(parallel.Threads(opts.Threads), maxThreads)
	opts.Memory = budget.Resolve(opts.Memory)
	return &planner{Options: opts, verticesInFiles: opts.OutOfCore}, budget.Check(opts.Memory)
}

func (p *planner) clone() *planner {
	c := *p
	c.stored = append(make([]place, 0, len(p.stored)+2), p.stored...)
	c.grids = slices.Clip(p.grids)
	return &c
}

// schedule is how one operation runs.
type schedule struct {
	passes []passPlan
	order  order
	// hasEdges is set if the operation needs the order's grid.
	hasEdges bool
	// fresh lists the tables to make.
	fresh []freshTable
	// held is the most memory that a pass holds, and snapshots what its copies of tables take.
	held, snapshots int64
}

// freshTable starts blank or, if from has a spec, with the same edges in another order.
type freshTable struct{ at, from place }

func (t freshTable) isReordered() bool { return t.from.spec != nil }

// schedule plans some passes of an operation, and takes note of their effects.
func (p *planner) schedule(part *Part, plan *engine.Plan, passes []engine.Pass) (*schedule, error) {
	s := &schedule{hasEdges: plan.Kind != engine.UpdateVertex && plan.Kind != engine.Scan}
	var excess int64 // of one thread's buffers, over the share of all
	for _, pass := range passes {
		declared := declare(part, plan, pass)
		declared.threads = int(min(max(p.threadShare()/declared.workerBytes, 1), int64(p.Threads)))
		excess = max(excess, declared.workerBytes-p.threadShare())
		s.passes = append(s.passes, declared)
	}
	limit := p.room() - excess
	if !p.OutOfCore && p.tryInCore(part, plan, s, limit) {
		return s, nil
	}
	trial := p.clone()
	if !p.OutOfCore {
		trial.OutOfCore = true
		trial.verticesInFiles = true
		trial.transient = 0
	}
	if !trial.tryVerticesInMemory(part, plan, s, limit) {
		trial.verticesInFiles = true
		chunks, err := trial.leastGrid(part, plan, s, excess)
		if err != nil {
			return nil, err
		}
		trial.arrange(part, plan, s, chunks)
	}
	*p = *trial
	return s, nil
}

func (p *planner) tryInCore(part *Part, plan *engine.Plan, s *schedule, limit int64) bool {
	trial := p.clone()
	trial.arrange(part, plan, s, p.Grid)
	if trial.inCoreBytes()+trial.transient > limit {
		return false
	}
	*p = *trial
	return true
}

func (p *planner) tryVerticesInMemory(part *Part, plan *engine.Plan, s *schedule, limit int64) bool {
	if p.Grid > 1 || p.verticesInFiles && !plan.UsesSets() {
		return false
	}
	trial := p.clone()
	trial.verticesInFiles = false
	trial.arrange(part, plan, s, 1)
	need := trial.residentBytes() + s.held + s.snapshots
	if slices.ContainsFunc(s.fresh, freshTable.isReordered) {
		need += trial.reorderMemory()
	}
	if need > limit {
		return false
	}
	*p = *trial
	return true
}

// leastGrid finds the fewest chunks with which every pass fits, when all tables are in files.
func (p *planner) leastGrid(part *Part, plan *engine.Plan, s *schedule, excess int64) (int, error) {
	trial := p.clone()
	trial.arrange(part, plan, s, p.Grid)
	excess += trial.residentBytes()
	least := p.Grid
	for i := range s.passes {
		c := p.cost(part, plan, &s.passes[i])
		chunks, ok := c.Grid(part.Graph, least, maxGrid, p.room()-excess)
		if !ok {
			data := min(c.Memory(part.Graph, p.Grid), c.Memory(part.Graph, maxGrid)) + excess
			return 0, budget.TooSmall{Limit: p.Memory, Need: p.budgetFor(data)}
		}
		least = chunks
	}
	return least, nil
}

// arrange chooses the order of the edges, with at least so many chunks, and
// works out which copies of variables that calls for.
func (p *planner) arrange(part *Part, plan *engine.Plan, s *schedule, least int) {
	*s = schedule{passes: s.passes, hasEdges: s.hasEdges, order: p.chooseOrder(part, plan, least)}
	if s.hasEdges {
		p.useGrid(s.order)
	}
	var besides int64
	var written []place
	for i := range s.passes {
		pass := &s.passes[i]
		s.held = max(s.held, p.cost(part, plan, pass).Memory(part.Graph, s.order.chunks))
		var snapshots int64
		for _, v := range pass.vars {
			if !v.stored || v.inGrid() {
				continue
			}
			at := p.placeOf(plan, v, s.order)
			if p.require(s, at, v.read) {
				besides = max(besides, at.bytes()+reorderScratch(at))
			}
			if v.write && v.Axis == frame.ByEdge {
				written = append(written, at)
			}
			if p.needsSnapshot(pass, v, s.order) {
				snapshots += int64(v.rowBytes) * at.rows()
			}
		}
		s.snapshots = max(s.snapshots, snapshots)
	}
	besides += s.snapshots
	for _, at := range written {
		p.keepOnly(at)
	}
	if !p.OutOfCore {
		besides += s.held
	}
	p.transient = max(p.transient, besides)
}

func (p *planner) useGrid(o order) {
	if !slices.Contains(p.grids, o) {
		p.grids = append(p.grids, o)
	}
}

// require has a schedule make a table, unless it is there. It reports whether that takes a reordering.
func (p *planner) require(s *schedule, at place, read bool) (reordered bool) {
	if slices.Contains(p.stored, at) {
		return false
	}
	t := freshTable{at: at}
	if from := slices.IndexFunc(p.stored, at.sameEdges); from >= 0 && read {
		t.from = p.stored[from]
	}
	s.fresh = append(s.fresh, t)
	p.stored = append(p.stored, at)
	return t.isReordered()
}

// keepOnly notes that writing the edges in one order makes the other orders stale.
func (p *planner) keepOnly(at place) {
	p.stored = slices.DeleteFunc(p.stored, func(old place) bool { return old != at && at.sameEdges(old) })
}

// sameEdges reports whether both places hold the same property of a part's edges.
func (at place) sameEdges(other place) bool {
	return at.spec == other.spec && at.part == other.part && at.chunks > 0
}

// chooseOrder prefers an order that the operation's edge properties are already
// in, unless its grid is much finer than is needed.
func (p *planner) chooseOrder(part *Part, plan *engine.Plan, least int) order {
	for _, at := range p.stored {
		reads := func(u engine.Use) bool { return u.Spec == at.spec && u.Reads != 0 }
		if at.part != part || at.chunks == 0 || !slices.ContainsFunc(plan.Uses, reads) {
			continue
		}
		nearEnough := at.near == plan.Side && least > 1 && at.chunks >= least && at.chunks <= 2*least
		if plan.Kind == engine.UpdateEdge || nearEnough {
			return at.order
		}
	}
	if !plan.Walks() {
		least = 1
	}
	return order{part: part, near: plan.Side, chunks: least}
}

// placeOf returns the copy of a variable that a pass in some order uses.
func (p *planner) placeOf(plan *engine.Plan, v variable, o order) place {
	switch v.Axis {
	case frame.ByVertex:
		return o.part.vertices(v.Spec, plan.Side)
	case frame.Far:
		return o.part.vertices(v.Spec, plan.Side.Other())
	}
	own := place{v.Spec, o}
	across := place{v.Spec, order{part: o.part, near: o.near.Other(), chunks: o.chunks}}
	// Finding a few edges in the other order is far less work than reordering them all.
	few := plan.ActiveSet != nil && !p.OutOfCore && o.chunks == 1
	if few && !slices.Contains(p.stored, own) && slices.Contains(p.stored, across) {
		return across
	}
	return own
}

// vertices names a variable of one side.
func (part *Part) vertices(spec *frame.Spec, side layout.Side) place {
	if !part.Graph.Bipartite {
		side = layout.U
	}
	return place{spec, order{part: cmp.Or(part.Owners[side], part), near: side}}
}

// needsSnapshot reports whether a pass would overwrite the rows of v that it
// reads at far ends. A far side that is read from a file in one piece is a copy
// already.
func (p *planner) needsSnapshot(pass *passPlan, v variable, o order) bool {
	return pass.overwrites(v, o) && (!p.verticesInFiles || o.chunks > 1)
}

func (p *passPlan) overwrites(v variable, o order) bool {
	if v.Axis != frame.Far || o.part.Graph.Bipartite {
		return false
	}
	return slices.ContainsFunc(p.vars, func(own variable) bool {
		return own.Spec == v.Spec && own.Axis == frame.ByVertex && own.write
	})
}

func (p *planner) drop(spec *frame.Spec) {
	p.stored = slices.DeleteFunc(p.stored, func(at place) bool { return at.spec == spec })
}

func (p *planner) dropTemporaries(plan *engine.Plan) {
	for _, u := range plan.Uses {
		if u.Spec.Temporary() {
			p.drop(u.Spec)
		}
	}
}
