package singlecube

import (
	"errors"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/engine"
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

// Forecast says how a program would run.
type Forecast struct {
	// Options has every default filled in. Pass it to [New].
	Options Options
	// Grid is the largest P that an iteration uses.
	Grid int
	// First is the traffic of the first iteration, and Later that of each other one.
	First, Later cost.Traffic
	// VertexMemory is the part of the budget that is left for vertices: the M of
	// the paper's equations.
	VertexMemory int64
	// Scratch is the disk space needed in Options.TempDir.
	Scratch int64
}

// Cost ranks forecasts. It is a later iteration's bytes, with a write counted as
// two reads.
func (f Forecast) Cost() int64 { return f.Later.Read + 2*f.Later.Written }

// Plan forecasts a program from a graph's sizes alone. If opts.Layers is 0 it
// chooses the layer count with the least Cost. It fails, naming the amount that
// is needed, if the program cannot run in opts.Memory.
//
// program returns the job's steps for a layer count. No kernel is called.
func Plan(g cost.Graph, opts Options, program func(layers int) upps.Program) (Forecast, error) {
	opts.Memory = budget.Resolve(opts.Memory)
	best, err := bestLayers(g, opts, program)
	if _, small := errors.AsType[tooSmall](err); !small {
		return best, err
	}
	// One operation's need may only uncover the next one's.
	given := opts.Memory
	for small, ok := errors.AsType[tooSmall](err); ok; small, ok = errors.AsType[tooSmall](err) {
		opts.Memory = max(small.need, opts.Memory+1<<20)
		_, err = bestLayers(g, opts, program)
	}
	return Forecast{}, tooSmall{given, opts.Memory}
}

// maxAutoLayers bounds the search. Counts are tried one by one up to 32, and
// then about an eighth apart.
const maxAutoLayers = 1024

func bestLayers(g cost.Graph, opts Options, program func(int) upps.Program) (best Forecast, err error) {
	if opts.Layers != 0 {
		return forecast(g, opts, program(opts.Layers))
	}
	var least tooSmall
	for opts.Layers = 1; opts.Layers <= maxAutoLayers; opts.Layers += max(opts.Layers/32*4, 1) {
		f, err := forecast(g, opts, program(opts.Layers))
		small, isSmall := errors.AsType[tooSmall](err)
		switch {
		case isSmall && (least.need == 0 || small.need < least.need):
			least = small
		case isSmall:
		case err != nil || !f.Options.OutOfCore && opts.Layers == 1:
			return f, err // in core, layers only add passes over the edges
		case best.Grid == 0 || f.Cost() < best.Cost():
			best = f
		}
	}
	if best.Grid == 0 {
		return best, least
	}
	return best, nil
}

func forecast(g cost.Graph, opts Options, program upps.Program) (Forecast, error) {
	p, err := newPlanner(g, opts)
	if err != nil {
		return Forecast{}, err
	}
	f := Forecast{Options: p.Options, VertexMemory: room(p.Memory)}
	// The second iteration is the first that finds its data as all later ones do.
	for _, steps := range [][]upps.Step{program.Setup, program.Iteration, program.Iteration} {
		f.First, f.Later, f.Grid = f.Later, cost.Traffic{}, 1
		for _, step := range steps {
			if err := engine.EachPlan(step.Kind, step.Op, g.Bipartite, func(plan *engine.Plan) error { return f.add(p, plan) }); err != nil {
				return Forecast{}, err
			}
		}
	}
	if p.OutOfCore && !opts.OutOfCore {
		opts.OutOfCore = true
		return forecast(g, opts, program)
	}
	f.Options.planned = p.grids
	return f, nil
}

func (f *Forecast) add(p *planner, plan *engine.Plan) error {
	s, err := p.schedule(plan)
	if err != nil {
		return err
	}
	for to, from := range s.moves {
		f.Later = f.Later.Plus(1, p.reorderTraffic(to, from))
	}
	for _, pass := range s.passes {
		f.Later = f.Later.Plus(1, pass.cost(plan, p.Layers, p.OutOfCore).Traffic(p.graph, s.order.p))
		for _, v := range pass.vars {
			if size := int64(v.rowBytes); p.OutOfCore && p.needsSnapshot(&pass, v, s.order) {
				f.Later = f.Later.Plus(int64(p.graph.Vertices[plan.Side]), cost.Traffic{Read: size, Written: size})
			}
		}
	}
	scratch := p.dataBytes(false) + p.transient
	if !p.OutOfCore {
		// Only the grids are in files.
		scratch = (&planner{graph: p.graph, grids: p.grids}).dataBytes(false)
	}
	f.Grid, f.Scratch = max(f.Grid, s.order.p), max(f.Scratch, scratch)
	for _, v := range plan.Acc {
		p.drop(frame.SpecOf(v))
	}
	return nil
}
