package dense

import (
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// converter stores a matrix in a scratch file, column by column.
type converter struct {
	tempDir    string
	file       *safefile.Scratch
	rows, cols int
	// run is values that go one after another from element at on.
	run []float32
	at  int
}

// Size implements ingest.MatrixReceiver.
func (c *converter) Size(rows, cols int) (err error) {
	c.rows, c.cols = rows, cols
	size := int64(min(4*float64(rows)*float64(cols), 1<<62))
	if err := (budget.Disk{TempDir: c.tempDir, Scratch: size}).Check(); err != nil {
		return err
	}
	c.file, err = safefile.NewScratch(c.tempDir)
	if err != nil {
		return err
	}
	return c.file.Allocate(size)
}

// Add implements ingest.MatrixReceiver.
func (c *converter) Add(i, j int, value float32, repeats bool) error {
	at := j*c.rows + i
	if at != c.at+len(c.run) || len(c.run) == readStep {
		if err := c.flush(); err != nil {
			return err
		}
		c.at = at
	}
	c.run = append(c.run, 0)
	if repeats {
		if _, err := c.file.ReadAt(cast.Bytes(c.run[len(c.run)-1:]), 4*int64(at)); err != nil {
			return err
		}
	}
	c.run[len(c.run)-1] += value
	return nil
}

func (c *converter) flush() error {
	_, err := c.file.WriteAt(cast.Bytes(c.run), 4*int64(c.at))
	c.run = c.run[:0]
	return err
}
