package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout/dataset"
)

// race is one kind of work, and how many times as fast as its peers we mean to be.
type race struct {
	name, title string
	// The mean of the cases must reach target, and each case least. By default that is two thirds of it.
	target, least float64
	// on calls run for each set of data. By default those are the shapes.
	run func(t *track, ctx context.Context) error
	on  func(t *track, ctx context.Context, use func() error) error
}

var races = []race{
	{
		name: "cg-real", title: "ALS `cg` iteration on real data: cmfrec, implicit", target: 3.5, least: 2.5,
		run: (*track).cg, on: (*track).onEachFile,
	},
	{
		name: "gap", title: "Five graph algorithms: GAP", target: 1 / 1.1, least: 1 / 2.5,
		run: (*track).besideGAP, on: (*track).onEachGraph,
	},
	{
		name: "gap-text", title: "The same, from text to result: GAP", target: 1, least: 1,
		run: (*track).besideGAPFromText, on: (*track).onEachGraph,
	},
	{name: "cg", title: "ALS `cg` iteration: cmfrec, implicit", target: 4.5, run: (*track).cg},
	{
		name: "cholesky", title: "ALS `cholesky` iteration: cmfrec, implicit", target: 3.5,
		run: func(t *track, ctx context.Context) error { return t.als(ctx, "cholesky") },
	},
	{name: "sgd", title: "SGD to the same RMSE: LIBMF", target: 1.5, run: (*track).sgd},
	{name: "sgd-disk", title: "SGD from text, in a budget: LIBMF on disk", target: 4, run: (*track).sgdOnDisk},
	{name: "bayes", title: "`bayes` to the same RMSE: myFM", target: 1, run: (*track).bayes, on: (*track).onEachFile},
	{
		name: "bayes-sweep", title: "A sweep of `bayes`: an iteration of `cg`", target: 0.25, least: 0.25,
		run: (*track).sweep, on: (*track).onEachFile,
	},
	{name: "spmm", title: "SpMM: Eigen, GraphBLAS", target: 2.5, run: (*track).spmm},
	{
		name: "svd", title: "Truncated SVD: SciPy, scikit-learn", target: 3, least: 3,
		run: (*track).svd, on: (*track).onEachMatrix,
	},
	{
		name: "svd-budget", title: "SVD in an eighth of its memory: in memory", target: 1.0 / 3, least: 1.0 / 3,
		run: (*track).svdInBudget,
	},
	{
		name: "propagate", title: "Propagation: SciPy, PyTorch", target: 2, least: 2,
		run: (*track).propagate, on: (*track).onEachGraph,
	},
	{
		name: "propagate-layers", title: "Propagation in a budget: one layer", target: 3, least: 3,
		on:  (*track).onEachGraph,
		run: func(t *track, ctx context.Context) error { return t.propagateInBudget(ctx, true) },
	},
	{
		name: "propagate-budget", title: "Propagation in a budget: in memory", target: 0.5, least: 0.5,
		run: func(t *track, ctx context.Context) error { return t.propagateInBudget(ctx, false) }, on: (*track).onEachGraph,
	},
	{name: "top", title: "Top 10 unseen items: implicit", target: 5, run: (*track).top},
	{
		name: "top-earlier", title: "Top 10 of a ratings model: an earlier cube3d", target: 4,
		run: (*track).topBesideEarlier,
	},
	{name: "import", title: "Text to dataset: Polars and SciPy", target: 1, least: 1, run: (*track).importBesidePolars},
	{name: "import-earlier", title: "Text to dataset: an earlier cube3d", target: 1.7, run: (*track).importBesideEarlier},
	{name: "python", title: "`fit` in Python: `cube train`", target: 1 / 1.15, least: 1 / 1.15, run: (*track).pythonFit},
	{name: "spark", title: "`fit` on Spark: Spark's ALS", target: 5, least: 5, run: (*track).besideSpark},
	{name: "start", title: "Text to first iteration: pandas and implicit", target: 1, run: (*track).start},
	{
		name: "gridgraph", title: "PageRank step: GridGraph", target: 3, run: (*track).besideGridGraph,
		on: (*track).onGraph,
	},
	{
		name: "gridgraph-capped", title: "PageRank step, memory capped: GridGraph", target: 1.5,
		run: (*track).besideCappedGridGraph, on: (*track).onGraph,
	},
}

