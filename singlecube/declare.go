package singlecube

import (
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/traffic"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/cost"
)

// neighborSpec lets the edges' far ends be staged like a property.
var neighborSpec = &frame.Spec{Name: "neighbors", Class: frame.EdgeProp, Size: 1, Grain: 1, ElemSize: formats.NeighborBytes}

// variable is how one pass uses a variable.
type variable struct {
	frame.View
	rowBytes    int
	read, write bool
	// stored is set unless the variable lives and dies within the pass.
	stored bool
	// split is set if it is held while a vertex's edges come in several sweeps.
	split bool
}

// inGrid reports whether the variable is part of the stored graph.
func (v *variable) inGrid() bool { return v.Spec == frame.Value || v.Spec == neighborSpec }

// passPlan is everything about a pass that does not depend on where data lies.
type passPlan struct {
	engine.Pass
	vars   []variable
	limits limits
	// workerBytes is the memory that each thread needs.
	workerBytes int64
	threads     int
}

func declare(plan *engine.Plan, layers int) []passPlan {
	passes := plan.Passes(layers)
	uses := plan.Uses
	if plan.Walks() {
		uses = append([]engine.Use{{Spec: neighborSpec, Axis: frame.ByEdge, Reads: frame.Gather}}, uses...)
	}
	out := make([]passPlan, len(passes))
	for i, pass := range passes {
		p := &out[i]
		p.Pass = pass
		for _, u := range uses {
			stages := (u.Reads | u.Writes) & pass.Stages
			if stages == 0 {
				continue
			}
			lo, hi := u.Spec.Range(layers, pass.Layer)
			v := variable{
				View:     frame.View{Spec: u.Spec, Axis: u.Axis, Stages: stages, First: lo, Width: hi - lo},
				rowBytes: (hi - lo) * u.Spec.ElemSize,
				// Later rounds may look at what the first one wrote on the edges.
				read: u.Reads != 0 || u.Axis == frame.ByEdge && plan.Rounds > 1, write: u.Writes&pass.Stages != 0,
				stored: true, split: u.Axis == frame.ByVertex && (stages&frame.Gather != 0 || plan.Rounds > 1 || u.Spec.Temporary()),
			}
			if u.Spec.Temporary() {
				v.stored = plan.Combines() && len(passes) > 1
				v.read, v.write = v.stored && !pass.First, v.stored && pass.Stages&frame.Apply == 0
			}
			p.vars = append(p.vars, v)
		}
		p.size(plan)
	}
	return out
}

// size fits the pass's tasks to its variables.
func (p *passPlan) size(plan *engine.Plan) {
	var rowBytes, edgeBytes, gridBytes, tempBytes int
	for _, v := range p.vars {
		switch {
		case v.inGrid():
			gridBytes += v.rowBytes
		case v.Axis == frame.ByEdge:
			edgeBytes += v.rowBytes
		case v.Axis == frame.ByVertex && v.Spec.Temporary() && plan.Kind == engine.Aggregate:
			tempBytes += v.rowBytes
		case v.Axis == frame.ByVertex:
			rowBytes += v.rowBytes
		}
	}
	p.limits = newLimits(rowBytes, edgeBytes)
	staged := p.limits.rows*rowBytes + p.limits.giant*(edgeBytes+gridBytes)
	if plan.WritesEnds() {
		p.limits.edges = p.limits.giant // fewer hand-overs between threads
		staged += p.limits.giant * (edgeBytes + gridBytes)
	}
	// A kernel's own scratch is taken to be a copy of the rows that it is given.
	scratch := max(p.limits.rows*rowBytes, 2*max(tempBytes, engine.BatchTempBytes))
	result := 8*len(plan.Sums) + tempBytes + formats.OffsetBytes*p.limits.rows
	p.workerBytes = int64(staged + scratch + max(leadBytes, 2*result) + 2*result)
}

// cost describes the pass to package traffic. In core, only the mapped graph counts
// as traffic, and only whole vectors that are put together from layers take memory.
func (p *passPlan) cost(plan *engine.Plan, layers int, outOfCore bool) traffic.Pass {
	c := traffic.Pass{Near: plan.Side, Walks: plan.Walks(), Rounds: plan.Rounds}
	for _, v := range p.vars {
		var flow cost.Traffic
		size := int64(v.rowBytes)
		if v.read && (outOfCore || v.inGrid()) {
			flow.Read = size
		}
		if v.write && outOfCore {
			flow.Written = size
		}
		if assembled := v.rowBytes > v.Spec.Bytes(layers, 0); !outOfCore && v.stored && !assembled || !c.Walks {
			size = 0
		}
		switch v.Axis {
		case frame.Far:
			c.Far, c.FarHeld = c.Far.Plus(1, flow), c.FarHeld+size
		case frame.ByEdge:
			if c.Edge = c.Edge.Plus(1, flow); plan.Rounds > 1 {
				c.EdgeHeld += size
			}
		default:
			if c.Own = c.Own.Plus(1, flow); v.split {
				c.OwnHeld += size
			}
		}
	}
	return c
}
