package cube

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/engine"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
	"github.com/cube3d/cube3d/upps"
)

// census is the counts that traffic depends on: estimates until the graph is loaded.
type census struct {
	// mirrors counts those of one layer, by form, domain and roles.
	mirrors [2][2][4]float64
	rows    [domains]cost.Layering
	// homeMirrors and homeEdges are what each side's home would bring from other
	// ranks. They are known only once counted is set.
	homeMirrors, homeEdges [2]float64
	counted                bool
}

func (c *census) mirrorsIn(f form, d domain, z zones) (n float64) {
	for roles, count := range c.mirrors[f][d] {
		if z.has(partition.Roles(roles)) {
			n += count
		}
	}
	return n
}

func newPlanner(g cost.Graph, cut partition.Partitioner, size, layers int) *planner {
	p := &planner{graph: g, size: size, layers: layers, state: map[key]freshness{}}
	for f, parts := range [2]int{flat: size, layered: size / layers} {
		for side, n := range cut.Mirrors(parts) {
			p.census.mirrors[f][p.domainOf(layout.Side(side))][partition.RoleOf(layout.Side(side))] = n
		}
	}
	for d, n := range [domains]float64{float64(g.Vertices[layout.U]), float64(g.Vertices[layout.V]), float64(g.Edges)} {
		p.census.rows[d].Rows = slices.Repeat([]float64{n / float64(layers)}, layers)
	}
	return p
}

func (p *planner) replication() float64 {
	f := flat
	if p.layers > 1 {
		f = layered
	}
	mirrors := p.census.mirrorsIn(f, 0, ^zones(0)) + p.census.mirrorsIn(f, 1, ^zones(0))
	return 1 + mirrors/float64(max(p.graph.Paper(0).Vertices, 1))
}

// choose settles the layer count.
func choose(d *dataset.Dataset, cut partition.Partitioner, size, sharing int, opts Options) (*planner, error) {
	valid := divisors(size)
	if opts.Layers != 0 {
		valid = []int{opts.Layers}
	}
	g := cost.GraphOf(d.Info())
	if opts.Program == nil {
		return newPlanner(g, cut, size, valid[0]), nil
	}
	// Each machine may have another amount free, and all ranks must choose alike.
	var best *planner
	var least Forecast
	for _, layers := range valid {
		p := newPlanner(g, cut, size, layers)
		f, err := p.forecast(opts.Program(layers))
		if err != nil {
			return nil, err
		}
		fits, bestFits := opts.Memory == 0 || f.Memory <= opts.Memory, opts.Memory == 0 || least.Memory <= opts.Memory
		if best == nil || fits && (!bestFits || f.Later < least.Later) || !bestFits && f.Memory < least.Memory {
			best, least = p, f
		}
	}
	memory := opts.Memory
	if memory == 0 {
		memory = budget.Resolve(0) / int64(sharing)
	}
	if least.Memory > memory {
		return nil, fmt.Errorf("%w for each process, or more processes", budget.TooSmall(memory, least.Memory))
	}
	return best, nil
}

// Forecast says what a program would take.
type Forecast struct {
	// First is the bytes of vertices and edges that all processes send in the first
	// iteration, and Later those of each other one.
	First, Later int64
	// Memory estimates the bytes that one process needs.
	Memory int64
}

// Forecast costs a program, from the start, with the graph as it was really partitioned.
func (e *Engine) Forecast(program upps.Program) (Forecast, error) { return e.planner.forecast(program) }

// The memory that an edge takes in one form, with what loading leaves on the heap;
// that a vertex takes while it is laid out; and that each other rank's buffers take.
const (
	edgeMemory   = 24 + 48
	vertexMemory = 5
	peerMemory   = 6 << 20
)

func (p planner) forecast(program upps.Program) (f Forecast, err error) {
	p.state = map[key]freshness{}
	stored := map[place]bool{}
	for _, steps := range [][]upps.Step{program.Setup, program.Iteration, program.Iteration} {
		var sent float64
		for _, step := range steps {
			err := engine.EachPlan(step.Kind, step.Op, p.graph.Bipartite, func(plan *engine.Plan) error {
				for _, s := range p.schedule(plan) {
					sent += p.traffic(s)
					for _, u := range s.uses {
						stored[place{u.key, s.form}] = !u.temporary && u.Spec != frame.Value
					}
				}
				for _, v := range plan.Acc {
					p.drop(frame.SpecOf(v))
				}
				return nil
			})
			if err != nil {
				return f, err
			}
		}
		f.First, f.Later = f.Later, int64(sent+0.5)
	}
	f.Memory = p.memory(stored)
	return f, nil
}

