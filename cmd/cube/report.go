package main

import (
	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/sysinfo"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
)

// report is what --report writes.
type report struct {
	Engine            string         `json:"engine"`
	Kernel            string         `json:"kernel"`
	Solver            string         `json:"solver"`
	Layers            int            `json:"layers"`
	Grid              int            `json:"grid"`
	Workers           int            `json:"workers"`
	ReplicationFactor float64        `json:"replication_factor"`
	OutOfCore         bool           `json:"out_of_core"`
	MemoryBytes       int64          `json:"memory_bytes"`
	PeakRSSBytes      int64          `json:"peak_rss_bytes"`
	ScratchBytes      int64          `json:"scratch_bytes"`
	Iterations        []cf.Iteration `json:"iterations"`
	Traffic           traffic        `json:"traffic"`
	Operations        []operation    `json:"operations"`
}

// traffic is the bytes of the last iteration.
type traffic struct {
	Measured  int64 `json:"measured_bytes"`
	Predicted int64 `json:"predicted_bytes"`
	Paper     int64 `json:"paper_bytes"`
	// Storage is what the operating system says reached the disk.
	Storage int64 `json:"storage_bytes"`
}

type operation struct {
	Name    string  `json:"name"`
	Calls   int     `json:"calls"`
	Seconds float64 `json:"seconds"`
	Read    int64   `json:"read_bytes"`
	Written int64   `json:"written_bytes"`
}

// meter follows a job's iterations on an engine.
type meter struct {
	engine     *singlecube.Engine
	iterations []cf.Iteration
	// total is the traffic so far, and last that between the two latest marks.
	total, last traffic
}

// mark ends one stretch of work and begins the next.
func (m *meter) mark() {
	read, written := sysinfo.StorageIO()
	now := traffic{Storage: read + written}
	for _, u := range m.engine.Usage() {
		now.Measured += u.Traffic.Total()
	}
	m.total, m.last = now, traffic{Measured: now.Measured - m.total.Measured, Storage: now.Storage - m.total.Storage}
}

func (m *meter) iteration(it cf.Iteration) {
	m.iterations = append(m.iterations, it)
	m.mark()
}

// paperEquation is one of package cost's, with the sizes to put in it.
type paperEquation struct {
	sizes cost.Paper
	bytes func(p cost.Paper, layers, grid int) int64
}

func (m *meter) write(out *output, solver string, plan singlecube.Forecast, paper paperEquation) error {
	if out.path == "" {
		return nil
	}
	r := report{
		Engine: "singlecube", Kernel: linalg.Kernel(), Solver: solver, Layers: plan.Options.Layers, Grid: plan.Grid,
		Workers: 1, ReplicationFactor: 1, OutOfCore: plan.Options.OutOfCore, MemoryBytes: plan.Options.Memory,
		PeakRSSBytes: sysinfo.PeakRSS(), ScratchBytes: plan.Scratch, Iterations: m.iterations, Traffic: m.last,
	}
	if r.Traffic.Predicted = plan.Later.Total(); len(m.iterations) == 1 {
		r.Traffic.Predicted = plan.First.Total()
	}
	r.Traffic.Paper = paper.bytes(paper.sizes, r.Layers, max(paper.sizes.Grid(r.Layers, plan.VertexMemory), plan.Options.Grid))
	for _, u := range m.engine.Usage() {
		r.Operations = append(r.Operations, operation{u.Operation, u.Calls, u.Seconds, u.Traffic.Read, u.Traffic.Written})
	}
	return record(out, true, r)
}
