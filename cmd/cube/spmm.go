package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type spmmFlags struct {
	spmm.Options
	input  inputFlags
	engine engineFlags
	out    output
}

func (a *app) spmmCommand() *cobra.Command {
	var f spmmFlags
	cmd := &cobra.Command{
		Use:   "spmm A X -o Y",
		Short: "Multiply a sparse matrix by a dense one",
		Long: `Compute Y = A·X, or Aᵀ·X with --transpose, in float32.

A is a Matrix Market file, or any input whose ids are the numbers from 0 or 1 with
no gaps. Repeated entries are added. X is a .npy or Matrix Market file. Y is written
as .npy if its name ends so, and otherwise as a Matrix Market array.`,
		Example: `  cube spmm a.mtx x.npy -o y.npy
  cube spmm a.cube x.npy -o y.npy --transpose --memory 512MiB`,
		Args: arguments("A", "X"),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.spmm(ctx, &f, args[0], args[1]) }),
	}
	f.out.register(cmd.Flags())
	cmd.Flags().BoolVar(&f.Transpose, "transpose", false, "multiply by the transpose of A")
	f.engine.register(cmd.Flags())
	f.input.registerBuild(cmd.Flags())
	return cmd
}

func (a *app) spmm(ctx context.Context, f *spmmFlags, aPath, xPath string) error {
	err := a.checkEngine(&f.engine)
	if err == nil && !a.follower {
		err = cmp.Or(f.out.check(aPath, xPath), f.engine.report.check(aPath, xPath, f.out.path))
	}
	if err != nil {
		return err
	}
	x, err := a.openDense(ctx, &f.engine, xPath)
	if err != nil {
		return err
	}
	defer x.Close()
	f.input.matrix = true
	data, err := a.load(ctx, &f.input, true, []string{aPath})
	if err != nil {
		return err
	}
	defer data.Close()
	if err := checkIndices(aPath, data); err != nil {
		return err
	}
	return a.multiply(ctx, f, data, x)
}

// productWork is all of a product's work but its dataset and files.
func productWork(product *spmm.Product, rows, cols int) work {
	program := product.Program()
	return work{
		name: func(int) string {
			return fmt.Sprintf("a %d x %d product", rows, cols)
		}, solver: func(int) string { return "spmm" },
		program: func(int) upps.Program { return program },
		paper:   equations{elements: cols, disk: cost.Disk.Push, network: cost.Network.Push},
	}
}

func (a *app) multiply(ctx context.Context, f *spmmFlags, data *dataset.Dataset, x *dense.File) error {
	f.ByLayer = f.engine.cluster.wanted()
	product, size := spmm.NewProduct(x, f.Options), data.Info().Vertices
	if err := product.Check(size); err != nil {
		return err
	}
	y := denseOutput{output: f.out, rows: size[layout.U], vector: x.Vector}
	program := product.Program()
	_, y.cols = x.Dims()
	if f.Transpose {
		y.rows = size[layout.V]
	}
	w := productWork(product, y.rows, y.cols)
	w.data = data
	w.disk = y.disk(a.tempDir)
	w.settings = fmt.Sprintf("spmm columns=%d transpose=%v", y.cols, f.Transpose)
	return a.on(ctx, &f.engine, w, func(s *session) error {
		a.progress("multiplying", "", 0, -1)
		if err := upps.Run(ctx, s, program.Setup...); err != nil {
			return err
		}
		s.beginIteration(ctx)
		start := time.Now()
		if err := upps.Run(ctx, s, program.Iteration...); err != nil {
			return err
		}
		s.mark(ctx, 1)
		s.report.Iterations = []cf.Iteration{{Number: 1, Seconds: time.Since(start).Seconds()}}
		a.notef("multiplied in %.3f s", s.report.Iterations[0].Seconds)

		rows := func(put func(linalg.Matrix) error) error { return product.Scan(ctx, s, put) }
		if err := a.writeDense(ctx, y, rows); err != nil {
			return err
		}
		return s.finish(ctx, &f.engine.report)
	})
}

// checkIndices makes sure that a dataset's vertices are a matrix's rows and columns.
func checkIndices(name string, data *dataset.Dataset) error {
	var want []byte
	for _, side := range []layout.Side{layout.U, layout.V} {
		ids, first := data.IDs(side), 0
		text := idsOf(data, side, 64<<10)
		if ids.Len() > 0 && string(text.At(0)) == "1" {
			first = 1
		}
		for i := range ids.Len() {
			want = strconv.AppendInt(want[:0], int64(first+i), 10)
			if string(text.At(i)) != string(want) {
				return fmt.Errorf("%s has the id %.40q where a matrix has %s; "+
					"number rows and columns without gaps, or use Matrix Market",
					name, text.At(i), want)
			}
		}
	}
	return nil
}
