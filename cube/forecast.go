package cube

import (
	"fmt"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

// Estimate costs a program, from the start, at this engine's layer count.
func (e *Engine) Estimate(program upps.Program) (cost.Estimate, error) {
	return e.planner.foresee(program, e.machine)
}

// foresee takes a copy of the planner through a program.
func (p planner) foresee(program upps.Program, m cost.Machine) (cost.Estimate, error) {
	p.state = map[key]freshness{}
	f, held := cost.Estimate{Layers: p.layers, Grid: 1, Replication: p.replication()}, newFootprint(&p)
	var within, between float64
	err := engine.Rehearse(program, p.graph.Bipartite, func() {
		f.First.Sent, within, between, f.Seconds, f.Waiting = cast.Count(within+between), 0, 0, 0, 0
	}, func(plan *engine.Plan) error {
		for _, s := range p.schedule(plan) {
			in, across := p.traffic(s)
			seconds, waiting := p.time(s, in, across, m)
			within, between, f.Seconds, f.Waiting = within+in, between+across, f.Seconds+seconds, f.Waiting+waiting
			held.add(s, in, across)
		}
		for _, v := range plan.Acc {
			p.drop(frame.SpecOf(v))
			held.drop(frame.SpecOf(v))
		}
		return nil
	})
	f.Later.Sent, f.Layering, f.Memory = cast.Count(within+between), cast.Count(between), held.peak()
	if program.Once {
		f.First = f.Later
	}
	if edges := max(p.edgesIn(flat), p.edgesIn(layered)); edges > math.MaxUint32 {
		f.Limit = tooManyEdges(int64(edges))
	}
	return f, err
}

func tooManyEdges(n int64) error {
	return fmt.Errorf("one part has %d edges, and the limit is %d; use more processes or fewer layers", n, uint32(math.MaxUint32))
}

// edgesIn is the edges of a form's fullest part.
func (p *planner) edgesIn(f form) float64 {
	return float64(p.graph.Edges) / p.parts(f) * p.census.balance[f]
}

// time is how long a stage takes, given the bytes that it sends within layers and between them.
func (p *planner) time(s *stage, within, between float64, m cost.Machine) (seconds, waiting float64) {
	plan, parts, all := s.plan, p.parts(s.form), float64(p.size)
	near, far := p.domainOf(plan.Side), p.domainOf(plan.Side.Other())
	on := engine.Ground{Vertices: float64(p.graph.Vertices[plan.Side]) / parts, Edges: float64(p.graph.Edges) / parts}
	farMirrors := p.census.homeMirrors[plan.Side]
	if on.Visits = on.Vertices; !s.atHome {
		on.Visits += p.census.mirrorsIn(s.form, near, zonesOf(plan.Side)) / parts
		on.Split, farMirrors = on.Visits > 1.5*on.Vertices, p.census.mirrorsIn(s.form, far, zonesOf(plan.Side.Other()))
	}
	on.FarShare = min((1+farMirrors/float64(max(p.graph.Vertices[plan.Side.Other()], 1)))/parts, 1)
	pass := engine.Pass{Layer: frame.Whole, Stages: s.kernels}
	if s.form == layered && !s.redundant {
		pass.Layer = 0 // the widest
	}
	kernels := plan.Effort(p.graph, on, p.layers, pass)
	if slices.ContainsFunc(s.uses, func(u use) bool { return u.domain == onEdges && u.Spec != frame.Value && plan.Walks() }) {
		kernels[engine.Sorted] = on.Edges * scatterShare
	}
	// The fullest part sets the pace, unless processes have to take turns.
	work, busy, threads := kernels.Seconds(m), parts*float64(s.active), max(m.Cores, 1)
	if plan.WritesEnds() {
		threads = 1
	}
	slowest := work * p.census.balance[s.form] / threads
	if slices.ContainsFunc(s.uses, func(u use) bool { return u.carried }) {
		slowest *= 1 + float64(s.active-1)/float64(batchesPerLayer*s.active) // the pipeline fills
	}
	talk := engine.Effort{engine.Sent: (within + between) / all, engine.Messages: p.messages(s)}
	compute := max(slowest, work*busy/all/m.Cores) + talk.Seconds(m)/m.Cores
	waiting = (within/busy + between/all) / m.Network
	return compute + waiting, waiting
}

// scatterShare is how much a cluster's reordering of an edge takes, beside a single process's.
const scatterShare = 0.5
