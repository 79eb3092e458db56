package dataset

import (
	"io"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
)

// column collects this process's stretch of an array in a scratch file until it can become a section.
type column[T cast.Number] struct {
	file  *safefile.Scratch
	out   *spill.Writer
	batch []T
}

func newColumn[T cast.Number](file *safefile.Scratch) *column[T] {
	return &column[T]{file: file, out: spill.NewWriter(file, 0, spill.BufferSize(16)), batch: make([]T, 0, 1024)}
}

func (c *column[T]) add(v T) {
	c.batch = append(c.batch, v)
	if len(c.batch) == cap(c.batch) {
		c.flush()
	}
}

func (c *column[T]) flush() {
	c.out.Put(cast.Bytes(c.batch))
	c.batch = c.batch[:0]
}

// finish returns all that was added. The file stays open.
func (c *column[T]) finish() (extent, error) {
	c.flush()
	all := extent{file: c.file, hi: c.out.Offset()}
	return all, c.out.Close()
}

// writeSection joins every process's column into a section of rank 0's file.
func writeSection[T cast.Number](g Group, w *container.Writer, name string, c *column[T]) error {
	own, err := c.finish()
	if err != nil {
		return err
	}
	w.Section(name)
	return join(g, w, own.size(), own.copyTo)
}

// writeOffsets is writeSection for the ends of rows, which count from this process's first. That has the place base.
func writeOffsets(g Group, w *container.Writer, name string, ends *column[uint64], base int64) error {
	own, err := ends.finish()
	if err != nil {
		return err
	}
	container.Put(w, name, []uint64{0})
	return join(g, w, own.size(), func(out io.Writer) error {
		batch := make([]uint64, 16<<10)
		for at := int64(0); at < own.hi; at += 8 * int64(len(batch)) {
			batch = batch[:min(int64(len(batch)), (own.hi-at)/8)]
			if _, err := own.file.ReadAt(cast.Bytes(batch), at); err != nil {
				return err
			}
			for i := range batch {
				batch[i] += uint64(base)
			}
			if _, err := out.Write(cast.Bytes(batch)); err != nil {
				return err
			}
		}
		return nil
	})
}

// join gives rank 0's w the bytes that each process writes, in order of rank.
func join(g Group, w io.Writer, size int64, write func(io.Writer) error) error {
	if g.Rank() > 0 {
		if err := collective.SendValue(g, 0, size); err != nil {
			return err
		}
		return write(collective.Writer{Group: g, To: 0})
	}
	err := write(w)
	for rank := 1; rank < g.Size() && err == nil; rank++ {
		size, err = collective.ReceiveValue[int64](g, rank)
		if err == nil {
			err = collective.Copy(w, g, rank, size)
		}
	}
	return err
}
