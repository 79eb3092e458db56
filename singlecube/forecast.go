package singlecube

import (
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

// forecast is an estimate, with the options that make it come true.
type forecast struct {
	cost.Estimate
	options Options
	// touched has the arrays of the grids that have been read through their mappings.
	touched map[place]bool
}

// foresee takes a planner through a program.
func foresee(g cost.Graph, opts Options, program upps.Program) (forecast, error) {
	p, err := newPlanner(g, opts)
	if err != nil {
		return forecast{}, err
	}
	f := forecast{options: p.Options, touched: map[place]bool{}, Estimate: cost.Estimate{
		Layers: p.Layers, OutOfCore: p.OutOfCore, Replication: 1, VertexMemory: room(p.Memory),
	}}
	err = engine.Rehearse(program, g.Bipartite, func() {
		f.First, f.Later, f.Layering, f.Seconds, f.Waiting, f.Grid = f.Later, cost.Traffic{}, 0, 0, 0, 1
	}, func(plan *engine.Plan) error { return f.add(p, plan) })
	if err == nil && p.OutOfCore && !opts.OutOfCore {
		opts.OutOfCore = true
		return foresee(g, opts, program)
	}
	if program.Once {
		f.First = f.Later
	}
	f.options.planned = p.grids
	return f, err
}

func (f *forecast) add(p *planner, plan *engine.Plan) error {
	s, err := p.schedule(plan)
	if err != nil {
		return err
	}
	for to, from := range s.moves {
		moved := p.reorderTraffic(to, from)
		f.touched[place{neighborSpec, from.order}] = true
		f.Later, f.Layering = f.Later.Plus(1, moved), f.Layering+moved.Total()
		f.spend(p, engine.Effort{engine.Sorted: float64(p.graph.Edges) * float64(len(layerBytes(to.spec, p.Layers)))}, moved, 0)
	}
	for _, pass := range s.passes {
		vertices, edges := pass.cost(plan, p.Layers, p.OutOfCore).Traffic(p.graph, s.order.p)
		for _, v := range pass.vars {
			if v.Spec == frame.Value {
				f.touched[place{frame.Value, s.order}] = true
			} else if v.Axis == frame.Far {
				f.touched[place{neighborSpec, s.order}] = true
			}
			if size := int64(v.rowBytes); p.OutOfCore && p.needsSnapshot(&pass, v, s.order) {
				vertices = vertices.Plus(int64(p.graph.Vertices[plan.Side]), cost.Traffic{Read: size, Written: size})
			}
		}
		moved, near, chunks := vertices.Plus(1, edges), float64(p.graph.Vertices[plan.Side]), float64(s.order.p)
		f.Later, f.Layering = f.Later.Plus(1, moved), cast.Count(float64(f.Layering+edges.Total()))
		on := engine.Ground{Vertices: near, Visits: near * chunks, Edges: float64(p.graph.Edges), FarShare: 1 / chunks, Split: chunks > 1}
		f.spend(p, plan.Effort(p.graph, on, p.Layers, pass.Pass), moved, pass.workerBytes)
	}
	scratch := p.dataBytes(false) + p.transient
	if !p.OutOfCore {
		// Only the grids are in files.
		scratch = (&planner{graph: p.graph, grids: p.grids}).dataBytes(false)
	}
	f.Grid, f.Scratch, f.Memory = max(f.Grid, s.order.p), max(f.Scratch, scratch), max(f.Memory, f.resident(p, s), budget.Reserve)
	for _, v := range plan.Acc {
		p.drop(frame.SpecOf(v))
	}
	return nil
}

// spend adds the time of a step, in which each thread needs so many bytes.
func (f *forecast) spend(p *planner, effort engine.Effort, moved cost.Traffic, threadBytes int64) {
	m, transfer := p.Machine, 0.0
	if p.OutOfCore {
		effort[engine.Read], effort[engine.Written] = float64(moved.Read), float64(moved.Written)
	}
	// What goes round in a cycle is either all kept by the page cache, or all gone before its turn.
	if p.OutOfCore && p.dataBytes(true)+f.Memory > m.Memory {
		effort[engine.Fetched], transfer = float64(moved.Read), float64(moved.Read)/m.DiskRead+float64(moved.Written)/m.DiskWrite
	}
	cores := min(m.Cores, float64(max(workShare(p.Memory)/max(threadBytes, 1), 1)))
	f.Seconds, f.Waiting = f.Seconds+effort.Seconds(m)/cores+transfer, f.Waiting+transfer
}

const (
	// programBytes is what the program's code and the Go runtime usually keep resident.
	programBytes = 10 << 20
	// leastBuffers is what reading the dataset and writing the results take.
	leastBuffers = 4 << 20
)

// resident is the memory that the process has while an operation runs.
func (f *forecast) resident(p *planner, s *schedule) int64 {
	var buffers int64
	for _, pass := range s.passes {
		buffers = max(buffers, min(pass.workerBytes*int64(max(p.Machine.Cores, 1)), max(workShare(p.Memory), pass.workerBytes)))
	}
	if !p.OutOfCore {
		untouched := int64(2*len(p.grids)-len(f.touched))*formats.ValueBytes*p.graph.Edges + int64(len(p.grids))*mappingSlack/2
		return programBytes + p.dataBytes(true) - untouched + p.transient
	}
	return min(programBytes+max(buffers, leastBuffers)+s.held, p.Memory)
}
