package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/propagate"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/upps"
)

type propagateFlags struct {
	propagate.Options
	directed bool
	input    inputFlags
	engine   engineFlags
	out      output
}

func (a *app) propagateCommand() *cobra.Command {
	var f propagateFlags
	cmd := &cobra.Command{
		Use:   "propagate GRAPH X -o Y",
		Short: "Smooth features over a graph, as SGC, SIGN and APPNP do",
		Long: `Compute Y = Âᴷ·X, where Â = D^-½ (A + I) D^-½ unless flags say otherwise.

GRAPH is any file of edges, or a 2 x E edge_index in a .npy file. It is made undirected
and simple. X is a .npy or Matrix Market file. Its row i is vertex i, counted from 0,
or the i-th id of --vertices. Y is written as .npy if its name ends so.`,
		Example: `  cube propagate edge_index.npy x.npy --hops 2 -o y.npy
  cube propagate edges.csv x.npy --vertices ids.txt --hops 10 --teleport 0.1 -o y.npy
  cube propagate edges.csv x.npy --hops 3 --every-hop -o hops --memory 2GiB`,
		Args: arguments("GRAPH", "X"),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.propagate(ctx, &f, args[0], args[1]) }),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	f.out.register(flags)
	flags.IntVar(&f.Hops, "hops", 1, "number of hops, K")
	flags.StringVar((*string)(&f.Norm), "norm", "sym", "scaling by the degrees: sym, row or none")
	flags.BoolVar(&f.NoSelfLoops, "no-self-loops", false, "leave each vertex out of its own neighbours")
	flags.BoolVar(&f.directed, "directed", false, "keep directions: a source takes in its targets' features")
	flags.BoolVar(&f.Weighted, "weighted", false, "use the edges' values")
	flags.Float64Var(&f.Teleport, "teleport", 0, "`share` of X that each hop adds back, as in APPNP")
	flags.BoolVar(&f.EveryHop, "every-hop", false, "write hop1.npy, hop2.npy and so on in the folder Y, as for SIGN")
	flags.StringVar(&f.input.Vertices, "vertices", "", "`file` of the vertices' ids, in the order of X's rows")
	registerCheckpoints(flags, "hops", &f.Checkpoint, &f.CheckpointEvery, &f.Resume)
	f.engine.register(flags)
	f.input.registerBuild(flags)
	return cmd
}

// propagationWork is all of a propagation's work but its dataset and files.
func propagationWork(x spmm.Dense, opts propagate.Options) work {
	_, cols := x.Dims()
	program := propagate.Program(x, opts)
	hops := program.Iteration[0].Op.Hops
	return work{
		name: func(int) string {
			return fmt.Sprintf("%s of %s", plural.Count(opts.Hops, "hop"), plural.Count(cols, "feature"))
		},
		solver: func(int) string { return "propagate" }, program: func(int) upps.Program { return program },
		paper: equations{elements: cols, disk: cost.Disk.Push, network: cost.Network.Push, repeats: hops}, hops: hops,
	}
}

func hopFile(hop int) string { return fmt.Sprintf("hop%d.npy", hop) }

// openHops returns nil unless the output is a folder.
func (a *app) openHops(f *propagateFlags, inputs ...string) (*resultFolder, error) {
	if f.EveryHop {
		var names []string
		for hop := range f.Hops {
			names = append(names, hopFile(hop+1))
		}
		return a.openResults(f.out.path, names, &f.engine.report, inputs)
	}
	if a.follower {
		return nil, nil
	}
	return nil, cmp.Or(f.out.check(inputs...), f.engine.report.check(append(inputs, f.out.path)...))
}

func (a *app) propagate(ctx context.Context, f *propagateFlags, graphPath, xPath string) error {
	if err := cmp.Or(positive("hops", f.Hops), usage(f.Validate()), a.checkEngine(&f.engine)); err != nil {
		return err
	}
	folder, err := a.openHops(f, graphPath, xPath, f.input.Vertices)
	if err != nil {
		return err
	}
	if folder != nil {
		defer folder.close()
	}
	x, err := a.openDense(ctx, &f.engine, xPath)
	if err != nil {
		return err
	}
	defer x.Close()
	y := denseOutput{output: f.out, vector: x.Vector}
	y.rows, y.cols = x.Dims()
	data, err := a.loadByRow(ctx, f, graphPath, xPath, y.rows)
	if err != nil {
		return err
	}
	defer data.Close()
	if err := f.Check(data.Info(), y.rows, y.cols); err != nil {
		return err
	}
	f.ByLayer = f.engine.cluster.wanted()
	w := propagationWork(x, f.Options)
	w.data = data
	w.disk = y.disk(a.tempDir)
	if folder != nil {
		size := min(4*float64(y.rows)*float64(y.cols)*float64(f.Hops), 1<<60)
		w.disk = budget.Disk{TempDir: a.tempDir, Path: folder.path(hopFile(1)), Output: int64(size)}
	}
	w.settings = fmt.Sprintf("propagate columns=%d hops=%d norm=%s loops=%v weighted=%v teleport=%v every-hop=%v "+
		"checkpoint=%v every=%d resume=%v", y.cols, f.Hops, f.Norm, !f.NoSelfLoops, f.Weighted, f.Teleport, f.EveryHop,
		f.Checkpoint != "", f.CheckpointEvery, f.Resume)
	return a.on(ctx, &f.engine, w, func(s *session) error { return a.runHops(ctx, f, s, x, y, folder) })
}

func (a *app) runHops(
	ctx context.Context, f *propagateFlags, s *session, x *dense.File, y denseOutput, folder *resultFolder,
) error {
	var last time.Time
	f.OnStart = func(done int) {
		if done > 0 {
			a.notef("resumed after hop %d", done)
		}
		s.beginIteration(ctx)
		a.progress("propagating", "", int64(done), int64(f.Hops))
		last = time.Now()
	}
	var seconds float64
	f.OnHop = func(hop int) {
		it := cf.Iteration{Number: hop, Seconds: time.Since(last).Seconds()}
		s.report.Iterations = append(s.report.Iterations, it)
		seconds += it.Seconds
		a.progress("propagating", "", int64(hop), int64(f.Hops))
		last = time.Now()
	}
	a.progress("loading", "", 0, -1)
	err := propagate.Stream(ctx, s.engine, x, f.Options, func(hop int, rows propagate.Scan) error {
		if hop == f.Hops {
			s.markMean(ctx, len(s.report.Iterations))
			a.notef("propagated in %.3f s", seconds)
		}
		defer func() { last = time.Now() }()
		if folder != nil {
			return a.writeArray(folder, hopFile(hop), rows, y.shape())
		}
		return a.writeDense(ctx, y, rows)
	})
	if err == nil && folder != nil {
		err = folder.publish()
		if _, statErr := os.Stat(folder.path(hopFile(f.Hops + 1))); statErr == nil {
			a.notef("%s is from an earlier run, and was left as it is", folder.path(hopFile(f.Hops+1)))
		}
	}
	if err != nil {
		return err
	}
	return s.finish(ctx, &f.engine.report)
}
