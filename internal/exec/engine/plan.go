package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

// Use is how an operation uses one variable.
type Use struct {
	Spec *frame.Spec
	// Axis is ByVertex, ByEdge or Far.
	Axis          frame.Axis
	Reads, Writes frame.Stage
}

// Plan is an operation that follows the rules, with its defaults filled in.
type Plan struct {
	upps.Op
	Kind Kind
	// Method is the name of the engine's method.
	Method string
	// Side holds the batch's own vertices.
	Side layout.Side
	Uses []Use
	// layered is one of the layered variables, if layers are run apart.
	layered *frame.Spec
}

// Pass is one sweep over the graph.
type Pass struct {
	// Layer may be frame.Whole.
	Layer int
	// Stages are the kernels that run.
	Stages frame.Stage
	First  bool
}

// Combines reports whether the accumulators add up over layers.
func (p *Plan) Combines() bool { return p.Kind != Aggregate && len(p.Acc) > 0 }

// Walks reports whether Gather follows edges to their far ends.
func (p *Plan) Walks() bool { return p.Kind == Aggregate || p.Kind == Sink }

// WritesEnds reports whether Gather changes the vertices at both ends.
func (p *Plan) WritesEnds() bool { return len(p.FarWrites) > 0 }

// Passes lists the sweeps that the operation takes on an engine of so many layers.
func (p *Plan) Passes(layers int) []Pass {
	var stages frame.Stage
	if p.Gather.Run != nil {
		stages |= frame.Gather
	}
	if p.Apply.Run != nil {
		stages |= frame.Apply
	}
	if p.layered == nil {
		return []Pass{{Layer: frame.Whole, Stages: stages, First: true}}
	}
	var passes []Pass
	for layer := 0; layer < layers && p.layered.Bytes(layers, layer) > 0; layer++ {
		if p.Combines() && layer > 0 {
			passes[layer-1].Stages = frame.Gather
		}
		passes = append(passes, Pass{Layer: layer, Stages: stages, First: layer == 0})
	}
	return passes
}

// share is the part of the layered variables' elements that a layer has.
func (p *Plan) share(layers, layer int) float64 {
	if p.layered == nil {
		return 1
	}
	lo, hi := p.layered.Range(layers, layer)
	return float64(hi-lo) / float64(p.layered.Size)
}

// newPlan checks op against the rules for its kind.
func newPlan(kind Kind, op upps.Op, bipartite bool) (*Plan, error) {
	p := &Plan{Op: op, Kind: kind}
	p.Rounds = max(p.Rounds, 1)
	if p.Span == upps.Usual {
		p.Span = upps.PerLayer
		if op.Gather.Run == nil {
			p.Span = upps.Whole
		}
	}
	const both = frame.Gather | frame.Apply
	err := p.checkKernels(op.Rounds)
	if p.WritesEnds() && (kind != Sink || !bipartite || len(op.Acc) > 0) {
		err = errors.New("only a Sink without Acc, on a bipartite graph, has FarWrites")
	}
	for _, list := range []struct {
		vars []upps.Var
		use  Use
		acc  bool
	}{
		{vars: op.Far, use: Use{Axis: frame.Far, Reads: frame.Gather}},
		{vars: op.FarWrites, use: Use{Axis: frame.Far, Reads: frame.Gather, Writes: frame.Gather}},
		{vars: op.Acc, use: Use{Reads: both, Writes: both}, acc: true},
		{vars: op.Gather.Reads, use: Use{Reads: frame.Gather}},
		{vars: op.Gather.Writes, use: Use{Writes: frame.Gather}},
		{vars: op.Apply.Reads, use: Use{Reads: frame.Apply}},
		{vars: op.Apply.Writes, use: Use{Writes: frame.Apply}},
	} {
		for _, v := range list.vars {
			if list.use.Spec = frame.SpecOf(v); err == nil {
				err = p.add(list.use, list.acc)
			}
		}
	}
	return p, err
}

