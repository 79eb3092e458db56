package main

import (
	"context"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/sysinfo"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps/gas"
)

// report is what --report writes.
type report struct {
	Engine            string         `json:"engine"`
	Kernel            string         `json:"kernel"`
	Solver            string         `json:"solver"`
	Layers            int            `json:"layers"`
	Grid              int            `json:"grid"`
	Workers           int            `json:"workers"`
	Partitioner       string         `json:"partitioner,omitempty"`
	ReplicationFactor float64        `json:"replication_factor"`
	OutOfCore         bool           `json:"out_of_core"`
	MemoryBytes       int64          `json:"memory_bytes"`
	PeakRSSBytes      int64          `json:"peak_rss_bytes"`
	ScratchBytes      int64          `json:"scratch_bytes"`
	Iterations        []cf.Iteration `json:"iterations"`
	Traffic           traffic        `json:"traffic"`
	Operations        []operation    `json:"operations"`
	Graph             *graphReport   `json:"graph,omitempty"`
	SVD               *svdReport     `json:"svd,omitempty"`
}

// svdReport is what only "cube svd" reports.
type svdReport struct {
	Values    []float64 `json:"values"`
	Residuals []float64 `json:"residuals"`
	Converged bool      `json:"converged"`
	Seconds   float64   `json:"seconds"`
}

// graphReport is what only "cube graph" reports.
type graphReport struct {
	Mode     gas.Mode `json:"mode"`
	Steps    int      `json:"steps"`
	Applied  int64    `json:"vertex_updates"`
	Messages int64    `json:"messages"`
	Seconds  float64  `json:"seconds"`
}

// traffic is the bytes of the last iteration.
type traffic struct {
	Measured  int64 `json:"measured_bytes"`
	Predicted int64 `json:"predicted_bytes"`
	Paper     int64 `json:"paper_bytes"`
	// Storage is what the operating system says reached the disk.
	Storage int64 `json:"storage_bytes"`
	// Control is what a cluster sent for global sums.
	Control int64 `json:"control_bytes"`
}

type operation struct {
	Name    string  `json:"name"`
	Calls   int     `json:"calls"`
	Seconds float64 `json:"seconds"`
	Read    int64   `json:"read_bytes"`
	Written int64   `json:"written_bytes"`
	Sent    int64   `json:"sent_bytes"`
	Control int64   `json:"control_bytes"`
	// Edges says how they were streamed, out of core.
	Edges cost.EdgeAccess `json:"edges,omitempty"`
}

// operations returns the use so far, over all processes.
func (s *session) operations(ctx context.Context) (all []operation, _ error) {
	usage, err := s.Usage(ctx)
	for _, u := range usage {
		all = append(all, operation{
			Name: u.Operation, Calls: u.Calls, Seconds: u.Seconds, Edges: u.Edges,
			Read: u.Traffic.Read, Written: u.Traffic.Written, Sent: u.Traffic.Sent, Control: u.Control,
		})
	}
	return all, err
}

// mark adds sign times the traffic so far to the report. On a cluster it waits for
// all processes. If that fails, so does whatever the engine is next asked to do.
func (s *session) mark(ctx context.Context, sign int64) {
	all, _ := s.operations(ctx)
	t := &s.report.Traffic
	for _, o := range all {
		moved := o.Read + o.Written
		if s.report.Engine == "cube" {
			moved = o.Sent // A rank's disk is in the list of operations.
		}
		t.Measured += sign * moved
		t.Control += sign * o.Control
	}
	read, written := sysinfo.StorageIO()
	t.Storage += sign * (read + written)
}

// markMean ends so many steps. They differ, so the report gives their mean.
func (s *session) markMean(ctx context.Context, steps int) {
	s.mark(ctx, 1)
	t, n := &s.report.Traffic, int64(max(steps, 1))
	t.Measured /= n
	t.Storage /= n
	t.Control /= n
}

func (s *session) beginIteration(ctx context.Context) {
	s.report.Traffic = traffic{Paper: s.report.Traffic.Paper, Predicted: s.estimate.Later.Total()}
	if len(s.report.Iterations) == 0 {
		s.report.Traffic.Predicted = s.estimate.First.Total()
	}
	s.report.Traffic.Predicted /= s.hops
	s.mark(ctx, -1)
}

// finish completes the report, and writes it if it was asked for.
func (s *session) finish(ctx context.Context, out *output) (err error) {
	r := &s.report
	r.Kernel = linalg.Kernel()
	r.PeakRSSBytes = sysinfo.PeakRSS()
	r.Operations, err = s.operations(ctx)
	if err != nil || out.path == "" || s.Rank() != 0 {
		return err
	}
	r.Iterations = append([]cf.Iteration{}, r.Iterations...) // a list, even if a checkpoint left nothing to do
	return record(out, true, r)
}
