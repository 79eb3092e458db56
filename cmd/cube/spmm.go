package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/internal/dense"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/singlecube"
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
	on, flagErr := a.engineOptions(&f.engine)
	read, err := a.readOptions(&inputFlags{})
	if err := cmp.Or(flagErr, err, f.out.check(aPath, xPath), f.engine.report.check(aPath, xPath, f.out.path)); err != nil {
		return err
	}
	x, err := dense.Open(ctx, xPath, read)
	if err != nil {
		return err
	}
	defer x.Close()
	data, err := a.load(ctx, &f.input, true, []string{aPath})
	if err != nil {
		return err
	}
	defer data.Close()
	product, graph := spmm.NewProduct(x, f.Options), cost.GraphOf(data.Info())
	if err := cmp.Or(checkIndices(aPath, data), product.Check(graph.Vertices)); err != nil {
		return err
	}
	program := product.Program()
	plan, err := singlecube.Plan(graph, on, func(int) upps.Program { return program })
	if err != nil {
		return err
	}
	y := denseOutput{output: f.out, rows: graph.Vertices[layout.U], vector: x.Vector}
	if _, y.cols = x.Dims(); f.Transpose {
		y.rows = graph.Vertices[layout.V]
	}
	e, err := a.start(data, fmt.Sprintf("a %d x %d product", y.rows, y.cols), plan, y.disk(a.tempDir))
	if err != nil {
		return err
	}
	defer e.Close()
	m := &meter{engine: e}
	if err := a.multiply(ctx, m, program); err != nil {
		return err
	}
	if err := a.writeDense(ctx, y, func(put func(linalg.Matrix) error) error { return product.Rows(ctx, e, put) }); err != nil {
		return err
	}
	return m.write(&f.engine.report, "spmm", plan, paperEquation{graph.Paper(4 * int64(y.cols)), cost.Paper.Push})
}

// multiply runs a product's steps, measuring the multiplication alone.
func (a *app) multiply(ctx context.Context, m *meter, program upps.Program) error {
	a.progress("loading X", "", 0, -1)
	if err := upps.Run(ctx, m.engine, program.Setup...); err != nil {
		return err
	}
	a.progress("multiplying", "", 0, -1)
	m.mark()
	start := time.Now()
	if err := upps.Run(ctx, m.engine, program.Iteration...); err != nil {
		return err
	}
	m.iteration(cf.Iteration{Seconds: time.Since(start).Seconds()})
	a.notef("multiplied in %.3f s", m.iterations[0].Seconds)
	return nil
}

// checkIndices makes sure that a dataset's vertices are a matrix's rows and columns.
func checkIndices(name string, data *dataset.Dataset) error {
	var want []byte
	for _, side := range []layout.Side{layout.U, layout.V} {
		ids, first := data.IDs(side), 0
		text := mapping.NewStrings(container.FileOf(data).Region(), ids.Offsets, ids.Text, 64<<10)
		if ids.Len() > 0 && string(text.At(0)) == "1" {
			first = 1
		}
		for i := range ids.Len() {
			if want = strconv.AppendInt(want[:0], int64(first+i), 10); string(text.At(i)) != string(want) {
				return fmt.Errorf("%s has the id %.40q where a matrix has %s; number rows and columns without gaps, or use Matrix Market",
					name, text.At(i), want)
			}
		}
	}
	return nil
}

// denseOutput is a matrix to be written, in the format that its name asks for.
type denseOutput struct {
	output
	rows, cols int
	vector     bool
}

func (d denseOutput) disk(tempDir string) budget.Disk {
	size := int64(min(4*float64(d.rows)*float64(d.cols), 1<<60))
	switch {
	case dense.IsNumPy(d.path):
		return budget.Disk{TempDir: tempDir, Path: d.path, Output: size}
	case d.standard():
		return budget.Disk{TempDir: tempDir, Scratch: size}
	}
	return budget.Disk{TempDir: tempDir, Path: d.path, Output: 3 * size, Scratch: size}
}

func (a *app) writeDense(ctx context.Context, d denseOutput, rows dense.Rows) error {
	var done int64
	shown := func(put func(linalg.Matrix) error) error {
		return rows(func(block linalg.Matrix) error {
			if done += int64(block.Rows); !d.standard() {
				a.progress("writing", "", done, int64(d.rows))
			}
			return put(block)
		})
	}
	return d.write(func(w io.Writer) error {
		switch {
		case !dense.IsNumPy(d.path):
			return dense.WriteMatrixMarket(ctx, w, shown, d.rows, d.cols, a.tempDir)
		case d.vector:
			return dense.WriteNumPy(w, shown, d.rows)
		}
		return dense.WriteNumPy(w, shown, d.rows, d.cols)
	})
}