// track is what races run on.
type track struct {
	runner
	peers                          peer.Installed
	shapes, only                   []string
	files, graphs, algorithms      []string
	gridSide                       int
	ranks, widths                  []int
	rounds, iters, scale, topUsers int
	results, chart, earlier        string
	cores, features, hops          int
	itemFeatures                   string
	rate                           int
	duration                       time.Duration
	meter                          *parallel.Meter

	// shape is the file of the current data, and title what the tables call it.
	shape, title string
	data         *dataset.Dataset
	heats        []heat
}

func peersCommand() *cobra.Command {
	t := &track{}
	g := newGroup("peers", "Time cube3d beside other programs, and beside itself")
	g.add("scaling", "Time one thread beside --threads, and odd ranks beside round ones", t.on(t.scaling))
	g.add("kernels", "Set each kernel beside the machine's peak", t.on(t.kernels))
	bound := g.add("bound", "Measure the most that many cores could gain", t.on(t.bounds)).Flags()
	bound.IntVar(&t.cores, "cores", 64, "cores to cut the work for")
	g.add("update", "Set cube update beside training again", t.on(t.updates))
	cold := g.add("cold-start", "Judge items that have only features, beside LightFM", t.on(t.coldStart)).Flags()
	cold.StringVar(&t.itemFeatures, "item-features", "", "`file` that describes the items of --ratings")
	cold.StringVar(&t.peers.LightFM, "lightfm", "", "`folder` that holds the Python package lightfm")
	load := g.add("load", "Send cube serve requests at a steady rate", t.on(t.load)).Flags()
	load.IntVar(&t.rate, "rate", 2000, "requests a second")
	load.DurationVar(&t.duration, "time", 5*time.Minute, "how long to go on, for each kind of model")
	flags := g.add("race", "Run each kind of work in cube3d and in each installed peer, in turn", t.on(t.raceAll)).Flags()
	p, shared := &t.peers, g.PersistentFlags()
	shared.StringSliceVar(&t.shapes, "shapes", []string{"dense", "sparse"}, "rating sets")
	shared.IntVar(&p.Threads, "threads", 2, "threads for each program")
	shared.IntVar(&t.rounds, "rounds", 3, "runs of each program, taken in turn")
	shared.IntVar(&t.iters, "iters", 5, "iterations in a run; the first is not timed")
	shared.IntVar(&t.scale, "scale", 20, "scale of the Kronecker graph")
	flags.StringVar(&p.Cmfrec, "cmfrec", "", "`path` of cmfrec's single-precision shared library")
	flags.StringVar(&p.Implicit, "implicit", "", "`folder` that holds the Python package implicit")
	flags.StringVar(&p.LIBMF, "libmf", "", "`folder` in which LIBMF was built")
	flags.StringVar(&p.Eigen, "eigen", "", "`folder` that holds Eigen's headers, such as /usr/include/eigen3")
	flags.StringVar(&p.GraphBLAS, "graphblas", "",
		"`prefix` under which SuiteSparse:GraphBLAS is installed, such as /usr")
	flags.StringVar(&p.GridGraph, "gridgraph", "", "`folder` in which GridGraph was built")
	flags.StringVar(&p.GAP, "gap", "", "`folder` in which the GAP suite was built")
	flags.StringVar(&p.Polars, "polars", "", "`folder` that holds the Python package polars")
	flags.StringVar(&p.Sklearn, "sklearn", "", "`folder` that holds the Python packages scikit-learn and SciPy")
	flags.StringVar(&p.Torch, "torch", "", "`folder` that holds the Python packages torch and SciPy")
	flags.StringVar(&p.MyFM, "myfm", "", "`folder` that holds the Python package myfm")
	flags.StringVar(&p.Cube3d, "cube3d", "", "`folder` that holds the Python packages cube3d and pyspark")
	flags.IntVar(&t.features, "features", 128, "columns to propagate")
	flags.IntVar(&t.hops, "hops", 3, "hops of a propagation")
	flags.StringVar(&t.earlier, "earlier", "", "`path` of an earlier version's cube command")
	shared.StringVar(&p.Python, "python", "python3", "interpreter of the Python drivers")
	shared.StringVar(&p.Compiler, "compiler", "g++", "compiler of the C++ drivers")
	flags.StringSliceVar(&t.only, "only", nil, "`races` to run (default: all): "+fmt.Sprint(raceNames()))
	shared.StringSliceVar(&t.files, "ratings", nil, "`files` of real ratings, in any form that cube reads")
	flags.StringSliceVar(&t.graphs, "graphs", []string{"kronecker", "grid"}, "graphs: kronecker, grid, or `files`")
	flags.StringSliceVar(&t.algorithms, "algorithms", nil, "graph `algorithms` to run (default: all five)")
	flags.IntVar(&t.gridSide, "grid-side", 1000, "vertices along a side of the grid")
	flags.IntSliceVar(&t.ranks, "ranks", []int{64, 256}, "ranks")
	flags.IntSliceVar(&t.widths, "widths", []int{16, 64, 256}, "columns of SpMM")
	flags.IntVar(&t.topUsers, "top-users", 0, "list items for at most this many users (default: all)")
	flags.StringVar(&t.results, "results", "",
		"JSON `file` that keeps each case's times, so that some can be run again alone")
	flags.StringVar(&t.chart, "chart", "", "SVG `file` to draw the ratios in")
	return g.Command
}

