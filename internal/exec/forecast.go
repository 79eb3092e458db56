package exec

import (
	"math"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

// Forecast is an estimate, with what makes it come true.
type Forecast struct {
	cost.Estimate
	Options Options
	// Grids lists those that the program will need.
	Grids []Grid
	// VerticesInFiles is set if an operation on a set finds no room for them in memory.
	VerticesInFiles bool
}

// forecaster takes a planner through a program.
type forecaster struct {
	cost.Estimate
	planner         *planner
	part            *Part
	near            Near
	machine         cost.Machine
	verticesInFiles bool
	// touched has the arrays of the grids that have been read through their mappings.
	touched map[place]bool
}

// Foresee estimates a program on a whole graph of so many layers.
func Foresee(g cost.Graph, layers int, opts Options, m cost.Machine, program upps.Program) (Forecast, error) {
	return ForeseePart(g, Near{Masters: g.Vertices, Gathering: g.Vertices}, layers, opts, m, program)
}

// Near counts, for each side, the vertices of a part that are updated and those whose edges are
// gathered. The others are only ever far ends.
type Near struct{ Masters, Gathering [2]int }

// ForeseePart is Foresee for a part that has mirrors.
func ForeseePart(
	g cost.Graph, near Near, layers int, opts Options, m cost.Machine, program upps.Program,
) (Forecast, error) {
	p, err := newPlanner(opts)
	if err != nil {
		return Forecast{}, err
	}
	result := Forecast{Options: p.Options}
	f := &forecaster{
		Estimate: cost.Estimate{Layers: layers, OutOfCore: p.OutOfCore, Replication: 1, VertexMemory: p.room()},
		planner:  p, machine: m, near: near, touched: map[place]bool{},
		part: &Part{Graph: g, Layers: layers, Layer: frame.Whole},
	}
	err = engine.Rehearse(program, g.Bipartite, f.beginIteration, f.add)
	if err == nil && p.OutOfCore && !opts.OutOfCore {
		opts.OutOfCore = true
		return ForeseePart(g, near, layers, opts, m, program)
	}
	if program.Once {
		f.First = f.Later
	}
	result.Estimate = f.Estimate
	result.VerticesInFiles = f.verticesInFiles
	for _, o := range p.grids {
		result.Grids = append(result.Grids, Grid{Near: o.near, Chunks: o.chunks})
	}
	return result, err
}

func (f *forecaster) beginIteration() {
	f.First = f.Later
	f.Later = cost.Traffic{}
	f.Layering = 0
	f.Seconds = 0
	f.Waiting = 0
	f.Grid = 1
}

func (f *forecaster) add(plan *engine.Plan) error {
	p := f.planner
	s, err := p.schedule(f.part, plan, plan.Passes(f.part.Layers))
	if err != nil {
		return err
	}
	for _, t := range s.fresh {
		if t.isReordered() {
			f.addReordering(t)
		}
	}
	var pinned int64
	for i := range s.passes {
		pinned = max(pinned, f.addLayer(plan, s, &s.passes[i]))
	}
	f.verticesInFiles = f.verticesInFiles || plan.Restricted() && p.verticesInFiles
	scratch := p.scratchBytes()
	if p.OutOfCore {
		scratch += p.transient
	}
	f.Grid = max(f.Grid, s.order.chunks)
	f.Scratch = max(f.Scratch, scratch)
	f.Memory = max(f.Memory, f.resident(s)+pinned, budget.Reserve)
	p.dropTemporaries(plan)
	return nil
}

func (f *forecaster) addReordering(t freshTable) {
	moved := f.planner.reorderTraffic(t.at, t.from)
	f.touched[place{neighborSpec, t.from.order}] = true
	f.Later = f.Later.Plus(1, moved)
	f.Layering += moved.Total()
	values := float64(f.part.Graph.Edges) * float64(len(t.at.layerBytes()))
	f.spend(engine.Counts{engine.Sorted: values}, moved, 0, 0)
}

// addLayer adds a pass's hops, and returns the memory that it pins.
func (f *forecaster) addLayer(plan *engine.Plan, s *schedule, pass *passPlan) (pinned int64) {
	var vars []pinnedVar
	// A part that has mirrors must exchange them after each hop.
	if f.near.Masters == f.part.Graph.Vertices {
		vars, pinned = f.planner.pinned(plan, s, pass)
	}
	vertices, edges := f.planner.cost(f.part, plan, pass).Traffic(f.part.Graph, s.order.chunks)
	for hop := range plan.Hops {
		if vars != nil {
			vertices = pinnedTraffic(vars, hop == 0, hop == plan.Hops-1)
		}
		f.addPass(plan, pass, s.order, vertices, edges, pass.First && hop == 0)
	}
	return pinned
}

func pinnedTraffic(vars []pinnedVar, first, last bool) (moved cost.Traffic) {
	for _, v := range vars {
		if first && v.read {
			moved.Read += v.bytes()
		}
		if last && v.write {
			moved.Written += v.bytes()
		}
	}
	return moved
}

func (f *forecaster) addPass(plan *engine.Plan, pass *passPlan, o order, vertices, edges cost.Traffic, first bool) {
	p, g := f.planner, f.part.Graph
	for _, v := range pass.vars {
		if v.Spec == frame.Value {
			f.touched[place{frame.Value, o}] = true
		} else if v.Axis == frame.Far {
			f.touched[place{neighborSpec, o}] = true
		}
		if p.verticesInFiles && p.needsSnapshot(pass, v, o) {
			copied := cost.Traffic{Read: int64(v.rowBytes), Written: int64(v.rowBytes)}
			vertices = vertices.Plus(int64(g.Vertices[plan.Side]), copied)
		}
	}
	moved := vertices.Plus(1, edges)
	f.Later = f.Later.Plus(1, moved)
	f.Layering = cast.Count(float64(f.Layering + edges.Total()))
	near, chunks := float64(f.near.Gathering[plan.Side]), float64(o.chunks)
	missing := g.DegreesOn(plan.Side).Sum(func(degree float64) float64 { return math.Pow(1-1/chunks, degree) })
	empty := near * chunks * missing / float64(max(g.Vertices[plan.Side], 1))
	on := engine.Extent{
		Vertices: float64(f.near.Masters[plan.Side]), Visits: near*chunks - empty, EmptyVisits: empty,
		Edges: float64(g.Edges), FarShare: 1 / chunks, Split: chunks > 1,
	}
	// A narrow layer leaves room for the page cache to keep the edges for the next one.
	var cached int64
	if !first && f.Memory+moved.Read <= f.machine.Memory {
		cached = edges.Read
	}
	f.spend(plan.Count(g, on, f.part.Layers, pass.Pass), moved, cached, pass.workerBytes)
}

// spend adds the time of a step, in which each thread needs so many bytes. What is cached needs no disk.
func (f *forecaster) spend(counts engine.Counts, moved cost.Traffic, cached, threadBytes int64) {
	p, m := f.planner, f.machine
	read, written := float64(moved.Read), float64(moved.Written)
	if p.OutOfCore {
		counts[engine.Read] = read
		counts[engine.Written] = written
	}
	// What goes round in a cycle is either all kept by the page cache, or all gone before its turn.
	var transfer float64
	if p.OutOfCore && p.inCoreBytes()+f.Memory > m.Memory {
		counts[engine.Fetched] = read - float64(cached)
		transfer = counts[engine.Fetched]/m.DiskRead + written/m.DiskWrite
	}
	cores := min(m.Cores, float64(max(p.threadShare()/max(threadBytes, 1), 1)))
	f.Seconds += counts.Seconds(m)/cores + transfer
	f.Waiting += transfer
}

const (
	// programBytes is what the program's code and the Go runtime usually keep resident.
	programBytes = 10 << 20
	// leastBuffers is what reading the dataset and writing the results take.
	leastBuffers = 4 << 20
)

// resident is the memory that the process has while an operation runs.
func (f *forecaster) resident(s *schedule) int64 {
	p := f.planner
	if !p.OutOfCore {
		untouchedArrays := int64(2*len(p.grids) - len(f.touched))
		untouched := untouchedArrays*formats.ValueBytes*f.part.Graph.Edges + int64(len(p.grids))*mappingSlack/2
		return programBytes + p.inCoreBytes() - untouched + p.transient
	}
	buffers := int64(leastBuffers)
	for _, pass := range s.passes {
		allThreads := pass.workerBytes * int64(max(f.machine.Cores, 1))
		buffers = max(buffers, min(allThreads, max(p.threadShare(), pass.workerBytes)))
	}
	return min(programBytes+buffers+p.residentBytes()+s.held, p.Memory)
}
