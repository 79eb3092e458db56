package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

// engineFlags choose and configure an engine.
type engineFlags struct {
	layers string
	grid   int
	report output
}

func (f *engineFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.layers, "layers", "auto", "number of layers that vectors are cut into, or auto")
	flags.IntVar(&f.grid, "grid", 1, "least number of chunks that each side's vertices are cut into")
	flags.StringVar(&f.report.path, "report", "", "write times, losses, memory and traffic to `file` as JSON")
}

func (a *app) engineOptions(f *engineFlags) (singlecube.Options, error) {
	opts := singlecube.Options{Grid: f.grid, Memory: a.memory, Threads: a.threads, TempDir: a.tempDir}
	if f.layers != "auto" {
		var err error
		if opts.Layers, err = strconv.Atoi(f.layers); err != nil || opts.Layers < 1 {
			return opts, usagef("--layers cannot be %q; use auto, or 1 or more", f.layers)
		}
	}
	return opts, positive("grid", f.grid)
}

// start says how a job will run, makes sure that its files fit, and opens the engine.
func (a *app) start(data *dataset.Dataset, job string, plan singlecube.Forecast, disk budget.Disk) (*singlecube.Engine, error) {
	disk.TempDir, disk.Scratch = a.tempDir, disk.Scratch+plan.Scratch
	if err := disk.Check(); err != nil {
		return nil, err
	}
	where := "in memory"
	if plan.Options.OutOfCore {
		where = fmt.Sprintf("out of core within %s, moving %s an iteration", budget.Format(a.memory), budget.Format(plan.Later.Total()))
	}
	a.notef("%s; layers %d, grid %d; %s", job, plan.Options.Layers, plan.Grid, where)
	trimHeap()
	return singlecube.New(data, plan.Options)
}
