package dense

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/internal/text/tsv"
	"github.com/cube3d/cube3d/linalg"
)

// Rows hands put all the rows of a matrix, in order, a few at a time.
type Rows func(put func(block linalg.Matrix) error) error

// WriteNumPy writes float32 values of the given shape.
func WriteNumPy(w io.Writer, rows Rows, shape ...int) error {
	if _, err := w.Write(numPyHeader(shape...)); err != nil {
		return err
	}
	return rows(func(block linalg.Matrix) (err error) {
		if block.Stride == block.Cols {
			_, err = w.Write(cast.Bytes(block.Data[:block.Rows*block.Cols]))
			return err
		}
		for i := 0; i < block.Rows && err == nil; i++ {
			_, err = w.Write(cast.Bytes(block.Row(i)))
		}
		return err
	})
}

// WriteMatrixMarket writes an array. That format goes column by column, so the
// values pass through a scratch file in tempDir.
func WriteMatrixMarket(ctx context.Context, w io.Writer, rows Rows, height, width int, tempDir string) error {
	c := &converter{tempDir: tempDir}
	defer func() { c.file.Close() }()
	if err := c.Size(height, width); err != nil {
		return err
	}
	first := 0
	err := rows(func(block linalg.Matrix) (err error) {
		for at := 0; at < block.Rows*block.Cols && err == nil; at++ {
			i, j := at%block.Rows, at/block.Rows
			err = c.Add(first+i, j, block.Row(i)[j], false)
		}
		first += block.Rows
		return err
	})
	err = cmp.Or(err, c.flush())
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix array real general\n%d %d\n", height, width); err != nil {
		return err
	}
	return writeValues(ctx, w, c.file, 4*int64(height)*int64(width))
}

func writeValues(ctx context.Context, w io.Writer, file *safefile.Scratch, size int64) (err error) {
	in := spill.NewReader(file, 0, size, spill.BufferSize(1))
	out := tsv.Plain.NewWriter(w)
	for !in.Done() && err == nil {
		err = cmp.Or(out.Float(float64(cast.Slice[float32](in.Next(4))[0])).End(), ctx.Err())
	}
	return cmp.Or(in.Close(), err, out.Flush())
}
