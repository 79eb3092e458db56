package main

import (
	"context"
	"io"
	"slices"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/linalg"
)

func (a *app) openDense(ctx context.Context, f *engineFlags, path string) (*dense.File, error) {
	if path == "-" && f.cluster.wanted() {
		return nil, usagef("every process reads X, so it cannot be standard input; give a file")
	}
	opts, err := a.readOptions(&inputFlags{})
	if err != nil {
		return nil, err
	}
	return dense.Open(ctx, path, opts)
}

// denseOutput is a matrix to be written, in the format that its name asks for.
type denseOutput struct {
	output
	rows, cols int
	vector     bool
}

func (d denseOutput) isNumPy() bool { return dense.IsNumPy("." + d.file().Extension()) }

func (d denseOutput) disk(tempDir string) budget.Disk {
	size := int64(min(4*float64(d.rows)*float64(d.cols), 1<<60))
	switch {
	case d.isNumPy():
		return budget.Disk{TempDir: tempDir, Path: d.path, Output: size}
	case d.standard():
		return budget.Disk{TempDir: tempDir, Scratch: size}
	}
	return budget.Disk{TempDir: tempDir, Path: d.path, Output: 3 * size, Scratch: size}
}

func (d denseOutput) shape() []int {
	if d.vector {
		return []int{d.rows}
	}
	return []int{d.rows, d.cols}
}

// showWriting reports the progress through so many rows.
func (a *app) showWriting(rows dense.Rows, total int) dense.Rows {
	var done int64
	return func(put func(linalg.Matrix) error) error {
		return rows(func(block linalg.Matrix) error {
			done += int64(block.Rows)
			a.progress("writing", "", done, int64(total))
			return put(block)
		})
	}
}

// writeDense has every process take part in the scan of the rows, which go to rank 0.
func (a *app) writeDense(ctx context.Context, d denseOutput, rows dense.Rows) error {
	if a.follower {
		return rows(nil)
	}
	if !d.standard() {
		rows = a.showWriting(rows, d.rows)
	}
	if slices.Contains([]string{"npz", "csv", "tsv", "parquet", "pt"}, d.file().Extension()) {
		a.notef("%s is a Matrix Market array; for NumPy, end the name in .npy", d.path)
	}
	return d.write(func(w io.Writer) error {
		if d.isNumPy() {
			return dense.WriteNumPy(w, rows, d.shape()...)
		}
		return dense.WriteMatrixMarket(ctx, w, rows, d.rows, d.cols, a.tempDir)
	})
}
