package cube

import (
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/cube/internal/mesh"
	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

const (
	// unbounded is the executor's budget in core, where the forecast has shown that everything fits.
	unbounded = 1 << 50
	// forecastMargin is the share by which a process's data, in core, may exceed its forecast.
	forecastMargin = 0.2

	// What a process holds beside its executor, out of core. networkBytes is gRPC's code and a round of a shuffle.
	networkBytes = 3 << 20
	// listedReplicaBytes is a replica's number and its places in lists, and directoryBytes what messages add.
	listedReplicaBytes, directoryBytes = 16, 48
)

// linkWindow is how far each other rank may send ahead.
func linkWindow(memory int64, size int) int {
	return int(min(max(memory/32/int64(max(size-1, 1)), mesh.ChunkBytes), mesh.MaxWindow))
}

// linksMemory is what a process's links to all the others take.
func linksMemory(memory int64, size int) int64 {
	return int64(size-1) * int64(linkBytes+linkWindow(memory, size)*3/2)
}

// usualForm is the one in which a program's heaviest operations run.
func (f *footprint) usualForm() form {
	if f.usesLayers {
		return layered
	}
	return flat
}

// averagePart is what one process's executor is given in that form.
func (f *footprint) averagePart() cost.Graph {
	p := f.planner
	in := f.usualForm()
	g := cost.Graph{Bipartite: p.graph.Bipartite, Edges: cast.Count(p.edgesIn(in))}
	for _, side := range bothSides {
		replicas := f.replicas(p.domainOf(side), in, true)
		if f.edgeCuts[side.Other()] {
			replicas = max(replicas, f.replicas(domain(side), edgeCutOf(side.Other()), true))
		}
		g.Vertices[side] = int(replicas) + 1
	}
	for _, side := range bothSides {
		g.MaxDegree[side] = min(p.graph.MaxDegree[side], g.Vertices[side.Other()])
		// The part's degrees are as skewed as the graph's.
		vertices := float64(g.Vertices[side]) / float64(max(p.graph.Vertices[side], 1))
		edges := float64(g.Edges) / float64(max(p.graph.Edges, 1))
		for _, class := range p.graph.Degrees[side] {
			g.Degrees[side] = append(g.Degrees[side],
				cost.Class{Degree: class.Degree * edges / vertices, Vertices: class.Vertices * vertices})
		}
	}
	return g
}

// nearVertices counts those of the average part. On an edge-cut, only masters gather.
func (f *footprint) nearVertices() (near exec.Near) {
	for _, side := range bothSides {
		d := f.planner.domainOf(side)
		near.Masters[side] = int(f.replicas(d, f.usualForm(), false))
		near.Gathering[side] = int(f.replicas(d, f.usualForm(), !f.edgeCuts[side]))
	}
	return near
}

// besideExecutor is the memory that a process takes for its links and replicas, out of core.
func (p *planner) besideExecutor(memory int64, held *footprint) int64 {
	vertices := float64(p.graph.TotalVertices())
	var replicas float64
	for f := range form(min(p.layers, 2)) {
		mirrors := p.statistics.mirrorsIn(f, 0, allZones) + p.statistics.mirrorsIn(f, 1, allZones)
		replicas += (vertices + mirrors) / p.parts(f)
	}
	lists := listedReplicaBytes * replicas
	if held.sendsMessages {
		lists += directoryBytes * replicas
	}
	for side, used := range held.edgeCuts {
		if used {
			lists += listedReplicaBytes * held.replicas(domain(layout.Side(side).Other()), edgeCutOf(layout.Side(side)), true)
		}
	}
	links := float64(linksMemory(memory, p.size))
	return cast.Count(networkBytes + batchBytes + links + lists + held.indexBytes() + float64(p.partitionBytes))
}

// isRuledOut says whether a limit other than memory forbids the layout.
func (f forecast) isRuledOut() bool {
	return f.Limit != nil
}

// budgeted is a way to run a program within each process's budget.
type budgeted struct {
	cost.Estimate
	executorMemory int64
	// noEdgeCuts is the planner's.
	noEdgeCuts bool
}

// spillAdvantage is how many times as fast spilling must promise to be, if it can be avoided.
// Its forecast counts on a page cache that a tight budget may not leave.
const spillAdvantage = 2

// bestWithin finds how to keep to the budget. Before it spills, it tries doing without edge-cuts.
func (p *planner) bestWithin(program upps.Program, m cost.Machine) (budgeted, error) {
	usual, err := p.foreseeWithin(program, m)
	if err != nil || !usual.OutOfCore || p.outOfCore {
		return usual, err
	}
	lean := *p
	lean.noEdgeCuts = true
	split, err := lean.foresee(program, m)
	if err != nil {
		return usual, err
	}
	spillingWins := usual.Limit == nil && spillAdvantage*usual.Seconds < split.Seconds
	if spillingWins || p.inCoreNeed(split) > p.memory {
		return usual, nil
	}
	return budgeted{Estimate: split.Estimate, executorMemory: unbounded, noEdgeCuts: true}, nil
}

// inCoreNeed is the least budget in which a program is let stay in core.
func (p *planner) inCoreNeed(in forecast) int64 {
	data := in.Memory - programBytes - linkBytes*int64(p.size-1)
	return cast.Count(float64(in.Memory) + forecastMargin*float64(data))
}

// leastInCore is a budget in which a program stays in core. A larger budget gives the links larger windows.
func (p planner) leastInCore(in forecast, program upps.Program) int64 {
	for p.inCoreNeed(in) > p.memory {
		p.memory = p.inCoreNeed(in) + 1<<16
		in, _ = p.foresee(program, in.machine) // The program has been foreseen without an error.
	}
	return p.memory
}

// fit turns the forecast of a program in core into one that keeps within each process's budget.
func (p *planner) fit(in forecast, program upps.Program) (budgeted, error) {
	fitsInCore := !p.outOfCore && p.inCoreNeed(in) <= p.memory
	if fitsInCore || in.isRuledOut() {
		return budgeted{Estimate: in.Estimate, executorMemory: unbounded}, nil
	}
	local, memory, err := p.foreseeExecutor(in, program)
	if err != nil {
		return budgeted{}, err
	}
	estimate := p.withDisk(in, local)
	estimate.Memory = min(local.Memory+memory-local.Options.Memory, memory)
	if memory > p.memory {
		if !p.outOfCore {
			memory = min(memory, p.leastInCore(in, program))
		}
		estimate.Memory = memory
		estimate.Limit = tooSmall(p.memory, memory)
	}
	return budgeted{Estimate: estimate, executorMemory: local.Options.Memory}, nil
}

// foreseeExecutor is for an average part, out of core. If the budget is too small, it finds the least that is not.
func (p *planner) foreseeExecutor(in forecast, program upps.Program) (local exec.Forecast, memory int64, err error) {
	layers := p.layersIn(in.footprint.usualForm())
	for memory = p.memory; ; {
		beside := p.besideExecutor(memory, in.footprint)
		opts := exec.Options{Memory: max(memory-beside, 1), OutOfCore: true}
		local, err = exec.ForeseePart(in.footprint.averagePart(), in.footprint.nearVertices(), layers, opts, in.machine,
			program)
		small, isSmall := errors.AsType[budget.TooSmall](err)
		switch {
		case isSmall:
			memory = max(small.Need+beside, memory+1<<20)
		case err == nil && local.VerticesInFiles:
			memory += max(memory/16, 1<<20) // Messages are for vertices in memory.
		default:
			return local, memory, err
		}
	}
}

func tooSmall(limit, need int64) error {
	return fmt.Errorf("%w for each process, or more processes", budget.TooSmall{Limit: limit, Need: need})
}

// withDisk adds what the executor foresees for all the layers of one part.
func (p *planner) withDisk(in forecast, local exec.Forecast) cost.Estimate {
	estimate := in.Estimate
	estimate.OutOfCore = true
	estimate.Grid = local.Grid
	// Layers share the work. But on a grid they cannot be pipelined, so those that run in order take turns.
	layers := float64(local.Layers)
	sharing := layers
	if in.footprint.carries && local.Grid > 1 {
		sharing = min(layers, max(1/in.machine.Cores, 1))
	}
	m := in.machine
	sortOne := sortSeconds / min(m.Cores, 1) / m.Speed
	sorting := sortOne * in.footprint.movedEdges
	estimate.Start += in.footprint.loading(m, spillSeconds) - in.footprint.loading(m, loadSeconds)
	estimate.Start += sortOne * in.footprint.setupMovedEdges
	// The executor knows nothing of sending, which reads and writes its files. The flat form's file is
	// read for each layer that is sent its columns, and rewritten for each that sends them.
	sent := float64(in.Later.Sent) / float64(p.size)
	turned := in.footprint.turnedBytes / float64(p.size) * float64(p.layers)
	talk := engine.Counts{
		engine.Sent: sent, engine.Read: sent + turned, engine.Written: sent + turned/2,
	}.Seconds(m) / m.Cores
	estimate.Seconds = max(estimate.Seconds-estimate.Waiting, local.Seconds/sharing+talk) + estimate.Waiting + sorting
	estimate.Waiting += local.Waiting / sharing
	// Each form has its edges by both ends, and while it is built, as they came and as they are sorted.
	edges := p.edgesIn(flat)
	if p.layers > 1 {
		edges += p.edgesIn(layered)
	}
	estimate.Scratch = cast.Count(
		in.footprint.most + float64(local.Scratch)/layers + 2*(edgeEndBytes+wireEdgeBytes)*edges)
	return estimate
}

// sortSeconds is what one record of an edge takes to send and sort, on the reference machine.
const sortSeconds = 170e-9

// lend gives the same answer on every process. In core the executor has no bound, so it keeps to the forecast's margin.
func (e *Engine) lend(bytes int64) bool { return bytes <= e.Memory()/8 && e.executor.Lend(bytes) }
