package cube

import (
	"maps"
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
	census       census
	state        map[key]freshness
}

func newPlanner(g cost.Graph, size, layers int) *planner {
	p := &planner{graph: g, size: size, layers: layers, state: map[key]freshness{}}
	for d, n := range [domains]float64{float64(g.Vertices[layout.U]), float64(g.Vertices[layout.V]), float64(g.Edges)} {
		p.census.rows[d].Rows = slices.Repeat([]float64{n / float64(layers)}, layers)
	}
	return p
}

// parts is the number of parts in one layer of a form.
func (p *planner) parts(f form) float64 {
	if f == layered {
		return float64(p.size / p.layers)
	}
	return float64(p.size)
}

func (p *planner) domainOf(side layout.Side) domain {
	if !p.graph.Bipartite {
		return domain(layout.U)
	}
	return domain(side)
}

func (p *planner) drop(spec *frame.Spec) {
	maps.DeleteFunc(p.state, func(k key, _ freshness) bool { return k.spec == spec })
}

type moveKind int

const (
	toMirrors moveKind = iota
	toFlat
	toLayered
	// toOneLayer and fromOneLayer are for a shared variable that InOrder passes along.
	toOneLayer
	fromOneLayer
	// toHome takes a far or an edge variable from flat to a side's home.
	toHome
	// addLayers folds each layer's accumulator into the flat form.
	addLayers
)

// move is one exchange.
type move struct {
	kind moveKind
	key
	form  form  // of toMirrors and toHome
	zones zones // of toMirrors
	// layer is the one layer, or for addLayers the number of layers that took part.
	layer int
}

// crosses reports whether the move is between layers.
func (m move) crosses() bool { return m.kind != toMirrors && m.kind != toHome }

// use is a variable in a stage.
type use struct {
	engine.Use
	key
	// temporary is set for a Push's or Pull's, which are not stored.
	temporary bool
	// carried is set if it is passed from layer to layer.
	carried bool
}

// stage is kernels that run in one form, with the moves around them.
type stage struct {
	plan    *engine.Plan
	kernels frame.Stage
	form    form
	// active is the number of layers that run. If redundant is set they all do the same.
	active    int
	redundant bool
	// atHome is set if the far ends and the edges come from the side's home.
	atHome bool
	uses   []use
	// late moves are made by each layer once it has been passed the carried variables.
	before, late, after []move
}

// schedule plans an operation and takes note of its effects.
func (p *planner) schedule(plan *engine.Plan) []*stage {
	passes := plan.Passes(p.layers)
	first := &stage{plan: plan, kernels: passes[len(passes)-1].Stages, active: 1}
	if p.layers > 1 && passes[0].Layer != frame.Whole {
		first.form, first.active = layered, len(passes)
	} else if p.layers > 1 && p.cheaperInEveryLayer(plan) {
		first.form, first.active, first.redundant = layered, p.layers, true
	}
	if first.atHome = p.cheaperAtHome(plan); !plan.Combines() {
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
	return plan.Kind == engine.Aggregate && plan.Span != upps.Whole && len(plan.Apply.Writes) > 0 &&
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
	plan, written := s.plan, map[key]bool{}
	for _, u := range plan.Uses {
		if (u.Reads|u.Writes)&s.kernels != 0 {
			k, _ := p.keyOf(plan, u)
			s.uses = append(s.uses, use{Use: u, key: k, temporary: u.Spec.Temporary() && !plan.Combines()})
			written[k] = written[k] || u.Writes&s.kernels != 0
		}
	}
	for i := range s.uses {
		u := &s.uses[i]
		u.carried = s.form == layered && !s.redundant && plan.Span == upps.InOrder && written[u.key] && !u.Spec.Layered && !u.Spec.Temporary()
		if u.Reads != 0 && u.Spec != frame.Value && !u.Spec.Temporary() {
			p.fetch(s, u, written[u.key])
		}
	}
	for _, u := range s.uses {
		if u.Writes&s.kernels == 0 || u.temporary {
			continue
		}
		state, current := freshness{}, s.form
		for f := range state {
			state[f].stale, state[f].staleMirrors = true, ^zones(0)
		}
		if u.carried {
			s.after, current = append(s.after, move{kind: fromOneLayer, key: u.key, layer: s.active - 1}), flat
		}
		state[current].stale = false
		p.state[u.key] = state
	}
}

// fetch adds the moves that bring a variable to where a stage reads it.
func (p *planner) fetch(s *stage, u *use, written bool) {
	state, known := p.state[u.key]
	here := &state[s.form]
	if here.stale {
		m := move{kind: [...]moveKind{flat: toFlat, layered: toLayered}[s.form], key: u.key}
		if u.carried {
			m.kind = toOneLayer
		}
		s.before, here.stale = append(s.before, m), false
	}
	if home := homeOf(s.plan.Side); s.atHome && u.Axis != frame.ByVertex && state[home].stale {
		s.before, state[home].stale = append(s.before, move{kind: toHome, key: u.key, form: home}), false
	}
	// A Sink that writes both ends borrows them as it goes.
	if s.plan.Walks() && !s.atHome && u.domain != onEdges && u.Reads&s.kernels&frame.Gather != 0 && (!written || !s.plan.WritesEnds()) {
		_, side := p.keyOf(s.plan, u.Use)
		m := move{kind: toMirrors, key: u.key, form: s.form, zones: zonesOf(side)}
		if u.carried {
			s.late = append(s.late, m)
		} else if m.zones &= here.staleMirrors; m.zones != 0 {
			s.before, here.staleMirrors = append(s.before, m), here.staleMirrors&^m.zones
		}
	}
	if known {
		p.state[u.key] = state
	}
}

// rowBytes is the size of a variable's row in one layer of a form.
func (p *planner) rowBytes(spec *frame.Spec, f form, layer int) int {
	if f != layered {
		layer = frame.Whole
	}
	return spec.Bytes(p.layers, layer)
}