func (p *Plan) checkKernels(rounds int) error {
	gather, apply, acc := p.Gather.Run != nil, p.Apply.Run != nil, len(p.Acc) > 0
	update := p.Kind != Aggregate && p.Kind != Sink
	switch {
	case p.Span < upps.Usual || p.Span > upps.Whole:
		return errors.New("its Span is not one of the constants")
	case rounds < 0 || rounds > 1 && p.Kind != Aggregate:
		return errors.New("only Push and Pull have Rounds, and not a negative number")
	case !gather && (!update || len(p.Gather.Reads)+len(p.Gather.Writes) > 0):
		return errors.New("it needs Gather.Run")
	case !apply && (update || acc || len(p.Apply.Reads)+len(p.Apply.Writes) > 0):
		return errors.New("it needs Apply.Run")
	case p.Kind != Aggregate && acc != (gather && apply):
		return errors.New("a combiner needs Gather, Acc and Apply together")
	case update && len(p.Far) > 0:
		return errors.New("an update has no far ends")
	}
	return nil
}

func (p *Plan) add(u Use, acc bool) error {
	s := u.Spec
	if s == nil {
		return errors.New("it lists a variable that was never made")
	}
	if u.Axis != frame.Far && (s.Class == frame.EdgeProp || acc && (p.Kind == Sink || p.Kind == UpdateEdge)) {
		u.Axis = frame.ByEdge
	}
	if why := p.forbids(u, acc); why != "" {
		return fmt.Errorf("%q: %s", s.Name, why)
	}
	if s.Layered && p.Span != upps.Whole {
		if p.layered != nil && (p.layered.Size != s.Size || p.layered.Grain != s.Grain) {
			return fmt.Errorf("%q and %q are layered differently; give them one shape", p.layered.Name, s.Name)
		}
		p.layered = s
	}
	at := slices.IndexFunc(p.Uses, func(old Use) bool { return old.Spec == s && old.Axis == u.Axis })
	if at < 0 {
		at, p.Uses = len(p.Uses), append(p.Uses, u)
	}
	if p.WritesEnds() {
		u.Reads |= u.Writes // a vertex comes many times, so it carries its value along
	}
	p.Uses[at].Reads |= u.Reads
	p.Uses[at].Writes |= u.Writes
	return p.checkSharedWrites()
}

// forbids returns the rule that a use breaks, or "".
func (p *Plan) forbids(u Use, acc bool) string {
	s, inApply := u.Spec, (u.Reads|u.Writes)&frame.Apply != 0
	onEdges := u.Axis == frame.ByEdge
	switch {
	case s.Size < 1 || s.Grain < 1:
		return "its size and grain must be at least 1"
	case acc != (s.Class == frame.Accumulator):
		return "accumulators, and nothing else, go in Acc"
	case u.Axis == frame.Far && s.Class != frame.VertexProp:
		return "only vertex properties have far ends"
	case u.Writes != 0 && (s == frame.Value || p.Kind == Scan || onEdges && p.WritesEnds()):
		return "it is read-only here"
	case s.Class == frame.State && p.Kind != Aggregate:
		return "only Push and Pull have State"
	case onEdges && (p.Kind == UpdateVertex || p.Kind == Scan || p.Kind == Aggregate && inApply):
		return "this kernel has no edges"
	case !onEdges && (p.Kind == UpdateEdge || p.Kind == Sink && inApply):
		return "this kernel has no vertices"
	case !onEdges && !acc && u.Writes&frame.Gather != 0 && p.Kind != UpdateVertex && !p.WritesEnds():
		return "Gather may see a vertex many times, so it cannot write one"
	case s.Layered && inApply && p.Combines():
		return "a combiner's Acc and Apply take shared variables only"
	}
	return ""
}

func (p *Plan) checkSharedWrites() error {
	perLayer := frame.Gather | frame.Apply
	if p.Combines() {
		perLayer = frame.Gather
	}
	for _, u := range p.Uses {
		if p.layered != nil && p.Span == upps.PerLayer && !u.Spec.Layered && !u.Spec.Temporary() && u.Writes&perLayer != 0 {
			return fmt.Errorf("independent layers cannot all write the shared %q; use a combiner, or the span InOrder or Whole",
				u.Spec.Name)
		}
	}
	return nil
}
