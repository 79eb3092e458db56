package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/upps"
)

const bothStages = frame.Gather | frame.Apply

// newPlan checks op against the rules for its kind.
func newPlan(kind Kind, op upps.Op, bipartite bool) (*Plan, error) {
	p := &Plan{
		Op: op, Kind: kind, Uses: make([]Use, 0, 8),
		ActiveSet: frame.SpecOf(op.Active), FromSet: frame.SpecOf(op.From), ToSet: frame.SpecOf(op.To),
	}
	p.Rounds = max(p.Rounds, 1)
	p.Hops = max(p.Hops, 1)
	if p.Span == upps.Usual {
		p.Span = upps.PerLayer
		if op.Gather.Run == nil {
			p.Span = upps.Whole
		}
	}
	if p.WritesEnds() && (kind != Sink || !bipartite || len(op.Acc) > 0) {
		return nil, errors.New("only a Sink without Acc, on a bipartite graph, has FarWrites")
	}
	if err := p.checkFrontier(); err != nil {
		return nil, err
	}
	if err := p.checkKernels(op.Rounds); err != nil {
		return nil, err
	}
	if err := p.addUses(); err != nil {
		return nil, err
	}
	if err := p.checkSets(); err != nil {
		return nil, err
	}
	if err := p.checkHops(op.Hops); err != nil {
		return nil, err
	}
	return p, p.checkSharedWrites()
}

func (p *Plan) checkHops(hops int) error {
	switch {
	case hops < 0:
		return errors.New("its Hops cannot be negative")
	case hops < 2 && p.AfterHop == nil:
		return nil
	case p.Kind != Aggregate || p.Span != upps.PerLayer || p.UsesSets():
		return errors.New("only a Push or Pull with independent layers, and without sets, has Hops")
	}
	return nil
}

func (p *Plan) checkKernels(rounds int) error {
	gather := p.Gather.Run != nil
	apply := p.Apply.Run != nil
	acc := len(p.Acc) > 0
	update := p.Kind != Aggregate && p.Kind != Sink
	// Mirrors that have kept their sums can be asked for them without any gathering.
	onlyCollects := p.ActiveSet != nil && len(p.Acc) == 1 && frame.SpecOf(p.Acc[0]) != nil &&
		frame.SpecOf(p.Acc[0]).Cached
	switch {
	case p.Span < upps.Usual || p.Span > upps.Whole:
		return errors.New("its Span is not one of the constants")
	case rounds < 0 || rounds > 1 && p.Kind != Aggregate:
		return errors.New("only Push and Pull have Rounds, and not a negative number")
	case p.AllRounds != nil && (p.Kind != Aggregate || !apply):
		return errors.New("only a Push or Pull with an Apply has AllRounds")
	case !gather && (!update && !onlyCollects || len(p.Gather.Reads)+len(p.Gather.Writes) > 0):
		return errors.New("it needs Gather.Run")
	case !apply && (update || acc && !p.Restricted() || len(p.Apply.Reads)+len(p.Apply.Writes) > 0):
		return errors.New("it needs Apply.Run")
	case p.Kind != Aggregate && acc != (gather && apply):
		return errors.New("a combiner needs Gather, Acc and Apply together")
	case update && len(p.Far) > 0:
		return errors.New("an update has no far ends")
	}
	return nil
}

