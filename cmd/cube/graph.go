package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
	"github.com/cube3d/cube3d/upps/gas"
)

// leastTolerance is also the default.
const leastTolerance = 3e-7

type graphFlags struct {
	gas.Options
	rank        graph.PageRankOptions
	sources     []string
	mode, cache string
	input       inputFlags
	engine      engineFlags
	out         output
	flags       *pflag.FlagSet
}

func (a *app) graphCommand() *cobra.Command {
	var f graphFlags
	cmd := &cobra.Command{
		Use:   "graph ALGO INPUT...",
		Short: "Run a graph algorithm",
		Long: `Run a graph algorithm, and print a value for each vertex.

  pagerank    its rank; all add up to 1
  ppr         its rank as seen from each --source
  wcc         the first vertex of its weakly connected component
  sssp        its distance from --source, by the edges' weights
  bfs         its distance from each --source, in edges
  kcore       its core number
  color       a colour, from 0, that no neighbour has
  triangles   the number of triangles that it is in
  diameter    a lower bound on its eccentricity; the largest estimates the diameter

The last four take the graph as undirected and ignore self-loops.`,
		Example: `  cube graph pagerank edges.txt -o ranks.tsv
  cube graph sssp roads.gr --source 1 --mode async --workers 4
  cube graph bfs graph.e --vertices graph.v --undirected --source 7 --source 12`,
		Args:      arguments("ALGO", "INPUT..."),
		ValidArgs: algorithmNames(),
		RunE: a.action(func(ctx context.Context, args []string) error {
			return a.runGraph(ctx, &f, args[0], args[1:])
		}),
	}
	flags := cmd.Flags()
	f.flags = flags
	flags.SortFlags = false
	f.out.registerTable(flags)
	flags.StringArrayVar(&f.sources, "source", nil, "`id` of the vertex to start from; repeatable for bfs and ppr")
	flags.IntVar(&f.rank.Iterations, "iters", 0,
		"exact number of steps of pagerank and ppr (default: until the ranks settle)")
	flags.Float64Var(&f.rank.Tolerance, "tolerance", leastTolerance,
		"total change of rank in a step at which pagerank and ppr stop")
	flags.Float64Var(&f.rank.Damping, "damping", 0.85, "chance that pagerank and ppr follow an edge")
	flags.BoolVar(&f.rank.Weighted, "weighted", false, "pagerank and ppr follow an edge in proportion to its weight")
	flags.StringVar(&f.mode, "mode", "sync", "order of the active vertices: sync, async or serializable")
	flags.StringVar(&f.cache, "cache", "none", "what pagerank keeps instead of gathering again: none, delta or dgas")
	flags.BoolVar(&f.Uniform, "uniform", false, "involve every mirror in every phase, as PowerGraph does; for comparison")
	f.input.registerGraph(flags)
	f.engine.register(flags)
	f.input.registerBuild(flags)
	return cmd
}

func (f *graphFlags) check(algo algorithm) error {
	f.Mode = gas.Mode(f.mode)
	if f.cache != "none" {
		f.Cache = gas.Cache(f.cache)
	}
	switch {
	case len(f.sources) == 0 && algo.sources > 0:
		return usagef("%s needs a vertex to start from; give --source ID", algo.name)
	case len(f.sources) > algo.sources:
		return usagef("%s takes at most %s; leave out the rest", algo.name, plural.Count(algo.sources, "source"))
	case !algo.ranks && (f.flags.Changed("iters") || f.flags.Changed("damping")):
		return usagef("%s runs to its end; leave out --iters and --damping", algo.name)
	case f.flags.Changed("tolerance") && (!algo.ranks || f.flags.Changed("iters")):
		return usagef("--tolerance is for pagerank and ppr without --iters; leave it out")
	case !(f.rank.Tolerance >= leastTolerance && f.rank.Tolerance < 1):
		return usagef("--tolerance cannot be %v; use a number below 1, and at least %v, which is what rounding leaves",
			f.rank.Tolerance, leastTolerance)
	case f.rank.Weighted && !algo.ranks && !algo.weighted:
		return usagef("%s does not use weights; leave out --weighted, or run sssp for distances by weight", algo.name)
	case f.flags.Changed("iters") && f.rank.Iterations < 1:
		return positive("iters", f.rank.Iterations)
	case !(f.rank.Damping > 0 && f.rank.Damping < 1):
		return usagef("--damping cannot be %v; use a number above 0 and below 1", f.rank.Damping)
	}
	return usage(f.Validate())
}

