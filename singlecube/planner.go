package singlecube

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

const (
	// maxThreads keeps a slip of the keyboard from exhausting memory.
	maxThreads = 4096
	// maxGrid bounds the offsets, of which a grid has P for each vertex, and the
	// buffers that cutting it takes.
	maxGrid = 256
)

// order names an arrangement of the edges.
type order struct {
	near layout.Side
	p    int
}

// place names one stored copy of a variable. For vertices, p is 0.
type place struct {
	spec *frame.Spec
	order
}

// planner decides how operations run within the budget. It touches no data, so
// the same decisions drive both an engine and a forecast.
type planner struct {
	Options
	graph cost.Graph
	// stored lists what is up to date, oldest first.
	stored []place
	grids  []order
	// transient is the most that one operation has needed besides.
	transient int64
}

func newPlanner(g cost.Graph, opts Options) (*planner, error) {
	if opts.Layers < 0 || opts.Grid < 0 || opts.Threads < 0 {
		return nil, fmt.Errorf("layers, grid and threads cannot be negative: %d, %d, %d", opts.Layers, opts.Grid, opts.Threads)
	}
	if opts.Grid > maxGrid {
		return nil, fmt.Errorf("a grid of %d chunks is too fine; use at most %d", opts.Grid, maxGrid)
	}
	opts.Layers, opts.Grid = max(opts.Layers, 1), max(opts.Grid, 1)
	opts.Threads, opts.Memory = min(parallel.Threads(opts.Threads), maxThreads), budget.Resolve(opts.Memory)
	return &planner{Options: opts, graph: g}, budget.Check(opts.Memory)
}

// workShare is the part of a budget that goes to the threads' buffers. It does
// not depend on the threads, so neither does the grid, nor any result.
func workShare(memory int64) int64 { return max(memory/10, 6<<20) }

// room is what a budget leaves for data.
func room(memory int64) int64 { return memory - budget.Reserve - workShare(memory) }

// schedule is how one operation runs.
type schedule struct {
	kind   engine.Kind
	passes []passPlan
	order  order
	// fresh lists the copies to make. Those in moves are filled from another order.
	fresh []place
	moves map[place]place
	// held is the most memory that a pass holds.
	held int64
}

func (s *schedule) hasEdges() bool { return s.kind != engine.UpdateVertex && s.kind != engine.Scan }

// schedule plans an operation and takes note of its effects.
func (p *planner) schedule(plan *engine.Plan) (*schedule, error) {
	s := &schedule{kind: plan.Kind, passes: declare(plan, p.Layers)}
	var excess int64
	for i := range s.passes {
		pass := &s.passes[i]
		pass.threads = int(min(max(workShare(p.Memory)/pass.workerBytes, 1), int64(p.Threads)))
		excess = max(excess, pass.workerBytes-workShare(p.Memory))
	}
	limit := room(p.Memory) - excess
	if !p.OutOfCore {
		trial := *p
		trial.stored, trial.grids = slices.Clone(p.stored), slices.Clone(p.grids)
		if trial.arrange(plan, s, p.Grid); trial.dataBytes(true)+trial.transient <= limit {
			*p = trial
			return s, nil
		}
		p.OutOfCore, p.transient = true, 0
	}
	least := p.Grid
	for _, pass := range s.passes {
		c := pass.cost(plan, p.Layers, true)
		chunks, ok := c.Grid(p.graph, least, maxGrid, limit)
		if least = chunks; !ok {
			data := min(c.Memory(p.graph, p.Grid), c.Memory(p.graph, maxGrid)) + excess
			need := max((data+budget.Reserve)*10/9+10, data+budget.Reserve+workShare(p.Memory))
			return nil, budget.TooSmall{Limit: p.Memory, Need: need}
		}
	}
	p.arrange(plan, s, least)
	return s, nil
}

