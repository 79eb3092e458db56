package engine

import (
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
	// Adds is set for what is listed in Acc, and for To.
	Adds bool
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
	// ActiveSet, FromSet and ToSet are the Op's, or nil.
	ActiveSet, FromSet, ToSet *frame.Spec
	// Scatters is set for a plan from [Plan.Pushed].
	Scatters bool
	// Hop is the one that is under way.
	Hop int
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
func (p *Plan) Combines() bool { return p.Kind != Aggregate && len(p.Acc) > 0 && !p.Scatters }

// Walks reports whether Gather follows edges to their far ends.
func (p *Plan) Walks() bool { return p.Kind == Aggregate || p.Kind == Sink }

// WritesEnds reports whether Gather changes the vertices at both ends.
func (p *Plan) WritesEnds() bool { return len(p.FarWrites) > 0 }

// Restricted reports whether a set says which vertices or edges are visited.
func (p *Plan) Restricted() bool { return p.ActiveSet != nil || p.FromSet != nil }

// UsesSets reports whether the operation names a set or an inbox.
func (p *Plan) UsesSets() bool {
	return p.Restricted() || slices.ContainsFunc(p.Uses, func(u Use) bool { return u.Spec.IsSet() || u.Spec.IsInbox() })
}

// Accumulators lists those that last for this operation only.
func (p *Plan) Accumulators() []upps.Var {
	if p.Restricted() {
		return nil
	}
	return p.Acc
}

// Inboxes lists those that Gather adds to.
func (p *Plan) Inboxes() (inboxes []*frame.Spec) {
	for _, u := range p.Uses {
		if u.Adds && u.Spec.IsInbox() {
			inboxes = append(inboxes, u.Spec)
		}
	}
	return inboxes
}

// NewOutbox returns an empty one for a Scatter.
func (p *Plan) NewOutbox() frame.Outbox {
	out := frame.Outbox{Set: p.ToSet}
	if len(p.Acc) > 0 {
		out.Inbox = frame.SpecOf(p.Acc[0])
	}
	return out
}

// Pushed turns an operation with From round, so that it walks the edges of that set's members with Scatter.
func (p *Plan) Pushed() *Plan {
	pushed := *p
	pushed.Kind = Sink
	pushed.Scatters = true
	pushed.Side = p.Side.Other()
	pushed.Gather.Run = p.Scatter
	pushed.ActiveSet = p.FromSet
	pushed.FromSet = nil
	pushed.Uses = slices.Clone(p.Uses)
	for i := range pushed.Uses {
		switch u := &pushed.Uses[i]; u.Axis {
		case frame.Far:
			u.Axis = frame.ByVertex
		case frame.ByVertex:
			u.Axis = frame.Far
		}
	}
	pushed.Uses = slices.DeleteFunc(pushed.Uses, func(u Use) bool {
		return u.Spec == p.FromSet && u.Axis == frame.ByVertex && !slices.ContainsFunc(p.Far, isVar(u.Spec))
	})
	return &pushed
}

func isVar(spec *frame.Spec) func(upps.Var) bool {
	return func(v upps.Var) bool { return frame.SpecOf(v) == spec }
}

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

// EachHop takes one of so many layers, or frame.Whole, through the operation's hops.
func (p *Plan) EachHop(layers, layer int, run func() error) error {
	lo, hi := 0, 0
	if p.layered != nil {
		lo, hi = p.layered.Range(layers, layer)
	}
	for p.Hop = range p.Hops {
		if err := run(); err != nil {
			return err
		}
		if p.AfterHop != nil {
			p.AfterHop(lo, hi)
		}
	}
	return nil
}

// share is the part of the layered variables' elements that a layer has.
func (p *Plan) share(layers, layer int) float64 {
	if p.layered == nil || layer == frame.Whole {
		return 1
	}
	lo, hi := p.layered.Range(layers, layer)
	return float64(hi-lo) / float64(p.layered.Size)
}
