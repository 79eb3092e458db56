package exec

import (
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/traffic"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/cost"
)

// neighborSpec lets the edges' far ends be staged like a property.
var neighborSpec = &frame.Spec{
	Name: "neighbors", Class: frame.EdgeProp, Size: 1, Grain: 1, ElemSize: formats.NeighborBytes,
}

// variable is how one pass uses a variable.
type variable struct {
	frame.View
	rowBytes    int
	read, write bool
	// writers are the kernels that may change it.
	writers frame.Stage
	// adds is set if Gather adds to it, so that what several tasks give can be folded.
	adds bool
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

func declare(part *Part, plan *engine.Plan, pass engine.Pass) passPlan {
	p := passPlan{Pass: pass, vars: make([]variable, 0, len(plan.Uses)+1)}
	if plan.Walks() {
		p.add(part, plan, engine.Use{Spec: neighborSpec, Axis: frame.ByEdge, Reads: frame.Gather})
	}
	for _, u := range plan.Uses {
		p.add(part, plan, u)
	}
	p.size(plan)
	return p
}

func (p *passPlan) add(part *Part, plan *engine.Plan, u engine.Use) {
	stages := (u.Reads | u.Writes) & p.Stages
	if stages == 0 {
		return
	}
	lo, hi := u.Spec.Range(part.Layers, p.Layer)
	v := variable{View: frame.View{Spec: u.Spec, Axis: u.Axis, Stages: stages, First: lo, Width: hi - lo}}
	v.rowBytes = v.Width * u.Spec.ElemSize
	v.adds = u.Adds
	v.writers = u.Writes
	v.split = u.Axis == frame.ByVertex && (stages&frame.Gather != 0 || plan.Rounds > 1 || u.Spec.Temporary())
	if u.Spec.Temporary() {
		// A combiner's totals wait in a table for its last pass.
		last := p.Stages&frame.Apply != 0
		v.stored = plan.Combines() && (!p.First || !last)
		v.read = v.stored && !p.First
		v.write = v.stored && !last
	} else {
		v.stored = true
		// Later rounds may look at what the first one wrote on the edges.
		v.read = u.Reads != 0 || u.Axis == frame.ByEdge && plan.Rounds > 1
		v.write = u.Writes&p.Stages != 0
	}
	if plan.Scatters && u.Adds {
		v.Stages = 0 // Scatter only sends to it.
	}
	p.vars = append(p.vars, v)
}

// size fits the pass's tasks to its variables.
func (p *passPlan) size(plan *engine.Plan) {
	var rowBytes, edgeBytes, gridBytes, tempBytes, sentBytes int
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
		case v.adds:
			sentBytes += formats.NeighborBytes + v.rowBytes
		}
	}
	p.limits = newLimits(rowBytes, edgeBytes)
	if plan.ActiveSet != nil {
		p.limits = p.limits.forMembers(sentBytes)
	}
	edgeBuffers := p.limits.giant * (edgeBytes + gridBytes)
	staged := p.limits.rows*rowBytes + edgeBuffers
	if plan.WritesEnds() {
		p.limits.edges = p.limits.giant // fewer hand-overs between threads
		staged += edgeBuffers
	}
	// A kernel's own scratch is taken to be a copy of the rows that it is given.
	scratch := max(p.limits.rows*rowBytes, 2*max(tempBytes, batchTempBytes))
	result := 8*len(plan.Sums) + tempBytes + formats.OffsetBytes*p.limits.rows + sentBytes*p.limits.giant
	p.workerBytes = int64(staged + scratch + max(leadBytes, 2*result) + 2*result)
}

// cost describes a pass to package traffic. A table in memory moves nothing, and takes more
// only where whole vectors are put together from its layers.
func (p *planner) cost(part *Part, plan *engine.Plan, pass *passPlan) traffic.Pass {
	c := traffic.Pass{Near: plan.Side, Walks: plan.Walks(), Rounds: plan.Rounds}
	for _, v := range pass.vars {
		if v.Spec.IsSet() {
			continue
		}
		inFile := p.verticesInFiles
		if v.Axis == frame.ByEdge {
			inFile = p.OutOfCore
		}
		size := int64(v.rowBytes)
		var flow cost.Traffic
		if v.read && (inFile || v.inGrid()) {
			flow.Read = size
		}
		if v.write && inFile {
			flow.Written = size
		}
		assembled := v.rowBytes > v.Spec.Bytes(part.Layers, 0)
		if !c.Walks || !inFile && v.stored && !assembled {
			size = 0
		}
		switch v.Axis {
		case frame.Far:
			c.Far = c.Far.Plus(1, flow)
			c.FarHeld += size
		case frame.ByEdge:
			c.Edge = c.Edge.Plus(1, flow)
			if plan.Rounds > 1 {
				c.EdgeHeld += size
			}
		default:
			c.Own = c.Own.Plus(1, flow)
			if v.split {
				c.OwnHeld += size
			}
		}
	}
	return c
}
