package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps/gas"
)

// rankTolerance is GAP's. Both programs stop when a step changes the ranks by less in all.
const rankTolerance = 1e-4

// graphCase is an algorithm, and the ways in which GAP can run it.
type graphCase struct {
	name     string
	job      graph.Job
	flags    string
	weighted bool
	rivals   []rival
	// count gives from our values what GAP prints. Without it, ranks are compared.
	count func(values []float64) float64
}

type rival struct{ program, flags string }

func (r rival) String() string { return "GAP `" + r.program + " " + r.flags + "`" }

func (t *track) graphCases() []graphCase {
	source := t.source()
	ours, theirs := fmt.Sprint("--source ", source), fmt.Sprint("-r ", source)
	var deltas []rival
	for _, delta := range []int{1, 2, 8, 32, 128, 512, 2048} {
		deltas = append(deltas, rival{"sssp", fmt.Sprint(theirs, " -d ", delta)})
	}
	settle := fmt.Sprint("-i 1000 -t ", rankTolerance)
	return []graphCase{
		{name: "bfs", job: graph.BFS(source), flags: ours, rivals: []rival{{"bfs", theirs}}, count: countReached},
		{name: "sssp", job: graph.SSSP(source), flags: ours, rivals: deltas, count: countReached, weighted: true},
		{name: "wcc", job: graph.WCC(), rivals: []rival{{program: "cc"}, {program: "cc_sv"}}, count: countRoots},
		{
			name: "pagerank", job: graph.PageRank(graph.PageRankOptions{Tolerance: rankTolerance}),
			flags: fmt.Sprint("--tolerance ", rankTolerance), rivals: []rival{{"pr", settle}, {"pr_spmv", settle}},
		},
		{
			name: "triangles", job: graph.Triangles(), rivals: []rival{{program: "tc"}},
			count: func(values []float64) float64 { return floats.Sum(values) / 3 },
		},
	}
}

// source is the target of the middle edge, and so very likely in the largest component.
func (t *track) source() int {
	targets := t.data.Adjacency(layout.U).Neighbors
	return int(targets[len(targets)/2])
}

func countReached(distances []float64) float64 {
	return float64(floats.Count(func(d float64) bool { return !math.IsInf(d, 1) }, distances))
}

func countRoots(labels []float64) (n float64) {
	for v, label := range labels {
		if label == float64(v) {
			n++
		}
	}
	return n
}

// eachGraphCase has a heat for each algorithm that was asked for, with GAP's fastest program for it.
func (t *track) eachGraphCase(ctx context.Context, round func(h *heat, c graphCase, fastest rival) error) error {
	if t.peers.GAP == "" {
		return nil
	}
	if err := t.peers.GAPPrepare(t.data); err != nil {
		return err
	}
	for _, c := range t.graphCases() {
		if t.algorithms != nil && !slices.Contains(t.algorithms, c.name) {
			continue
		}
		fastest, err := t.fastestRival(ctx, c)
		if err != nil {
			return err
		}
		if err := t.heat(t.title+", "+c.name, func(h *heat) error { return round(h, c, fastest) }); err != nil {
			return err
		}
	}
	return nil
}

func (t *track) fastestRival(ctx context.Context, c graphCase) (rival, error) {
	if len(c.rivals) == 1 {
		return c.rivals[0], nil
	}
	least := map[rival]float64{}
	for _, r := range c.rivals {
		run, err := t.runRival(ctx, c, r, 2)
		if err != nil {
			return r, err
		}
		least[r] = slices.Min(run.Seconds)
	}
	return slices.MinFunc(c.rivals, func(a, b rival) int { return cmp.Compare(least[a], least[b]) }), nil
}

func (t *track) runRival(ctx context.Context, c graphCase, r rival, trials int) (peer.GAPRun, error) {
	file := peer.GAPGraph
	if c.weighted {
		file = peer.GAPWeightedGraph
	}
	return t.peers.RunGAP(ctx, r.program, fmt.Sprint(r.flags, " -f ", file, " -n ", trials))
}

// Short cases are repeated for about so long in a round, up to so many times.
const trialSeconds, mostTrials = 0.5, 15

// besideGAP times both programs on a graph that they have in memory.
func (t *track) besideGAP(ctx context.Context) error {
	return t.eachGraphCase(ctx, func(h *heat, c graphCase, fastest rival) error {
		seconds, values, err := t.graphTrials(ctx, c.job)
		if err != nil {
			return err
		}
		run, err := t.runRival(ctx, c, fastest, len(seconds))
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, seconds...)
		h.Notes, h.Behind = c.compare(values, run)
		return h.record(fastest.String(), nil, run.Seconds...)
	})
}

func (t *track) graphTrials(ctx context.Context, job graph.Job) (seconds timings, values []float64, err error) {
	e, err := singlecube.Open(ctx, t.data, singlecube.Options{Threads: t.peers.Threads, TempDir: t.dir})
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	for last := false; !last && err == nil; {
		start := time.Now()
		result, runErr := job.Run(ctx, e, gas.Options{})
		if runErr != nil {
			return nil, nil, runErr
		}
		seconds = append(seconds, time.Since(start).Seconds())
		last = len(seconds) == mostTrials || floats.Sum(seconds) > trialSeconds
		if last {
			err = result.Scan(ctx, func(_ int, own []float64) error {
				values = append(values, own[0])
				return nil
			})
		}
		result.Drop()
	}
	return seconds, values, err
}

func (c graphCase) compare(values []float64, theirs peer.GAPRun) (notes string, differs bool) {
	if c.count != nil {
		ours := c.count(values)
		return fmt.Sprintf("%.0f and %.0f", ours, theirs.Count), ours != theirs.Count
	}
	var apart float64
	for vertex, rank := range theirs.Ranks {
		apart += math.Abs(rank - values[vertex])
	}
	apart /= floats.Sum(slices.Collect(maps.Values(theirs.Ranks)))
	return fmt.Sprintf("highest ranks within %.0e", apart), !(apart < tolerance)
}

// besideGAPFromText times whole commands. Ours also writes a value for each vertex.
func (t *track) besideGAPFromText(ctx context.Context) error {
	return t.eachGraphCase(ctx, func(h *heat, c graphCase, fastest rival) error {
		file := edgeList
		if c.weighted {
			file = weightedEdgeList
		}
		ours, err := t.command(ctx, 0, fmt.Sprintf("graph %s %s --undirected -o values.tsv %s", c.name, file, c.flags))
		if err != nil {
			return err
		}
		theirs, err := t.peers.TimeGAP(ctx, fastest.program, fmt.Sprint(fastest.flags, " -s -n 1 -f ", file))
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours.seconds)
		h.Notes = fmt.Sprintf("%d MiB and %d MiB", ours.OwnPeak/mib, theirs.PeakRSS/mib)
		return h.record(fastest.String(), nil, theirs.Seconds)
	})
}
