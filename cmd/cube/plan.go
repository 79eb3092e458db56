package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/propagate"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/apps/svd"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
)

type planFlags struct {
	cf.Options
	app, solver string
	transpose   bool
	hops        int
	teleport    float64
	sizes       synth.Ratings
	laws        [2]string
	input       inputFlags
	engine      engineFlags
	out, html   output
	asJSON      bool
	flags       *pflag.FlagSet
}

// The largest job that is planned. Beyond it, byte counts would lose their meaning.
const (
	maxPlannedEdges   = 1e15
	maxPlannedWorkers = 1_000_000
	maxPlannedColumns = 1 << 20
)

func (a *app) planCommand() *cobra.Command {
	var f planFlags
	cmd := &cobra.Command{
		Use:   "plan [INPUT...]",
		Short: "Estimate a job's time, memory and traffic for each number of layers",
		Long: `Foresee a job's traffic, memory and time for each layer count, and pick the fastest.

Figures are for one iteration. Without an input, give --users, --items and --edges.
The plan is for one process within --memory or, with --workers, for a cluster.`,
		Example: `  cube plan ratings.csv --app als --rank 128 --memory 512MiB
  cube plan a.mtx --app spmm --rank 256 --workers 8 --network 1Gbit --html plan.html
  cube plan --users 1e9 --items 1e8 --edges 1e11 --app gd --workers 512 --memory 200GiB`,
		RunE: a.action(func(ctx context.Context, args []string) error { return a.plan(ctx, &f, args) }),
	}
	flags := cmd.Flags()
	f.flags = flags
	flags.SortFlags = false
	f.engine.grid = 1
	flags.StringVar(&f.app, "app", "als", "the job: als, bayes, spectral, blend, sgd, gd, spmm, svd or propagate")
	flags.IntVar(&f.Rank, "rank", cf.DefaultRank, "number of factors, or of columns for spmm and propagate")
	flags.StringVar(&f.solver, "solver", "auto", "ALS solver: auto, cg, block, cholesky or outer")
	flags.BoolVar(&f.Implicit, "implicit", false, "values are counts of use, not ratings")
	flags.BoolVar(&f.transpose, "transpose", false, "spmm multiplies by the transpose")
	flags.IntVar(&f.hops, "hops", 1, "hops of propagate, which are planned as one iteration")
	flags.Float64Var(&f.teleport, "teleport", 0, "`share` of X that each hop of propagate adds back")
	flags.IntVar(&f.engine.cluster.Workers, "workers", 0, "number of processes (default: one, which may go out of core)")
	registerPartitioner(flags, &f.engine.cluster.Partition.Name)
	f.engine.machine.register(flags)
	flags.BoolVar(&f.engine.machine.recalibrate, "recalibrate", false, "time this machine again")
	countFlag(flags, &f.sizes.Users, "users", "`number` of users or rows, in place of an input")
	countFlag(flags, &f.sizes.Items, "items", "`number` of items or columns")
	countFlag(flags, &f.sizes.Edges, "edges", "`number` of ratings or entries")
	flags.StringVar(&f.laws[layout.U], "user-degrees", "lognormal:1",
		"`law` of the users' degrees: uniform, zipf:EXPONENT or lognormal:SIGMA")
	flags.StringVar(&f.laws[layout.V], "item-degrees", "zipf:1", "`law` of the items' degrees")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	flags.StringVar(&f.html.path, "html", "", "also write the plan to `file` as a web page")
	f.out.register(flags)
	f.input.registerBuild(flags)
	return cmd
}

// countFlag takes a whole number, which may be written as 1e9 or 1_000.
func countFlag[T int | int64](flags *pflag.FlagSet, n *T, name, help string) {
	flags.Func(name, help, func(text string) error {
		v, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		*n = T(v)
		if err != nil || !(v >= 1 && v <= maxPlannedEdges) || float64(*n) != v {
			return fmt.Errorf("%q is not a count; write a whole number from 1 to 1e15", text)
		}
		return nil
	})
}

func parseLaw(text string) (cost.Law, error) {
	name, number, given := strings.Cut(text, ":")
	v, err := strconv.ParseFloat(number, 64)
	if !given {
		v, err = 1, nil
	}
	switch ok := err == nil && v >= 0 && v <= 8; {
	case name == "uniform" && !given:
		return cost.Uniform(), nil
	case name == "zipf" && ok:
		return cost.Zipf(v), nil
	case name == "lognormal" && ok:
		return cost.LogNormal(v), nil
	}
	return nil, usagef("%q is not a law of degrees; use uniform, or zipf:X or lognormal:X with X from 0 to 8", text)
}

func (f *planFlags) trains() bool {
	return slices.Contains([]string{"als", "bayes", "spectral", "blend", "sgd", "gd"}, f.app)
}

// validate checks the app's own options.
func (f *planFlags) validate() error {
	switch f.app {
	case "spmm":
		return nil
	case "svd":
		return svd.Options{Rank: f.Rank}.Validate()
	case "propagate":
		return propagate.Options{Hops: f.hops, Teleport: f.teleport}.Validate()
	}
	return f.Validate()
}

