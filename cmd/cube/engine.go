package main

import (
	"strconv"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/sysinfo"
	"github.com/cube3d/cube3d/linalg"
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
	flags.IntVar(&f.grid, "grid", 1, "number of chunks that each side's vertices are cut into")
	flags.StringVar(&f.report.path, "report", "", "write times, losses and memory use to `file` as JSON")
}

func (a *app) engineOptions(f *engineFlags) (singlecube.Options, error) {
	opts := singlecube.Options{Grid: f.grid, Threads: a.threads, TempDir: a.tempDir}
	if f.layers != "auto" {
		var err error
		if opts.Layers, err = strconv.Atoi(f.layers); err != nil || opts.Layers < 1 {
			return opts, usagef("--layers cannot be %q; use auto, or 1 or more", f.layers)
		}
	}
	return opts, positive("grid", f.grid)
}

// report is what --report writes.
type report struct {
	Engine            string         `json:"engine"`
	Kernel            string         `json:"kernel"`
	Solver            string         `json:"solver"`
	Layers            int            `json:"layers"`
	Grid              int            `json:"grid"`
	Workers           int            `json:"workers"`
	ReplicationFactor float64        `json:"replication_factor"`
	PeakRSSBytes      int64          `json:"peak_rss_bytes"`
	Iterations        []cf.Iteration `json:"iterations"`
}

func (f *engineFlags) writeReport(e *singlecube.Engine, solver string, iterations []cf.Iteration) error {
	if f.report.path == "" {
		return nil
	}
	return record(&f.report, true, report{
		Engine: "singlecube", Kernel: linalg.Kernel(), Solver: solver, Layers: e.Layers(), Grid: e.Grid(),
		Workers: 1, ReplicationFactor: 1, PeakRSSBytes: sysinfo.PeakRSS(), Iterations: iterations,
	})
}
