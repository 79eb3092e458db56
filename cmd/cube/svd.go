package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/svd"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type svdFlags struct {
	svd.Options
	dir    string
	input  inputFlags
	engine engineFlags
}

// The files of a decomposition, by side.
var (
	vectorFiles = [2]string{layout.U: "u.npy", layout.V: "v.npy"}
	idFiles     = [2]string{layout.U: "row_ids.tsv", layout.V: "column_ids.tsv"}
)

const valueFile = "s.npy"

func (a *app) svdCommand() *cobra.Command {
	var f svdFlags
	cmd := &cobra.Command{
		Use:   "svd INPUT... -o DIR",
		Short: "Find a sparse matrix's largest singular values and vectors",
		Long: `Find a truncated SVD, A ≈ U·diag(s)·Vᵀ, of a sparse matrix.

INPUT is rows of row id, column id and value, in any form that "cube train" reads.
Repeated entries are added. DIR gets u.npy, s.npy and v.npy, and the ids of their
rows in row_ids.tsv and column_ids.tsv. The values and their residuals are printed.`,
		Example: `  cube svd ratings.csv --rank 64 -o factors
  cube svd counts.mtx --rank 50 --center -o pca --memory 1GiB`,
		Args: arguments("INPUT..."),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if f.Tolerance == 0 {
			return usagef("--tolerance cannot be 0; use a number above 0 and below 1")
		}
		if err := cmp.Or(positive("rank", f.Rank), positive("iters", f.Iterations), usage(f.Validate())); err != nil {
			return err
		}
		return a.svd(ctx, &f, args)
	})
	flags.SortFlags = false
	flags.StringVarP(&f.dir, "output", "o", "", "`folder` to write to")
	flags.IntVar(&f.Rank, "rank", 64, "number of singular values")
	flags.BoolVar(&f.Center, "center", false, "take each column's mean away, for PCA")
	flags.BoolVar(&f.Normalize, "normalize", false, "divide by the square roots of the rows' and the columns' sums")
	flags.Float64Var(&f.Tolerance, "tolerance", 0.01, "the largest relative `residual` to accept")
	flags.IntVar(&f.Iterations, "iters", 200, "the most iterations to take")
	flags.Uint64Var(&f.Seed, "seed", 0, "seed of the starting vectors")
	registerCheckpoints(flags, "iterations", &f.Checkpoint, &f.CheckpointEvery, &f.Resume)
	f.engine.register(flags)
	f.input.registerBuild(flags)
	f.input.registerGraph(flags)
	return cmd
}

// svdWork is all of a decomposition's work but its dataset and files.
func svdWork(info dataset.Info, opts svd.Options) work {
	rank, vectors := opts.Size(info.Vertices)
	// The paper's equation is for one product. A usual iteration has six.
	const products = 6
	return work{
		name: func(int) string { return fmt.Sprint("svd at rank ", rank) }, solver: func(int) string { return "svd" },
		program: func(int) upps.Program { return svd.Program(info, opts) },
		paper:   equations{elements: vectors, disk: cost.Disk.Push, network: cost.Network.Push, repeats: products},
		spare:   squaresBytes(vectors),
	}
}

// squaresBytes is the memory of dense algebra on so many columns. A dozen square matrices of float64 are alive at once.
func squaresBytes(columns int) int64 { return 12 * 8 * int64(columns) * int64(columns) }

