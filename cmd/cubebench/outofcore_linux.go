package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/synth"
)

const mib = 1 << 20

// outOfCoreCommand groups the benchmarks that run cube in a memory cgroup.
func outOfCoreCommand() *cobra.Command {
	var shapes []string
	g := newGroup("out-of-core", "Run the cube command in a memory cgroup, with a cold cache")
	g.add("train", "Import and train on 10M to 100M ratings at rank 128", func(ctx context.Context, r runner) error {
		return benchTraining(ctx, r, shapes)
	}).Flags().StringSliceVar(&shapes, "shapes", []string{"dense", "sparse"}, "rating sets, which are scaled up")
	g.add("spmm", "Multiply by 1,024 columns for every layer count", benchSpMM)
	g.add("outer", "Run the paper's ALS for every layer count", benchOuter)
	return g.Command
}

func gigabytes(n int64) string { return fmt.Sprintf("%.2f", float64(n)/1e9) }
func seconds(s float64) string { return fmt.Sprintf("%.1f", s) }

// checkTraffic holds a run to its forecast and to the paper. The system counts
// whole pages and its own metadata, so it is allowed 1% more.
func checkTraffic(o outcome) error {
	t := o.Traffic
	if math.Abs(float64(t.Measured-t.Predicted)) > 0.05*float64(t.Predicted) || t.Measured > t.Paper ||
		t.Storage > t.Measured+t.Measured/100 {
		return fmt.Errorf("at %d layers the traffic is out of bounds: %+v", o.Layers, t)
	}
	return nil
}

func benchTraining(ctx context.Context, r runner, shapes []string) (failures error) {
	const rank, largest = 128, 10
	printHeader("Shape", "Ratings", "M, MiB", "Import, s", "Import RSS, MiB", "Import disk, GB", "L", "P",
		"Train RSS, MiB",
		"Train disk, GB", "Counted, GB", "Disk I/O, GB", "Iteration, s", "Unconstrained, s", "Ratio")
	for _, name := range shapes {
		base, err := shape(name)
		if err != nil {
			return err
		}
		// The largest set is eight times the budget.
		memory := max(largest*(8*base.Edges+4*rank*int64(base.Users+base.Items))/8/mib, 32) * mib
		for _, scale := range []int{1, 3, largest} {
			spec := synth.Ratings{Users: scale * base.Users, Items: scale * base.Items, Edges: int64(scale) * base.Edges}
			if err := r.generate(ctx, spec, "ratings.tsv"); err != nil {
				return err
			}
			train := fmt.Sprintf("train data -o model --rank %d --iters 2 --solver block", rank)
			imported, importErr := r.run(ctx, memory, "import ratings.tsv -o data")
			bound, boundErr := r.run(ctx, memory, train)
			free, freeErr := r.run(ctx, 0, train)
			// Layers can help the cache even in memory, so the baseline is the better of two.
			layered, layeredErr := r.run(ctx, 0, train+" --layers 8")
			if err := cmp.Or(importErr, boundErr, freeErr, layeredErr); err != nil {
				return err
			}
			if layered.iteration() < free.iteration() {
				free = layered
			}
			printRow(name, fmt.Sprint(spec.Edges/1e6, "M"), fmt.Sprint(memory/mib), seconds(imported.seconds),
				fmt.Sprint(imported.peakRSS/mib), gigabytes(imported.peakDisk), fmt.Sprint(bound.Layers),
				fmt.Sprint(bound.Grid),
				fmt.Sprint(bound.peakRSS/mib), gigabytes(bound.peakDisk), gigabytes(bound.Traffic.Measured),
				gigabytes(bound.Traffic.Storage),
				seconds(bound.iteration()), seconds(free.iteration()), fmt.Sprintf("%.2f", bound.iteration()/free.iteration()))
			if a, b := bound.Iterations[1].Loss, free.Iterations[1].Loss; !(math.Abs(a-b) <= 1e-4*b) {
				return fmt.Errorf("the loss is %v out of core and %v in memory", a, b)
			}
			failures = errors.Join(failures, checkTraffic(bound))
		}
	}
	return failures
}

// lastFM has the shape of the paper's Last.fm set.
var lastFM = synth.Ratings{Users: 360_000, Items: 211_000, Edges: 17_500_000}

func benchSpMM(ctx context.Context, r runner) error {
	if err := r.importGenerated(ctx, lastFM, "a"); err != nil {
		return err
	}
	if _, err := r.run(ctx, 0, fmt.Sprintf("gen dense --rows %d --cols 1024 -o x.npy", lastFM.Items)); err != nil {
		return err
	}
	return r.sweepLayers(ctx, "spmm a x.npy -o y.npy")
}

func benchOuter(ctx context.Context, r runner) error {
	if err := r.importGenerated(ctx, lastFM, "a"); err != nil {
		return err
	}
	return r.sweepLayers(ctx, "train a -o model --solver outer --rank 20 --iters 2")
}

func (r runner) sweepLayers(ctx context.Context, line string) (failures error) {
	printHeader("L", "P", "Counted, GB", "Predicted, GB", "Paper, GB", "Disk I/O, GB", "Seconds", "RSS, MiB")
	for _, layers := range []string{"1", "2", "4", "8", "16", "32", "64", "auto"} {
		o, err := r.run(ctx, 160*mib, line+" --layers "+layers)
		if err != nil {
			return err
		}
		if layers == "auto" {
			layers = fmt.Sprint("auto: ", o.Layers)
		}
		printRow(layers, fmt.Sprint(o.Grid), gigabytes(o.Traffic.Measured), gigabytes(o.Traffic.Predicted),
			gigabytes(o.Traffic.Paper), gigabytes(o.Traffic.Storage), seconds(o.iteration()), fmt.Sprint(o.peakRSS/mib))
		failures = errors.Join(failures, checkTraffic(o))
	}
	return failures
}
