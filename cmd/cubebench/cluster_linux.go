package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/cubetest"
	"github.com/cube3d/cube3d/layout/dataset"
)

const ranks = 8

// sharedCores is the cores that each rank of one thread gets.
func sharedCores() float64 { return min(float64(runtime.NumCPU())/ranks, 1) }

func clusterCommand() *cobra.Command {
	g := newGroup("cluster", "Run CUBE on one machine")
	g.add("layers", "Time every layer count on 8 ranks, on links of 1 Gbit/s", benchLayers)
	var name string
	race := g.add("als", "Race the automatic choice against cg in one layer, on links of 150 Mbit/s",
		func(ctx context.Context, r runner) error { return benchLayeredALS(ctx, r, name) })
	race.Flags().StringVar(&name, "shape", "sparse", "the set of ratings")
	g.add("traffic", "Compare counted bytes with the forecast, the paper and loopback's counter", benchTraffic)
	g.add("overhead", "Compare two ranks of one thread with one process of two", benchOverhead)
	g.add("partitioners", "Count the bytes of PageRank on 16 workers, with every partitioner", benchPartitioners)
	return g.Command
}

// onHosts runs a command line as one rank on each host.
func (r runner) onHosts(ctx context.Context, n *network, line string) (o outcome, wire int64, err error) {
	before, err := n.sent(ctx)
	var all errgroup.Group
	var started []*exec.Cmd
	for rank := 0; rank < ranks && err == nil; rank++ {
		rest := fmt.Sprintf("%s --cluster --cluster-rank %d --cluster-size %d --coordinator %s --insecure --threads 1 "+
			"--quiet --report report.json",
			line, rank, ranks, n.address(0))
		cmd := exec.CommandContext(ctx, "ip",
			append([]string{"netns", "exec", n.host(rank), r.cube}, strings.Fields(rest)...)...)
		cmd.Dir = r.dir
		cmd.Stderr = os.Stderr
		started = append(started, cmd)
		all.Go(cmd.Run)
	}
	err = cmp.Or(err, all.Wait())
	if err != nil {
		return o, 0, err
	}
	for _, cmd := range started {
		o.peakRSS = max(o.peakRSS, peakRSS(cmd))
	}
	after, err := n.sent(ctx)
	err = cmp.Or(err, r.readReport(&o))
	return o, after - before, err
}

// checkWire holds an interface's count to within 10% of ours.
func checkWire(wire, counted int64) error {
	if math.Abs(float64(wire-counted)) > 0.1*float64(counted) {
		return fmt.Errorf("the interfaces carried %d bytes where %d were counted", wire, counted)
	}
	return nil
}

func benchLayers(ctx context.Context, r runner) (failures error) {
	n, err := newNetwork(ctx, ranks, fastLink)
	defer func() { failures = errors.Join(failures, n.close()) }()
	// The shape of the paper's Libimseti set, and a fifth of it.
	full := synth.Ratings{Users: 135_000, Items: 169_000, Edges: 17_000_000}
	for name, spec := range map[string]synth.Ratings{
		"full": full, "small": {Users: 27_000, Items: 33_800, Edges: 3_400_000},
	} {
		if err == nil {
			err = r.importGenerated(ctx, spec, name)
		}
	}
	if err == nil {
		_, err = r.run(ctx, 0, fmt.Sprintf("gen dense --rows %d --cols 256 -o x.npy", full.Items))
	}
	if err != nil {
		return err
	}
	printHeader("Work", "L", "λ", "Counted, MB", "Predicted, MB", "Paper, MB", "Interfaces / counted, whole run",
		"Seconds")
	for _, w := range [][2]string{
		{"SpMM, D = 256", "spmm full x.npy -o y.npy"},
		{"GD, D = 512", "train full -o model --algo gd --rank 512 --iters 2"},
		{"GD, D = 32", "train full -o model --algo gd --rank 32 --iters 2"},
		{"ALS `outer`, D = 20, a fifth", "train small -o model --solver outer --rank 20 --iters 2"},
		{"ALS `block`, D = 64", "train full -o model --solver block --iters 2"},
		{"ALS `cg`, D = 64", "train full -o model --solver cg --iters 2"},
	} {
		for layers := 1; layers <= ranks; layers *= 2 {
			o, wire, err := r.onHosts(ctx, n, fmt.Sprint(w[1], " --layers ", layers))
			if err != nil {
				return err
			}
			var counted int64
			for _, op := range o.Operations {
				counted += op.Sent + op.Control
			}
			t := o.Traffic
			printRow(w[0], fmt.Sprint(layers), fmt.Sprintf("%.2f", o.Replication), megabytes(t.Measured),
				megabytes(t.Predicted),
				megabytes(t.Paper), fmt.Sprintf("%.3f", float64(wire)/float64(counted)), fmt.Sprintf("%.2f", o.iteration()))
			failures = errors.Join(failures, checkWire(wire, counted),
				cubetest.Traffic{Counted: t.Measured, Predicted: t.Predicted, Paper: t.Paper}.Check())
		}
	}
	return failures
}

func megabytes(n int64) string { return fmt.Sprintf("%.1f", float64(n)/1e6) }

// benchTraffic needs loopback to itself.
func benchTraffic(ctx context.Context, _ runner) (failures error) {
	data, err := synth.Ratings{Users: 13_500, Items: 16_900, Edges: 500_000}.Dataset(ctx, dataset.Options{})
	if err != nil {
		return err
	}
	defer data.Close()
	printHeader("Work", "L", "Counted, MB", "Predicted, MB", "Paper, MB", "Loopback / counted")
	for layers := 1; layers <= ranks; layers *= 2 {
		job, err := cubetest.Open(ctx, data, ranks, cube.Options{Layers: layers, Threads: 1}, nil)
		for _, w := range cubetest.Workloads(data.Info(), 64) {
			var t cubetest.Traffic
			var wire int64
			if err == nil {
				t, err = job.Measure(ctx, w, func() {
					table, _ := os.ReadFile("/proc/net/dev")
					wire = sentBy(string(table), "lo") - wire
				})
			}
			paper, ratio := "", ""
			if t.Paper >= 0 {
				paper = megabytes(t.Paper)
			}
			if t.Counted > 0 {
				ratio = fmt.Sprintf("%.3f", float64(wire)/float64(t.Counted+t.Control))
				failures = errors.Join(failures, checkWire(wire, t.Counted+t.Control))
			}
			printRow(w.Name, fmt.Sprint(layers), megabytes(t.Counted), megabytes(t.Predicted), paper, ratio)
			failures = errors.Join(failures, t.Check())
		}
		if err := cmp.Or(err, job.Close()); err != nil {
			return err
		}
	}
	return failures
}

func benchOverhead(ctx context.Context, r runner) error {
	printHeader("Shape", "Two ranks, s", "One process, s", "Ratio")
	for _, name := range []string{"dense", "sparse"} {
		spec, err := shape(name)
		if err == nil {
			err = r.importGenerated(ctx, spec, name)
		}
		var times [2]timings
		for round := 0; round < 2*3 && err == nil; round++ {
			var o outcome
			o, err = r.run(ctx, 0,
				"train "+name+" -o model --iters 6 "+[]string{"--workers 2 --threads 1", "--threads 2"}[round%2])
			for i := 1; i < len(o.Iterations); i++ {
				times[round%2] = append(times[round%2], o.Iterations[i].Seconds)
			}
		}
		if err != nil {
			return err
		}
		printRow(name, times[0].String(), times[1].String(), fmt.Sprintf("%.2f", times[0].median()/times[1].median()))
	}
	return nil
}
