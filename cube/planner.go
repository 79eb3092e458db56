package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

// key names a variable on one domain.
type key struct {
	spec   *frame.Spec
	domain domain
}

// zones is a set of sets of roles, with a bit for each.
type zones uint8

// zonesOf returns the zones whose replicas have edges on one side.
func zonesOf(side layout.Side) zones { return 1<<3 | 1<<replica.RoleOf(side) }

const allZones = ^zones(0)

func isUniform(set *frame.Spec) bool { return set.Protocol != nil && set.Protocol.Uniform }

// zonesFor returns the zones whose mirrors take part when a variable is read on one side.
func zonesFor(spec *frame.Spec, side layout.Side) zones {
	if isUniform(spec) {
		return allZones
	}
	return zonesOf(side)
}

func (z zones) has(roles replica.Roles) bool { return z>>roles&1 != 0 }

// freshness says, for each form, whether a variable's masters are up to date and
// which of its mirrors are. One that was never written is zero everywhere.
type freshness [forms]struct {
	stale        bool
	staleMirrors zones
}

// planner decides what each operation must move. It touches no data, so the same
// decisions drive both an engine and a forecast.
type planner struct {
	graph        cost.Graph
	size, layers int
	statistics   statistics
	// memory is each process's budget, of which the partitioner's tables take partitionBytes.
	memory, partitionBytes int64
	// outOfCore is set if the processes keep their parts in files, whatever would fit.
	outOfCore bool
	// noEdgeCuts keeps split vertices split, which takes more traffic but far fewer mirrors.
	noEdgeCuts bool
	state      map[key]freshness
	// followed has the flat form's mirrors that operations on a few vertices have read.
	followed map[key]zones
	// leftIn has the layer at which a carried variable has stayed. Every other copy of it is stale.
	leftIn map[key]int
}

func newPlanner(g cost.Graph, size, layers int) *planner {
	p := &planner{graph: g, size: size, layers: layers}
	p.forget()
	counts := [domains]int64{int64(g.Vertices[layout.U]), int64(g.Vertices[layout.V]), g.Edges}
	for d, n := range counts {
		p.statistics.rows[d].Rows = slices.Repeat([]float64{float64(n) / float64(layers)}, layers)
	}
	return p
}

// forget takes the planner back to before any operation.
func (p *planner) forget() {
	p.state = map[key]freshness{}
	p.followed = map[key]zones{}
	p.leftIn = map[key]int{}
}

// layersIn is the number of layers that a form has.
func (p *planner) layersIn(f form) int {
	if f == layered {
		return p.layers
	}
	return 1
}

// parts is the number of parts in one layer of a form.
func (p *planner) parts(f form) float64 { return float64(p.size / p.layersIn(f)) }

func (p *planner) domainOf(side layout.Side) domain {
	if !p.graph.Bipartite {
		return domain(layout.U)
	}
	return domain(side)
}

func (p *planner) drop(spec *frame.Spec) {
	for d := range domains {
		delete(p.state, key{spec, d})
		delete(p.leftIn, key{spec, d})
		// A frontier is dropped at every step, only to be filled again.
		if spec != nil && !spec.IsSet() {
			delete(p.followed, key{spec, d})
		}
	}
}

// schedule plans an operation and takes note of its effects.
func (p *planner) schedule(plan *engine.Plan) []*stage {
	passes := plan.Passes(p.layers)
	first := &stage{plan: plan, kernels: passes[len(passes)-1].Stages, active: 1, edgeCut: p.cheaperOnEdgeCut(plan)}
	if p.layers > 1 && passes[0].Layer != frame.Whole {
		first.form = layered
		first.active = len(passes)
	} else if p.layers > 1 && p.cheaperInEveryLayer(plan) {
		first.form = layered
		first.active = p.layers
		first.redundant = true
	}
	if !plan.Combines() {
		p.arrange(first)
		return []*stage{first}
	}
	first.kernels = frame.Gather
	p.arrange(first)
	for _, u := range first.uses {
		if u.Spec.Class == frame.Accumulator && first.form == layered {
			first.after = append(first.after, move{kind: addLayers, key: u.key, layer: first.active})
			delete(p.state, u.key)
		}
	}
	second := &stage{plan: plan, kernels: frame.Apply, active: 1}
	p.arrange(second)
	return []*stage{first, second}
}

// cheaperInEveryLayer reports whether a Push or Pull of shared variables should be
// repeated by each layer. It should if its edges' data is there already: a layer
// has far fewer mirrors than the flat form, and the result needs no broadcast.
func (p *planner) cheaperInEveryLayer(plan *engine.Plan) bool {
	return plan.Kind == engine.Aggregate && plan.Span != upps.Whole && len(plan.Apply.Writes) > 0 && !plan.UsesSets() &&
		slices.ContainsFunc(plan.Uses, func(u engine.Use) bool {
			state, written := p.state[key{u.Spec, onEdges}]
			return u.Reads != 0 && written && !state[layered].stale
		})
}

