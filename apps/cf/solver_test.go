package cf_test

import (
	"errors"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/cost"
)

func TestTheSolverAndTheLayersAreChosenByTimeToTheSameLoss(t *testing.T) {
	sent := cost.Traffic{Sent: 1}
	for name, c := range map[string]struct {
		opts         cf.Options
		one          cost.Estimate
		blockSeconds float64
		want         int
	}{
		"a slow network":       {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 10, Later: sent}, 4, 4},
		"a slow disk":          {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 10, OutOfCore: true}, 8, 4},
		"more iterations":      {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 10, Later: sent}, 8.5, 1},
		"a small job":          {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 0.2, Later: sent}, 0.01, 1},
		"nothing moves":        {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 10}, 4, 1},
		"one layer cannot run": {cf.Options{Solver: cf.Auto}, cost.Estimate{Seconds: 1, Limit: errors.ErrUnsupported}, 4, 4},
		"a given solver":       {cf.Options{Solver: cf.Block}, cost.Estimate{Seconds: 10}, 9.9, 4},
	} {
		c.one.Layers = 1
		if got := c.opts.Choose(cost.Plan{c.one, {Layers: 4, Seconds: c.blockSeconds}}); got.Layers != c.want {
			t.Errorf("%s: chose %d layers", name, got.Layers)
		}
	}
}

func TestLoadingCountsInTheChoiceOfLayers(t *testing.T) {
	plan := cost.Plan{
		{Layers: 1, Seconds: 10, Start: 5, OutOfCore: true},
		{Layers: 4, Seconds: 6, Start: 20},
		{Layers: 16, Seconds: 5, Start: 150},
	}
	for _, opts := range []cf.Options{{Solver: cf.Auto}, {Solver: cf.Block}, {Algorithm: cf.GD}} {
		if got := opts.Choose(plan); got != plan[1] {
			t.Errorf("%s%s: chose %+v", opts.Algorithm, opts.Solver, got)
		}
	}
}