func raceNames() (names []string) {
	for _, r := range races {
		names = append(names, r.name)
	}
	return names
}

func (t *track) on(run func(context.Context) error) func(context.Context, runner) error {
	return func(ctx context.Context, r runner) (err error) {
		if t.iters < 2 || t.rounds < 1 || t.peers.Threads < 1 {
			return errors.New("--iters must be at least 2, and --rounds and --threads at least 1")
		}
		p := &t.peers
		t.runner, p.Dir = r, r.dir
		for _, path := range []*string{
			&p.Cmfrec, &p.Implicit, &p.LIBMF, &p.Eigen, &p.GraphBLAS, &p.GridGraph, &p.GAP, &p.Polars,
			&p.Sklearn, &p.Torch, &p.MyFM, &p.LightFM, &p.Cube3d, &t.earlier, &t.itemFeatures,
		} {
			if *path != "" && err == nil {
				*path, err = filepath.Abs(*path)
				if err == nil {
					_, err = os.Stat(*path)
				}
			}
		}
		if err != nil {
			return err
		}
		return run(ctx)
	}
}

func (t *track) raceAll(ctx context.Context) error {
	for _, name := range t.only {
		if !slices.Contains(raceNames(), name) {
			return fmt.Errorf("unknown race %q; use some of %v", name, raceNames())
		}
	}
	results, standings := map[string][]heat{}, []standing{}
	if text, err := os.ReadFile(t.results); !errors.Is(err, fs.ErrNotExist) {
		err = errors.Join(err, json.Unmarshal(text, &results))
		if err != nil {
			return fmt.Errorf("%s: %w", t.results, err)
		}
	}
	for _, r := range races {
		if t.only == nil || slices.Contains(t.only, r.name) {
			if err := t.race(ctx, r, results); err != nil {
				return err
			}
		}
		if s, ok := judge(r.title, r.target, r.least, results[r.name]); ok {
			standings = append(standings, s)
		}
	}
	var failures error
	printStandings(standings)
	if t.chart != "" {
		failures = os.WriteFile(t.chart, []byte(chart(standings)), 0o644)
	}
	for name, heats := range results {
		if slices.ContainsFunc(heats, heat.behind) {
			failures = errors.Join(failures, fmt.Errorf("%s: cube3d's result was worse than a peer's, "+
				"so their times cannot be compared", name))
		}
	}
	return failures
}

func (t *track) race(ctx context.Context, r race, results map[string][]heat) (err error) {
	fmt.Printf("### %s\n\n", r.title)
	printHeatHeader()
	t.heats = nil
	on := r.on
	if on == nil {
		on = (*track).onEachShape
	}
	err = on(t, ctx, func() error { return r.run(t, ctx) })
	fmt.Println()
	for _, h := range t.heats {
		results[r.name] = append(slices.DeleteFunc(results[r.name], func(old heat) bool { return old.Case == h.Case }), h)
	}
	if err != nil || t.results == "" {
		return err
	}
	text, err := json.Marshal(results)
	return errors.Join(err, os.WriteFile(t.results, text, 0o644))
}

// heat runs one case's rounds, and prints its row.
func (t *track) heat(name string, round func(*heat) error) error {
	h := heat{Case: name}
	for range t.rounds {
		if err := round(&h); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	h.print()
	t.heats = append(t.heats, h)
	return nil
}

// eachRank has a heat for each rank.
func (t *track) eachRank(name string, round func(h *heat, rank int) error) error {
	for _, rank := range t.ranks {
		if err := t.heat(fmt.Sprintf("%s, rank %d", name, rank),
			func(h *heat) error { return round(h, rank) }); err != nil {
			return err
		}
	}
	return nil
}

// command runs cube on the track's threads.
func (t *track) command(ctx context.Context, memory int64, line string) (outcome, error) {
	return t.run(ctx, memory, fmt.Sprint(line, " --threads ", t.peers.Threads))
}