func (p *Plan) addUses() error {
	accStages := bothStages
	if p.Restricted() {
		accStages = frame.Gather
	}
	var from, to []upps.Var
	if p.FromSet != nil && p.ToSet != nil {
		from = []upps.Var{p.From}
		to = []upps.Var{p.To}
	}
	for _, list := range [...]struct {
		vars []upps.Var
		use  Use
	}{
		{p.Far, Use{Axis: frame.Far, Reads: frame.Gather}},
		{from, Use{Axis: frame.Far, Reads: frame.Gather}},
		{p.FarWrites, Use{Axis: frame.Far, Reads: frame.Gather, Writes: frame.Gather}},
		{p.Acc, Use{Reads: accStages, Writes: accStages, Adds: true}},
		{to, Use{Reads: accStages, Writes: accStages, Adds: true}},
		{p.Gather.Reads, Use{Reads: frame.Gather}},
		{p.Gather.Writes, Use{Writes: frame.Gather}},
		{p.Apply.Reads, Use{Reads: frame.Apply}},
		{p.Apply.Writes, Use{Writes: frame.Apply}},
	} {
		for _, v := range list.vars {
			list.use.Spec = frame.SpecOf(v)
			if err := p.add(list.use); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Plan) add(u Use) error {
	s := u.Spec
	if s == nil {
		return errors.New("it lists a variable that was never made")
	}
	sumsOnEdges := u.Adds && (p.Kind == Sink || p.Kind == UpdateEdge)
	if u.Axis != frame.Far && (s.Class == frame.EdgeProp || sumsOnEdges) {
		u.Axis = frame.ByEdge
	}
	if why := p.forbids(u); why != "" {
		return fmt.Errorf("%q: %s", s.Name, why)
	}
	if s.Layered && p.Span != upps.Whole {
		if p.layered != nil && (p.layered.Size != s.Size || p.layered.Grain != s.Grain) {
			return fmt.Errorf("%q and %q are layered differently; give them one shape", p.layered.Name, s.Name)
		}
		p.layered = s
	}
	// A vertex that comes many times carries its value along, and one that never comes keeps it.
	if p.WritesEnds() || p.Restricted() && !s.IsSet() {
		u.Reads |= u.Writes
	}
	at := slices.IndexFunc(p.Uses, func(old Use) bool { return old.Spec == s && old.Axis == u.Axis })
	if at < 0 {
		p.Uses = append(p.Uses, u)
		return nil
	}
	p.Uses[at].Reads |= u.Reads
	p.Uses[at].Writes |= u.Writes
	return nil
}

// forbids returns the rule that a use breaks, or "".
func (p *Plan) forbids(u Use) string {
	s := u.Spec
	inApply := (u.Reads|u.Writes)&frame.Apply != 0
	onEdges := u.Axis == frame.ByEdge
	switch {
	case s.Size < 1 || s.Grain < 1:
		return "its size and grain must be at least 1"
	case p.Restricted() && (s.Temporary() || u.Adds && !s.IsInbox() && s != p.ToSet):
		return "with Active or From, inboxes take the place of accumulators and State"
	case !p.Restricted() && u.Adds != (s.Class == frame.Accumulator):
		return "accumulators, and nothing else, go in Acc"
	case (s.IsInbox() || s == p.ToSet) && !u.Adds && !inApply:
		return "Gather and Scatter may only add to it"
	case u.Axis == frame.Far && s.Class != frame.VertexProp && !s.IsSet():
		return "only vertex properties have far ends"
	case u.Writes != 0 && (s == frame.Value || p.Kind == Scan || onEdges && p.WritesEnds()):
		return "it is read-only here"
	case s.Class == frame.State && p.Kind != Aggregate:
		return "only Push and Pull have State"
	case onEdges && (p.Kind == UpdateVertex || p.Kind == Scan || p.Kind == Aggregate && inApply):
		return "this kernel has no edges"
	case !onEdges && (p.Kind == UpdateEdge || p.Kind == Sink && inApply):
		return "this kernel has no vertices"
	case !onEdges && !u.Adds && u.Writes&frame.Gather != 0 && p.Kind != UpdateVertex && !p.WritesEnds():
		return "Gather may see a vertex many times, so it cannot write one"
	case s.Layered && inApply && p.Combines():
		return "a combiner's Acc and Apply take shared variables only"
	}
	return ""
}

func (p *Plan) checkFrontier() error {
	hasFrom := p.FromSet != nil
	isInbox := func(v upps.Var) bool { return frame.SpecOf(v) != nil && frame.SpecOf(v).IsInbox() }
	switch {
	case hasFrom != (p.ToSet != nil) || hasFrom && p.FromSet == p.ToSet || !hasFrom && p.Scatter != nil:
		return errors.New("it must give From and To together, as two sets, and Scatter only with them")
	case !p.Restricted() && slices.ContainsFunc(p.Acc, isInbox):
		return errors.New("it has an inbox in Acc, so it needs Active, or From and To")
	}
	return nil
}

func (p *Plan) checkSets() error {
	hasFrom := p.FromSet != nil
	switch {
	case !p.UsesSets():
		return nil
	case p.Kind != Aggregate && (p.Kind != UpdateVertex || p.Gather.Run != nil):
		return errors.New("only Push, Pull and an UpdateVertex without Gather take sets and inboxes")
	case slices.ContainsFunc(p.Uses, func(u Use) bool { return u.Spec.Layered }):
		return errors.New("with a set or an inbox, all its variables must be shared")
	case hasFrom && (p.Kind != Aggregate || p.ActiveSet != nil || len(p.Acc) > 1):
		return errors.New("only a Push or Pull has From, and then without Active and with one inbox at most")
	case p.Kind == Aggregate && p.Restricted() && (p.Apply.Run != nil || p.Rounds > 1):
		return errors.New("with Active or From it has no Apply and no Rounds; read its inbox in an UpdateVertex")
	}
	for _, u := range p.Uses {
		if u.Spec.IsSet() && u.Writes != 0 && slices.ContainsFunc(p.Far, isVar(u.Spec)) {
			return fmt.Errorf("the set %q cannot change while it is read at far ends; write another", u.Spec.Name)
		}
	}
	return nil
}

func (p *Plan) checkSharedWrites() error {
	if p.layered == nil || p.Span != upps.PerLayer {
		return nil
	}
	perLayer := bothStages
	if p.Combines() {
		perLayer = frame.Gather
	}
	for _, u := range p.Uses {
		if !u.Spec.Layered && !u.Spec.Temporary() && u.Writes&perLayer != 0 {
			return fmt.Errorf("independent layers cannot all write the shared %q; "+
				"use a combiner, or the span InOrder or Whole", u.Spec.Name)
		}
	}
	return nil
}
