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
	way, err := e.planner.foreseeWithin(program, e.machine)
	return way.Estimate, err
}

// forecaster takes a planner through a program.
type forecaster struct {
	planner   *planner
	machine   cost.Machine
	footprint *footprint
	estimate  cost.Estimate
	// within and between are the bytes that the iteration has sent so far, within layers and between them.
	within, between float64
	// parts counts those of the program that have begun: its setup, and then iterations.
	parts int
}

// forecast is of a program that stays in core.
type forecast struct {
	cost.Estimate
	footprint *footprint
	machine   cost.Machine
}

// foreseeWithin keeps to the budget, for a planner that has settled how.
func (p *planner) foreseeWithin(program upps.Program, m cost.Machine) (budgeted, error) {
	inCore, err := p.foresee(program, m)
	if err != nil {
		return budgeted{}, err
	}
	return p.fit(inCore, program)
}

// foresee works on a copy of the planner.
func (p planner) foresee(program upps.Program, m cost.Machine) (forecast, error) {
	p.forget()
	f := &forecaster{planner: &p, machine: m, footprint: newFootprint(&p)}
	f.estimate = cost.Estimate{Layers: p.layers, Grid: 1, Replication: p.replication()}
	err := engine.Rehearse(program, p.graph.Bipartite, f.beginIteration, f.add)
	result := f.estimate
	result.Later.Sent = cast.Count(f.within + f.between)
	result.Layering = cast.Count(f.between)
	result.Memory = f.footprint.peak()
	result.Start += f.footprint.loading(m, loadSeconds)
	if program.Once {
		result.First = result.Later
	}
	if edges := max(p.edgesIn(flat), p.edgesIn(layered)); edges > math.MaxUint32 {
		result.Limit = tooManyEdges(int64(edges))
	}
	return forecast{Estimate: result, footprint: f.footprint, machine: m}, err
}

func (f *forecaster) beginIteration() {
	f.parts++
	if setupHasEnded := f.parts == 2; setupHasEnded {
		f.estimate.Start = f.estimate.Seconds
		f.footprint.setupMovedEdges = f.footprint.movedEdges
	}
	f.estimate.First.Sent = cast.Count(f.within + f.between)
	f.estimate.Seconds = 0
	f.estimate.Waiting = 0
	f.footprint.movedEdges = 0
	f.footprint.turnedBytes = 0
	f.within, f.between = 0, 0
}

func (f *forecaster) add(plan *engine.Plan) error {
	p := f.planner
	var stages []*stage
	for range plan.Hops {
		stages = append(stages, p.schedule(plan)...)
	}
	for _, s := range stages {
		bytes := p.traffic(s)
		seconds, waiting := p.time(s, bytes, f.machine)
		f.within += bytes.within
		f.between += bytes.between()
		f.estimate.Seconds += seconds
		f.estimate.Waiting += waiting
		f.footprint.add(s, bytes)
	}
	for _, v := range plan.Accumulators() {
		p.drop(frame.SpecOf(v))
		f.footprint.drop(frame.SpecOf(v))
	}
	return nil
}

func tooManyEdges(n int64) error {
	const limit uint32 = math.MaxUint32
	return fmt.Errorf("one part has %d edges, and the limit is %d; use more processes or fewer layers", n, limit)
}

// edgesIn is the edges of a form's fullest part.
func (p *planner) edgesIn(f form) float64 {
	return float64(p.graph.Edges) / p.parts(f) * p.statistics.balance[f]
}

// extent is what the average process goes over in a stage.
func (p *planner) extent(s *stage) engine.Extent {
	near, far := s.plan.Side, s.plan.Side.Other()
	parts := p.parts(s.form)
	on := engine.Extent{Vertices: float64(p.graph.Vertices[near]) / parts, Edges: float64(p.graph.Edges) / parts}
	on.Visits = on.Vertices
	farMirrors := p.statistics.edgeCutMirrors[near]
	if !s.edgeCut {
		on.Visits += p.statistics.mirrorsIn(s.form, p.domainOf(near), zonesOf(near)) / parts
		on.Split = on.Visits > 1.5*on.Vertices
		farMirrors = p.statistics.mirrorsIn(s.form, p.domainOf(far), zonesOf(far))
	}
	on.FarShare = min((1+farMirrors/float64(max(p.graph.Vertices[far], 1)))/parts, 1)
	return on
}

// kernelSeconds is the average process's work in a stage, on one core.
func (p *planner) kernelSeconds(s *stage, m cost.Machine) float64 {
	pass := engine.Pass{Layer: frame.Whole, Stages: s.kernels}
	if s.form == layered && !s.redundant {
		pass.Layer = 0 // the widest
	}
	on := p.extent(s)
	counts := s.plan.Count(p.graph, on, p.layers, pass)
	onStoredEdges := func(u use) bool { return u.domain == onEdges && u.Spec != frame.Value }
	if s.plan.Walks() && slices.ContainsFunc(s.uses, onStoredEdges) {
		counts[engine.Sorted] = on.Edges * reorderedShare
	}
	return counts.Seconds(m)
}

// reorderedShare is what a part's reordering of an edge takes, beside a single process's.
const reorderedShare = 0.5

// time is how long a stage takes, and how much of that is spent waiting for links.
func (p *planner) time(s *stage, bytes sent, m cost.Machine) (seconds, waiting float64) {
	work := p.kernelSeconds(s, m)
	all, parts := float64(p.size), p.parts(s.form)
	busy := parts * float64(s.active)
	// The fullest part sets the pace, unless processes have to take turns.
	slowest := work * p.statistics.balance[s.form] / max(m.Cores, 1)
	slowest *= p.orderFactor(s)
	talk := engine.Counts{engine.Sent: (bytes.within + bytes.between()) / all, engine.Messages: p.messages(s)}
	compute := max(slowest, work*busy/all/m.Cores) + talk.Seconds(m)/m.Cores

	waiting = (bytes.within/busy + bytes.spread/all + bytes.funnelled/p.parts(layered)) / m.Network
	carrying := bytes.carried / parts / m.Network
	if s.pipelines() {
		// All the hops are in use at once, while the kernels run.
		carrying = max(carrying/float64(max(bytes.hops, 1))*p.orderFactor(s)-compute-waiting, 0)
	}
	waiting += carrying
	return compute + waiting, waiting
}

// orderFactor is how much longer a stage takes because its layers wait for each other.
func (p *planner) orderFactor(s *stage) float64 {
	switch {
	case s.pipelines():
		return 1 + float64(s.active-1)/float64(p.pipelineBatches(s))
	case s.carries():
		return float64(s.active)
	}
	return 1
}
