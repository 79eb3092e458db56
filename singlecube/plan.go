package singlecube

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/exec"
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

func estimates(all []exec.Forecast) (plan cost.Plan) {
	for _, f := range all {
		plan = append(plan, f.Estimate)
	}
	return plan
}

// choose returns the best forecast, or why none can run. Without a program it takes the options as they are.
func choose(g cost.Graph, opts Options) (exec.Forecast, error) {
	if opts.Program == nil {
		given := exec.Forecast{Estimate: cost.Estimate{Layers: max(opts.Layers, 1)}, Options: opts.executor()}
		return given, opts.checkLayers()
	}
	all, err := forecasts(g, opts)
	if err != nil {
		return exec.Forecast{}, err
	}
	best := estimates(all).Best()
	at := slices.IndexFunc(all, func(f exec.Forecast) bool { return f.Layers == best.Layers })
	return all[at], best.Limit
}

func (o Options) checkLayers() error {
	if o.Layers < 0 {
		return fmt.Errorf("the layers cannot be negative: %d", o.Layers)
	}
	return nil
}

func forecasts(g cost.Graph, opts Options) (all []exec.Forecast, err error) {
	if opts.Program == nil {
		return nil, errors.New("there is nothing to plan; set Options.Program")
	}
	counts, err := layerCounts(g, opts)
	if err != nil {
		return nil, err
	}
	opts.Memory = budget.Resolve(opts.Memory)
	opts.Machine = opts.Machine.WithDefaults()
	for _, layers := range counts {
		f, err := foreseeWithRoom(g, layers, opts)
		all = append(all, f)
		if err != nil {
			return all, err
		}
	}
	return all, nil
}

// maxAutoLayers bounds the search.
const maxAutoLayers = 1024

// layerCounts lists those to try: one by one up to 16, and then about an eighth apart.
func layerCounts(g cost.Graph, opts Options) (counts []int, err error) {
	if opts.Layers != 0 {
		return []int{opts.Layers}, opts.checkLayers()
	}
	// A program may use layers only if it is given some.
	most, err := engine.MostLayers(opts.Program(2), g.Bipartite)
	most = min(most, maxAutoLayers)
	for layers := 1; layers < most; layers += max(layers/16*2, 1) {
		counts = append(counts, layers)
	}
	return append(counts, most), err
}

// foreseeWithRoom forecasts a program that does not fit in the least memory that it needs.
func foreseeWithRoom(g cost.Graph, layers int, opts Options) (exec.Forecast, error) {
	program, trial := opts.Program(layers), opts.executor()
	for {
		f, err := exec.Foresee(g, layers, trial, opts.Machine, program)
		if small, isSmall := errors.AsType[budget.TooSmall](err); isSmall {
			// One operation's need may only uncover the next one's.
			trial.Memory = max(small.Need, trial.Memory+1<<20)
			continue
		}
		if trial.Memory > opts.Memory {
			f.Memory = trial.Memory
			f.Limit = budget.TooSmall{Limit: opts.Memory, Need: trial.Memory}
		}
		return f, err
	}
}