func (p *planner) memory(stored map[place]bool) int64 {
	parts := [2]float64{flat: float64(p.size), layered: float64(p.size / p.layers)}
	total := float64(2*budget.Reserve+batchBytes+peerMemory*(p.size-1)) +
		vertexMemory*float64(p.graph.Paper(0).Vertices) + edgeMemory*float64(p.graph.Edges)/parts[flat]
	if p.layers > 1 {
		total += edgeMemory / 2 * float64(p.graph.Edges) / parts[layered]
	}
	for at, kept := range stored {
		rows := 2 * float64(p.graph.Edges) // in both orders
		if at.domain != onEdges {
			rows = float64(p.graph.Vertices[at.domain]) + p.census.mirrorsIn(at.form, at.domain, ^zones(0))
		}
		if kept {
			total += rows * float64(p.rowBytes(at.spec, at.form, 0)) / parts[at.form]
		}
	}
	return int64(total)
}

// layerBytes lists a variable's row size in each of the first n layers.
func (p *planner) layerBytes(spec *frame.Spec, f form, n int) (sizes []int, total float64) {
	for layer := range n {
		sizes = append(sizes, p.rowBytes(spec, f, layer))
		total += float64(sizes[layer])
	}
	return sizes, total
}

// traffic is the bytes that a stage sends.
func (p *planner) traffic(s *stage) (sent float64) {
	for _, m := range slices.Concat(s.before, s.after) {
		sent += p.moveTraffic(m, p.layers)
	}
	for _, m := range s.late {
		sent += p.moveTraffic(m, s.active)
	}
	for _, u := range s.uses {
		_, side := p.keyOf(s.plan, u.Use)
		_, bytes := p.layerBytes(u.Spec, s.form, s.active)
		if trips := mirrorTrips(s.plan, u); trips > 0 && !s.atHome {
			sent += float64(trips) * bytes * p.census.mirrorsIn(s.form, u.domain, zonesOf(side))
		}
		if u.passedOn(s) {
			sent += p.census.rows[u.domain].Copy(s.active-1, p.rowBytes(u.Spec, flat, 0))
		}
	}
	return sent
}

// mirrorTrips is how often a variable's row travels between a master and each
// mirror while the kernels run.
func mirrorTrips(plan *engine.Plan, u use) int {
	switch {
	case u.temporary && u.Spec.Class == frame.Accumulator:
		return plan.Rounds
	case u.temporary && u.Reads&frame.Gather != 0:
		return plan.Rounds - 1
	case plan.WritesEnds() && u.Writes != 0:
		return 2
	}
	return 0
}

// passedOn reports whether this is the one use by which a variable goes from layer to layer.
func (u use) passedOn(s *stage) bool { return u.carried && u.Writes&s.kernels != 0 }

func (p *planner) moveTraffic(m move, layers int) float64 {
	rows, whole := p.census.rows[m.domain], p.rowBytes(m.spec, flat, 0)
	switch sizes, _ := p.layerBytes(m.spec, layered, p.layers); {
	case m.kind == toMirrors:
		if m.form == flat {
			layers = 1
		}
		_, bytes := p.layerBytes(m.spec, m.form, layers)
		return bytes * p.census.mirrorsIn(m.form, m.domain, m.zones)
	case m.kind == toHome && m.domain == onEdges:
		return float64(whole) * p.census.homeEdges[m.form-homeOf(layout.U)]
	case m.kind == toHome:
		return float64(whole) * p.census.homeMirrors[m.form-homeOf(layout.U)]
	case m.kind == toOneLayer || m.kind == fromOneLayer:
		return rows.Collect(m.layer, whole)
	case m.kind == addLayers:
		var sent float64
		for layer := range m.layer {
			sent += rows.Collect(layer, whole)
		}
		return sent
	case m.spec.Layered:
		return rows.Turn(sizes)
	case m.kind == toLayered:
		return rows.Copy(p.layers-1, whole)
	}
	return 0 // every layer has a shared variable's flat rows
}