func (a *app) svd(ctx context.Context, f *svdFlags, inputs []string) error {
	if err := a.checkEngine(&f.engine); err != nil {
		return err
	}
	names := slices.Concat(vectorFiles[:], idFiles[:], []string{valueFile})
	folder, err := a.openResults(f.dir, names, &f.engine.report, append(slices.Clone(inputs), f.input.Vertices))
	if err != nil {
		return err
	}
	defer folder.close()
	f.input.matrix = true
	f.input.keepSymmetric()
	data, err := a.load(ctx, &f.input, true, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	info := data.Info()
	if err := f.Check(info); err != nil {
		return err
	}
	rank, _ := f.Size(info.Vertices)
	if rank < f.Rank {
		a.notef("a %d x %d matrix has only %d singular values", info.Vertices[layout.U], info.Vertices[layout.V], rank)
	}
	w := svdWork(info, f.Options)
	w.data = data
	w.disk = budget.Disk{
		TempDir: a.tempDir, Path: folder.path(valueFile),
		Output: int64(info.Vertices[layout.U]+info.Vertices[layout.V]) * int64(4*rank+8),
	}
	w.settings = fmt.Sprintf("svd rank=%d center=%v normalize=%v tolerance=%v iters=%d seed=%d checkpoint=%v every=%d "+
		"resume=%v",
		rank, f.Center, f.Normalize, f.Tolerance, f.Iterations, f.Seed, f.Checkpoint != "", f.CheckpointEvery, f.Resume)
	return a.on(ctx, &f.engine, w, func(s *session) error { return a.decompose(ctx, f, s, folder) })
}

func (a *app) decompose(ctx context.Context, f *svdFlags, s *session, folder *resultFolder) error {
	start := time.Now()
	var begun time.Time
	f.BeforeIteration = func() {
		s.beginIteration(ctx)
		begun = time.Now()
	}
	f.OnIteration = func(it svd.Iteration) {
		seconds := time.Since(begun).Seconds()
		s.mark(ctx, 1)
		a.showSVDIteration(s, it, seconds)
	}
	result, err := svd.Truncated(ctx, s.engine, f.Options)
	if err != nil {
		return err
	}
	s.report.SVD = &svdReport{
		Values: result.Values, Residuals: result.Residuals, Converged: result.Converged,
		Seconds: time.Since(start).Seconds(),
	}
	a.notef("decomposed in %.2f s", s.report.SVD.Seconds)
	if err := a.writeDecomposition(ctx, s.Dataset(), result, folder); err != nil {
		return err
	}
	if err := s.finish(ctx, &f.engine.report); err != nil || a.follower {
		return err
	}
	if !result.Converged {
		remedy := "it has stopped falling in float32, so raise --tolerance, or bring the columns to like scales"
		if last := s.report.Iterations[len(s.report.Iterations)-1]; last.Number >= f.Iterations {
			remedy = "raise --iters or --tolerance"
		}
		a.warnf("the tolerance %g was not met: the largest residual is %.2g; %s",
			f.Tolerance, slices.Max(result.Residuals), remedy)
	}
	return printValues(result)
}

func (a *app) showSVDIteration(s *session, it svd.Iteration, seconds float64) {
	if it.Number > 1 && len(s.report.Iterations) == 0 {
		a.notef("resumed after iteration %d", it.Number-1)
	}
	s.report.Iterations = append(s.report.Iterations, cf.Iteration{
		Number: it.Number, Seconds: seconds, Loss: it.Residual,
	})
	state := fmt.Sprint("filter of degree ", it.Products)
	if it.Measured {
		state = fmt.Sprintf("residual %.2g", it.Residual)
	}
	a.progress("decomposing", "("+state+")", int64(it.Number), -1)
	if !a.showsBar() {
		a.notef("iteration %d: %s, %.3f s", it.Number, state, seconds)
	}
}

func printValues(result *svd.Result) error {
	columns := []listing.Column{listing.Int("component"), listing.Float("value"), listing.Text("residual")}
	return new(output).table(columns, listing.Options{}, func(t listing.Writer) error {
		for k, value := range result.Values {
			if err := t.Int(k + 1).Float(value).Text(fmt.Sprintf("%.1e", result.Residuals[k])).End(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (a *app) writeDecomposition(
	ctx context.Context, data *dataset.Dataset, result *svd.Result, folder *resultFolder,
) error {
	rank := len(result.Values)
	for _, side := range []layout.Side{layout.U, layout.V} {
		rows := func(put func(linalg.Matrix) error) error { return result.Scan(ctx, side, put) }
		shape := []int{data.Info().Vertices[side], rank}
		if err := a.writeArray(folder, vectorFiles[side], rows, shape); err != nil {
			return err
		}
		if err := folder.write(idFiles[side], idTable(data, side)); err != nil {
			return err
		}
	}
	values := linalg.NewMatrix(rank, 1, make([]float32, rank))
	for k, value := range result.Values {
		values.Data[k] = float32(value)
	}
	err := folder.write(valueFile, func(w io.Writer) error {
		return dense.WriteNumPy(w, func(put func(linalg.Matrix) error) error { return put(values) }, rank)
	})
	if err != nil {
		return err
	}
	return folder.publish()
}

func idTable(data *dataset.Dataset, side layout.Side) func(io.Writer) error {
	return listing.Table([]listing.Column{listing.Text("id")}, listing.Options{}, func(t listing.Writer) error {
		text := idsOf(data, side, 64<<10)
		for i := range data.IDs(side).Len() {
			if err := t.Text(string(text.At(i))).End(); err != nil {
				return err
			}
		}
		return nil
	})
}
