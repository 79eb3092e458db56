package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
)

// layerBytes lists a variable's row size in each of the first n layers.
func (p *planner) layerBytes(spec *frame.Spec, f form, n int) (sizes []int, total float64) {
	for layer := range n {
		sizes = append(sizes, p.rowBytes(spec, f, layer))
		total += float64(sizes[layer])
	}
	return sizes, total
}

// sent is the bytes of a stage, by the links that they take.
type sent struct {
	// within goes between the parts of a layer.
	within float64
	// spread goes between all of a part's layers, and funnelled to or from one of them.
	spread, funnelled float64
	// carried goes from one layer to the next, over so many hops.
	carried float64
	hops    int
}

func (s sent) between() float64 { return s.spread + s.funnelled + s.carried }

func (p *planner) traffic(s *stage) (all sent) {
	add := func(m move, layers int) {
		switch bytes := p.moveTraffic(m, layers); {
		case m.kind == toOneLayer || m.kind == fromOneLayer:
			all.funnelled += bytes
		case m.crosses():
			all.spread += bytes
		default:
			all.within += bytes
		}
	}
	for _, m := range slices.Concat(s.collect, s.before, s.after, s.updates) {
		add(m, p.layers)
	}
	for _, m := range s.late {
		add(m, s.active)
	}
	for _, u := range s.uses {
		_, side := p.keyOf(s.plan, u.Use)
		_, bytes := p.layerBytes(u.Spec, s.form, s.active)
		if trips := mirrorTrips(s.plan, u); trips > 0 && !s.edgeCut {
			all.within += float64(trips) * bytes * p.statistics.mirrorsIn(s.form, u.domain, zonesOf(side))
		}
		if !u.passedOn(s) {
			continue
		}
		hops := s.active - 1
		if slices.Contains(s.returning, u.key) {
			hops++
		}
		all.hops = max(all.hops, hops)
		all.carried += p.statistics.rows[u.domain].Copy(hops, p.rowBytes(u.Spec, flat, 0))
	}
	return all
}

// messages is about how many transfers one process starts in a stage.
func (p *planner) messages(s *stage) (n float64) {
	for _, m := range slices.Concat(s.collect, s.before, s.late, s.after, s.updates) {
		if m.crosses() {
			n += float64(p.layers - 1)
		} else {
			n += p.parts(m.form) - 1
		}
	}
	for _, u := range s.uses {
		if !s.edgeCut {
			n += float64(mirrorTrips(s.plan, u)) * (p.parts(s.form) - 1)
		}
	}
	return n + 2*float64(min(len(s.plan.Sums), p.size-1))
}

// mirrorTrips is how often a variable's row travels between a master and each
// mirror while the kernels run.
func mirrorTrips(plan *engine.Plan, u use) int {
	switch {
	case u.temporary && u.Spec.Class == frame.Accumulator:
		return plan.Rounds
	case u.temporary && u.Reads&frame.Gather != 0:
		return plan.Rounds - 1
	case u.Adds && plan.Restricted():
		return 1 // if every vertex takes part
	case plan.WritesEnds() && u.Writes != 0:
		return 2
	}
	return 0
}

// passedOn reports whether this is the one use by which a variable goes from layer to layer.
func (u use) passedOn(s *stage) bool { return u.carried && u.Writes&s.kernels != 0 }

func (p *planner) moveTraffic(m move, layers int) float64 {
	rows, whole := p.statistics.rows[m.domain], p.rowBytes(m.spec, flat, 0)
	switch {
	case m.kind == toMirrors:
		if m.form == flat {
			layers = 1
		}
		_, bytes := p.layerBytes(m.spec, m.form, layers)
		return bytes * p.statistics.mirrorsIn(m.form, m.domain, m.zones)
	case m.kind == toEdgeCut && m.domain == onEdges:
		return float64(whole) * p.statistics.edgeCutEdges[m.form.wholeSide()]
	case m.kind == toEdgeCut:
		return float64(whole) * p.statistics.edgeCutMirrors[m.form.wholeSide()]
	case m.kind == toOneLayer || m.kind == fromOneLayer:
		return rows.Collect(m.layer, whole)
	case m.kind == addLayers:
		var sent float64
		for layer := range m.layer {
			sent += rows.Collect(layer, whole)
		}
		return sent
	case m.spec.Layered:
		sizes, _ := p.layerBytes(m.spec, layered, p.layers)
		return rows.Turn(sizes)
	case m.kind == toLayered:
		return rows.Copy(p.layers-1, whole)
	}
	return 0 // every layer has a shared variable's flat rows
}
