package peer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"time"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// GAPRun is what one of GAP's programs reported.
type GAPRun struct {
	// Seconds has each trial, without the loading.
	Seconds []float64
	// Count is the vertices reached, the components or the triangles.
	Count float64
	// Ranks has the few highest, which are all that it prints.
	Ranks map[int]float64
}

// The files that GAPPrepare writes.
const (
	GAPGraph         = "graph.sg"
	GAPWeightedGraph = "graph.wsg"
)

// GAPPrepare stores an undirected graph as GAP does, with and without its weights, which must be whole.
func (p Installed) GAPPrepare(data *dataset.Dataset) error {
	edges, info := data.Adjacency(layout.U), data.Info()
	sizes := cast.Bytes([]uint64{uint64(info.Edges), uint64(info.Vertices[layout.U])})
	weighted := make([]uint32, 0, 2*len(edges.Neighbors))
	for e, neighbor := range edges.Neighbors {
		weighted = append(weighted, neighbor, uint32(edges.Values[e]))
	}
	undirected, offsets := []byte{0}, cast.Bytes(edges.Offsets)
	return errors.Join(p.write(GAPGraph, undirected, sizes, offsets, cast.Bytes(edges.Neighbors)),
		p.write(GAPWeightedGraph, undirected, sizes, offsets, cast.Bytes(weighted)))
}

// Whole is a whole process's time and memory.
type Whole struct {
	Seconds float64
	PeakRSS int64
}

// TimeGAP runs one of its programs under GNU time, since a child of this process would start with its peak.
func (p Installed) TimeGAP(ctx context.Context, program, words string) (Whole, error) {
	start := time.Now()
	out, err := p.run(ctx, words, "time", "-o", "/dev/stdout", "-f", "peak: %M", filepath.Join(p.GAP, program))
	seconds := time.Since(start).Seconds()
	if err != nil {
		return Whole{}, err
	}
	peak, err := out.number("peak:")
	return Whole{Seconds: seconds, PeakRSS: int64(peak) << 10}, err
}

// RunGAP runs one of its programs.
func (p Installed) RunGAP(ctx context.Context, program, words string) (run GAPRun, err error) {
	if p.GAP == "" {
		return run, ErrMissing
	}
	out, err := p.run(ctx, words, filepath.Join(p.GAP, program), "-a")
	if err != nil {
		return run, err
	}
	run = GAPRun{Seconds: out.numbers("Trial Time:"), Count: math.NaN(), Ranks: map[int]float64{}}
	counts := []string{"BFS Tree has %g nodes", "SSSP Tree reaches %g nodes", "There are %g components", "%g triangles"}
	for _, l := range out {
		var vertex int
		var number float64
		if _, err := fmt.Sscanf(l.text, "%d:%g", &vertex, &number); err == nil {
			run.Ranks[vertex] = number
		}
		for _, form := range counts {
			if _, err := fmt.Sscanf(l.text, form, &number); err == nil {
				run.Count = number
			}
		}
	}
	if len(run.Seconds) == 0 {
		return run, fmt.Errorf("%s printed no time; see docs/performance.md for the versions that are known to work",
			program)
	}
	return run, nil
}