func (p *planner) keyOf(plan *engine.Plan, u engine.Use) (k key, side layout.Side) {
	switch u.Axis {
	case frame.ByEdge:
		return key{u.Spec, onEdges}, plan.Side
	case frame.Far:
		return key{u.Spec, p.domainOf(plan.Side.Other())}, plan.Side.Other()
	}
	return key{u.Spec, p.domainOf(plan.Side)}, plan.Side
}

// arrange fills in a stage's variables and moves.
func (p *planner) arrange(s *stage) {
	plan := s.plan
	written := map[key]bool{}
	for _, u := range plan.Uses {
		if (u.Reads|u.Writes)&s.kernels != 0 {
			k, _ := p.keyOf(plan, u)
			s.uses = append(s.uses, use{Use: u, key: k, temporary: u.Spec.Temporary() && !plan.Combines()})
			written[k] = written[k] || u.Writes&s.kernels != 0
		}
	}
	inOrder := s.form == layered && !s.redundant && plan.Span == upps.InOrder
	for i := range s.uses {
		u := &s.uses[i]
		u.carried = inOrder && written[u.key] && !u.Spec.Layered && !u.Spec.Temporary()
		if u.Reads != 0 && u.Spec != frame.Value && !u.Adds && !u.Spec.Temporary() {
			p.fetch(s, u, written[u.key])
		}
	}
	if plan.ActiveSet != nil && plan.Walks() {
		p.refreshMirrors(s, key{plan.ActiveSet, p.domainOf(plan.Side)}, zonesFor(plan.ActiveSet, plan.Side))
	}
	for _, u := range s.uses {
		if u.Writes&s.kernels != 0 && !u.temporary {
			p.noteWritten(s, u)
		}
	}
}

// fetch adds the moves that bring a variable to where a stage reads it.
func (p *planner) fetch(s *stage, u *use, written bool) {
	kind := toFlat
	if u.carried {
		kind = toOneLayer
	} else if s.form == layered {
		kind = toLayered
	}
	if layer, left := p.leftIn[u.key]; left && u.carried && layer == s.active-1 && layer > 0 {
		if !slices.Contains(s.returning, u.key) {
			s.returning = append(s.returning, u.key)
		}
	} else {
		p.collect(s, u.key)
		p.refresh(s, s.form, move{kind: kind, key: u.key})
	}
	if s.edgeCut && u.Axis != frame.ByVertex {
		p.refresh(s, s.edgeForm(), move{kind: toEdgeCut, key: u.key, form: s.edgeForm()})
	}
	gathered := s.plan.Walks() && u.domain != onEdges && u.Reads&s.kernels&frame.Gather != 0
	// A Sink that writes both ends passes them around as it goes.
	if !gathered || s.edgeCut || written && s.plan.WritesEnds() {
		return
	}
	_, side := p.keyOf(s.plan, u.Use)
	z := zonesFor(u.Spec, side)
	if u.carried {
		s.late = append(s.late, move{kind: toMirrors, key: u.key, form: s.form, zones: z})
		return
	}
	p.refreshMirrors(s, u.key, z)
	if s.plan.Restricted() && !isUniform(u.Spec) {
		p.followed[u.key] |= z
	}
}

// collect adds the move that takes a variable to the flat form from the layer where it was left, if it was.
func (p *planner) collect(s *stage, k key) {
	layer, left := p.leftIn[k]
	if !left {
		return
	}
	s.collect = append(s.collect, move{kind: fromOneLayer, key: k, layer: layer})
	state := p.state[k]
	state[flat].stale = false
	p.state[k] = state
	delete(p.leftIn, k)
}

// refresh adds a move, if the variable's masters are stale in the form that it goes to.
func (p *planner) refresh(s *stage, to form, m move) {
	if state := p.state[m.key]; state[to].stale {
		s.before = append(s.before, m)
		state[to].stale = false
		p.state[m.key] = state
	}
}

// refreshMirrors adds a move to those of some zones that are stale.
func (p *planner) refreshMirrors(s *stage, k key, z zones) {
	state := p.state[k]
	if stale := z & state[s.form].staleMirrors; stale != 0 {
		s.before = append(s.before, move{kind: toMirrors, key: k, form: s.form, zones: stale})
		state[s.form].staleMirrors &^= stale
		p.state[k] = state
	}
}

// noteWritten makes every other copy of a variable stale.
func (p *planner) noteWritten(s *stage, u use) {
	var state freshness
	for f := range state {
		state[f].stale = true
		state[f].staleMirrors = allZones
	}
	if u.carried {
		p.leftIn[u.key] = s.active - 1
	} else {
		delete(p.leftIn, u.key)
		state[s.form].stale = false
	}
	followed := p.followed[u.key] &^ p.state[u.key][flat].staleMirrors
	if s.plan.ActiveSet != nil && !s.plan.Walks() && followed != 0 && len(s.updates) < maxUpdates {
		s.updates = append(s.updates, move{kind: toMirrors, key: u.key, zones: followed})
		state[flat].staleMirrors &^= followed
	}
	p.state[u.key] = state
}

// rowBytes is the size of a variable's row in one layer of a form.
func (p *planner) rowBytes(spec *frame.Spec, f form, layer int) int {
	if f != layered {
		layer = frame.Whole
	}
	return spec.Bytes(p.layers, layer)
}