func (f *planFlags) check(inputs []string) error {
	sized := slices.ContainsFunc([]string{"users", "items", "edges", "user-degrees", "item-degrees"}, f.flags.Changed)
	f.Algorithm = cf.Algorithm(f.app)
	f.Solver = cmp.Or(cf.Solver(f.solver), cf.Auto)
	switch workers := f.engine.cluster.Workers; {
	case !f.trains() && !slices.Contains([]string{"spmm", "svd", "propagate"}, f.app):
		return usagef("unknown app %q; use als, bayes, spectral, blend, sgd, gd, spmm, svd or propagate", f.app)
	case sized && len(inputs) > 0:
		return usagef("give either an input or its sizes, not both")
	case len(inputs) == 0 && (f.sizes.Users == 0 || f.sizes.Items == 0 || f.sizes.Edges == 0):
		return usagef("name an input, or give all of --users, --items and --edges")
	case f.flags.Changed("workers") && (workers < 1 || workers > maxPlannedWorkers):
		return usagef("--workers cannot be %d; use 1 to %d", workers, maxPlannedWorkers)
	case workers == 0 && f.flags.Changed("network"):
		return usagef("--network is for a cluster; give --workers too")
	case !f.trains() && (f.Solver != cf.Auto || f.Implicit), f.app != "spmm" && f.transpose,
		f.app != "propagate" && (f.flags.Changed("hops") || f.teleport != 0):
		return usagef("--solver and --implicit are for training, --transpose for spmm, "+
			"and --hops and --teleport for propagate; leave out what --app %s lacks", f.app)
	case f.app == "propagate" && f.sizes.Users != f.sizes.Items:
		return usagef("a graph has one set of vertices; give their number as both --users and --items")
	case f.app == "propagate" && sized && workers > 0:
		return usagef("how processes would share a graph depends on its edges; name an input")
	case !f.trains() && f.Rank > maxPlannedColumns:
		return usagef("--rank cannot be %d; use at most %d columns", f.Rank, maxPlannedColumns)
	case f.validate() != nil:
		return usage(f.validate())
	case sized && f.sizes.Validate() != nil:
		return usage(f.sizes.Validate())
	}
	return cmp.Or(positive("rank", f.Rank), positive("hops", f.hops), checkPartitioner(f.engine.cluster.Partition.Name),
		f.out.check(inputs...), f.html.check(append(slices.Clone(inputs), f.out.path)...))
}

// graph returns the graph to plan for, and its dataset if there is one.
func (a *app) graph(
	ctx context.Context, f *planFlags, inputs []string,
) (g cost.Graph, data *dataset.Dataset, err error) {
	if len(inputs) == 0 {
		users, err := parseLaw(f.laws[layout.U])
		items, itemErr := parseLaw(f.laws[layout.V])
		if err := cmp.Or(err, itemErr); err != nil {
			return g, nil, err
		}
		g = cost.Imagine([2]int{f.sizes.Users, f.sizes.Items}, f.sizes.Edges, [2]cost.Law{users, items})
		g.Bipartite = f.app != "propagate"
		return g, nil, nil
	}
	// The budget may be that of a larger machine.
	here := *a
	here.memory = min(a.memory, budget.Resolve(0))
	f.input.Dataset.Undirected = f.app == "propagate"
	f.input.IgnoreValues = f.app == "propagate"
	data, err = here.load(ctx, &f.input, f.Implicit || !f.trains(), inputs)
	here.endBar()
	if err != nil {
		return g, nil, err
	}
	if f.trains() {
		err = f.Check(data.Info())
	}
	if err == nil {
		g, err = cost.GraphOf(ctx, data)
	}
	if err != nil {
		data.Close()
	}
	return g, data, err
}

func (f *planFlags) work(g cost.Graph) work {
	info := dataset.Info{Bipartite: true, Vertices: g.Vertices, Edges: g.Edges}
	x := spmm.InMemory(linalg.Matrix{Cols: f.Rank})
	switch {
	case f.trains():
		return trainingWork(info, f.Options)
	case f.app == "svd":
		return svdWork(info, svd.Options{Rank: f.Rank})
	case f.app == "propagate":
		return propagationWork(x, propagate.Options{Hops: f.hops, Teleport: f.teleport, ByLayer: f.engine.cluster.wanted()})
	}
	opts := spmm.Options{Transpose: f.transpose, ByLayer: f.engine.cluster.wanted()}
	rows := g.Vertices[layout.U]
	if f.transpose {
		rows = g.Vertices[layout.V]
	}
	return productWork(spmm.NewProduct(x, opts), rows, f.Rank)
}

func (a *app) plan(ctx context.Context, f *planFlags, inputs []string) error {
	if err := f.check(inputs); err != nil {
		return err
	}
	g, data, err := a.graph(ctx, f, inputs)
	if err != nil {
		return err
	}
	if data != nil {
		defer data.Close()
	}
	w, m := f.work(g), a.machine(ctx, &f.engine, true)
	var plan cost.Plan
	opts := a.clusterOptions(&f.engine, w, m)
	opts.Threads = a.threads
	if !f.engine.machine.local(opts.Workers) {
		opts.Size = opts.Workers
		opts.Workers = 0
	}
	switch {
	case !f.engine.cluster.wanted():
		plan, err = singlecube.Plan(g, a.singleOptions(&f.engine, w, m))
	case data != nil:
		plan, err = cube.PlanDataset(ctx, data, opts)
	default:
		plan, err = cube.Plan(g, opts)
	}
	if err != nil {
		return err
	}
	result := a.describePlan(f, inputs, g, w, m, plan)
	if f.html.path != "" {
		if err := f.html.write(planPage(result).Write); err != nil {
			return err
		}
	}
	return a.printPlan(f, result)
}