// arrange chooses the order of the edges, with at least so many chunks, and
// works out which copies of variables that calls for.
func (p *planner) arrange(plan *engine.Plan, s *schedule, least int) {
	s.order, s.fresh, s.moves, s.held = p.chooseOrder(plan, least), nil, map[place]place{}, 0
	if s.hasEdges() && !slices.Contains(p.grids, s.order) {
		p.grids = append(p.grids, s.order)
	}
	var besides int64
	var written []place
	for _, pass := range s.passes {
		s.held = max(s.held, pass.cost(plan, p.Layers, p.OutOfCore).Memory(p.graph, s.order.p))
		for _, v := range pass.vars {
			if !v.stored || v.inGrid() {
				continue
			}
			at := p.placeOf(v, plan.Side, s.order)
			if !slices.Contains(p.stored, at) {
				if from := slices.IndexFunc(p.stored, at.sameEdges); from >= 0 && v.read {
					s.moves[at] = p.stored[from]
					besides = max(besides, p.bytes(at)+reorderScratch(p.graph, v.Spec, p.Layers))
				}
				s.fresh, p.stored = append(s.fresh, at), append(p.stored, at)
			}
			if v.write && v.Axis == frame.ByEdge {
				written = append(written, at)
			}
			if p.needsSnapshot(&pass, v, s.order) {
				besides += int64(v.rowBytes) * int64(p.graph.Vertices[plan.Side])
			}
		}
	}
	// Writing the edges in one order makes the other orders stale.
	for _, at := range written {
		p.stored = slices.DeleteFunc(p.stored, func(old place) bool { return old != at && at.sameEdges(old) })
	}
	if !p.OutOfCore {
		besides += s.held
	}
	p.transient = max(p.transient, besides)
}

// sameEdges reports whether both places hold the same property of edges.
func (at place) sameEdges(other place) bool { return at.spec == other.spec && at.p > 0 }

// chooseOrder prefers an order that the operation's edge properties are already
// in, unless its grid is much finer than is needed.
func (p *planner) chooseOrder(plan *engine.Plan, least int) order {
	for _, at := range p.stored {
		used := slices.ContainsFunc(plan.Uses, func(u engine.Use) bool { return u.Spec == at.spec && u.Reads != 0 })
		if at.p == 0 || !used {
			continue
		}
		if plan.Kind == engine.UpdateEdge || at.near == plan.Side && least > 1 && at.p >= least && at.p <= 2*least {
			return at.order
		}
	}
	if !plan.Walks() {
		return order{plan.Side, 1}
	}
	return order{plan.Side, least}
}

func (p *planner) placeOf(v variable, near layout.Side, o order) place {
	switch {
	case v.Axis == frame.ByEdge:
		return place{v.Spec, o}
	case !p.graph.Bipartite:
		near = layout.U
	case v.Axis == frame.Far:
		near = near.Other()
	}
	return place{v.Spec, order{near: near}}
}

// needsSnapshot reports whether a pass would overwrite the rows of v that it
// reads at far ends. A far side that is read from a file in one piece is a copy
// already.
func (p *planner) needsSnapshot(pass *passPlan, v variable, o order) bool {
	return v.Axis == frame.Far && !p.graph.Bipartite && (!p.OutOfCore || o.p > 1) &&
		slices.ContainsFunc(pass.vars, func(own variable) bool { return own.Spec == v.Spec && own.write })
}

func (p *planner) drop(spec *frame.Spec) {
	p.stored = slices.DeleteFunc(p.stored, func(at place) bool { return at.spec == spec })
}

func (p *planner) rows(at place) int64 {
	if at.p > 0 {
		return p.graph.Edges
	}
	return int64(p.graph.Vertices[at.near])
}

func (p *planner) bytes(at place) int64 { return p.rows(at) * int64(at.spec.Size*at.spec.ElemSize) }

// dataBytes is the size of the stored variables and the grids. Grids of one
// chunk are part of the dataset, and count only if mapped is set.
func (p *planner) dataBytes(mapped bool) (n int64) {
	for _, at := range p.stored {
		n += p.bytes(at)
	}
	for _, o := range p.grids {
		if mapped || o.p > 1 {
			n += p.graph.Edges*(formats.NeighborBytes+formats.ValueBytes) + int64(o.p)*int64(p.graph.Vertices[o.near])*formats.OffsetBytes
		}
		if mapped {
			n += mappingSlack
		}
	}
	return n
}

// mappingSlack covers what the system maps around the ends of a grid's arrays.
const mappingSlack = 4 << 20

// aheadBytes is how far the streams of a pass, between them, read ahead. In a
// cgroup little larger than the budget, more would be evicted before its turn.
func (p *planner) aheadBytes() int { return int(min(p.Memory/40, 32<<20)) }