func (a *app) runGraph(ctx context.Context, f *graphFlags, name string, inputs []string) error {
	at := slices.Index(algorithmNames(), name)
	if at < 0 {
		return usagef("unknown algorithm %q; use one of %s", name, strings.Join(algorithmNames(), ", "))
	}
	algo := algorithms()[at]
	err := cmp.Or(f.check(algo), a.checkEngine(&f.engine))
	others := append(slices.Clone(inputs), f.input.Vertices)
	if err == nil && !a.follower {
		err = cmp.Or(f.out.check(others...), f.engine.report.check(append(others, f.out.path)...))
	}
	if err != nil {
		return err
	}
	traits := algo.job(f.rank, make([]int, max(len(f.sources), 1))).Traits()
	f.input.Dataset.Undirected = f.input.Dataset.Undirected || traits.Undirected
	data, err := a.loadGraph(ctx, f, algo, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	sources, err := findSources(data, f.sources)
	if err != nil {
		return err
	}
	if traits.Synchronous && f.Mode != gas.Sync {
		a.notef("this job is defined by its steps, so it runs in the mode sync")
		f.Mode = gas.Sync
	}
	job := algo.job(f.rank, sources)
	f.engine.cluster.Partition.Workload = traits.Workload
	w := work{
		data: data, name: func(int) string { return name }, solver: func(int) string { return name },
		program:  func(int) upps.Program { return job.Program() },
		settings: fmt.Sprintf("%s %v %+v %s %s %v", name, sources, f.rank, f.Mode, f.Cache, f.Uniform),
		disk:     budget.Disk{TempDir: a.tempDir},
		paper:    equations{elements: max(len(sources), 1), disk: cost.Disk.Push, network: cost.Network.Push},
		sparse:   !algo.ranks && len(sources) <= 1 || f.Mode != gas.Sync || f.Cache != "" || f.Uniform,
	}
	if steps := job.Program().Iteration; len(steps) == 1 {
		w.hops = steps[0].Op.Hops
		w.paper.repeats = w.hops
	}
	return a.on(ctx, &f.engine, w, func(s *session) error { return a.runJob(ctx, f, s, algo, job) })
}

// loadGraph reads weights only if they will be used, and says if some are not.
func (a *app) loadGraph(ctx context.Context, f *graphFlags, algo algorithm, inputs []string) (*dataset.Dataset, error) {
	weighted := algo.weighted || f.rank.Weighted
	ignored := false
	f.input.Dataset.Graph = true
	f.input.IgnoreValues = !weighted
	f.input.ValuesIgnored = func(string) { ignored = true }
	// Two edges carry as much rank as one of twice the weight.
	data, err := a.load(ctx, &f.input, algo.ranks && weighted, inputs)
	if err != nil {
		return nil, err
	}
	switch info := data.Info(); {
	case algo.ranks && !weighted && (ignored || !info.Unweighted && info.Min < info.Max):
		a.notef("the edges have weights, which %s uses only with --weighted", algo.name)
	case weighted && info.Unweighted:
		a.notef("the edges have no weights, so each row counts as 1; --columns names a column of them")
	}
	return data, nil
}

func findSources(data *dataset.Dataset, names []string) (sources []int, _ error) {
	find := vertexFinder(data)
	for _, name := range names {
		at, found := find([]byte(name))
		if !found {
			return nil, fmt.Errorf("the graph has no vertex %q; give --source an id as the input has it, such as %.40q",
				name, data.IDs(layout.U).At(0))
		}
		sources = append(sources, at)
	}
	return sources, nil
}

func (a *app) runJob(ctx context.Context, f *graphFlags, s *session, algo algorithm, job graph.Job) error {
	start := time.Now()
	last := time.Now()
	begun := false
	f.OnStep = func(step int) {
		n := len(s.report.Iterations) + 1
		if step > 0 {
			s.report.Iterations = append(s.report.Iterations, cf.Iteration{Number: n, Seconds: time.Since(last).Seconds()})
			a.progress(algo.name, fmt.Sprintf("(step %d)", n), int64(n), -1)
		} else if !begun {
			begun = true
			s.beginIteration(ctx)
		}
		last = time.Now()
	}
	a.progress(algo.name, "", 0, -1)
	result, err := job.Run(ctx, s.engine, f.Options)
	if err != nil {
		return err
	}
	s.markMean(ctx, result.Steps)
	s.report.Graph = &graphReport{
		Mode: f.Mode, Steps: result.Steps, Applied: result.Applied, Messages: result.Messages,
		Seconds: time.Since(start).Seconds(),
	}
	a.endBar()
	summary, err := a.writeValues(ctx, f, s.Dataset(), algo, result)
	if err != nil {
		return err
	}
	a.notef("%s%s and %s in %.3f s",
		summary, plural.Count(result.Steps, "step"), plural.Count(result.Applied, "vertex update"), s.report.Graph.Seconds)
	return s.finish(ctx, &f.engine.report)
}
