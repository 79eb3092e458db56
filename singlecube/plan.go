package singlecube

import (
	"errors"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/layout/cost"
)

// Plan estimates opts.Program from a graph's sizes alone, for each layer count or,
// if opts.Layers is set, for that one. [Open] takes the best of the same plan.
//
// It plans for opts.Machine.Cores, whatever opts.Threads is, so that threads cannot
// change L and with it the rounding.
func Plan(g cost.Graph, opts Options) (cost.Plan, error) {
	all, err := forecasts(g, opts)
	return estimates(all), err
}

func estimates(all []forecast) (plan cost.Plan) {
	for _, f := range all {
		plan = append(plan, f.Estimate)
	}
	return plan
}

// choose returns the options of the best forecast, or why none can run.
func choose(g cost.Graph, opts Options) (Options, error) {
	all, err := forecasts(g, opts)
	if err != nil {
		return opts, err
	}
	best := estimates(all).Best()
	return all[slices.IndexFunc(all, func(f forecast) bool { return f.Layers == best.Layers })].options, best.Limit
}

// maxAutoLayers bounds the search. Counts are tried one by one up to 16, and
// then about an eighth apart.
const maxAutoLayers = 1024

func forecasts(g cost.Graph, opts Options) (all []forecast, err error) {
	if opts.Program == nil {
		return nil, errors.New("there is nothing to plan; set Options.Program")
	}
	opts.Memory, opts.Machine = budget.Resolve(opts.Memory), opts.Machine.WithDefaults()
	lo, hi := opts.Layers, opts.Layers
	if lo == 0 {
		// A program may use layers only if it is given some.
		if hi, err = engine.MostLayers(opts.Program(2), g.Bipartite); err != nil {
			return nil, err
		}
		lo, hi = 1, min(hi, maxAutoLayers)
	}
	for opts.Layers = lo; ; opts.Layers = min(opts.Layers+max(opts.Layers/16*2, 1), hi) {
		f, err := foreseeWithRoom(g, opts)
		if all = append(all, f); err != nil || opts.Layers == hi {
			return all, err
		}
	}
}

// foreseeWithRoom forecasts a program that does not fit in the least memory that it needs.
func foreseeWithRoom(g cost.Graph, opts Options) (forecast, error) {
	given, program := opts.Memory, opts.Program(opts.Layers)
	f, err := foresee(g, opts, program)
	// One operation's need may only uncover the next one's.
	for small, ok := errors.AsType[budget.TooSmall](err); ok; small, ok = errors.AsType[budget.TooSmall](err) {
		opts.Memory = max(small.Need, opts.Memory+1<<20)
		f, err = foresee(g, opts, program)
	}
	if opts.Memory > given {
		f.Memory, f.Limit = opts.Memory, budget.TooSmall{Limit: given, Need: opts.Memory}
	}
	return f, err
}
