package exec

import (
	"os"
	"sync"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// column is one layer of a variable, for every vertex of a side or every edge.
// It is in memory, or else in a range of a file.
//
// A file that is written is never mapped, since a full disk would then be a signal and not an error.
type column struct {
	x              *Executor
	rows, rowBytes int
	memory         []byte
	region         mapping.Region // owns memory, unless that is part of a grid

	file    *os.File
	name    string            // of file, for errors
	scratch *safefile.Scratch // owns file, unless that is a grid's
	base    int64

	mu sync.Mutex
	// Read-ahead stays ahead bytes in front, has got to asked, and stops at limit.
	ahead, asked, limit int
}

// expect says that reads will run in order up to row end.
func (c *column) expect(end, ahead int) {
	c.limit = end * c.rowBytes
	c.ahead = ahead
}

func (c *column) readAhead(lo, hi int) {
	c.mu.Lock()
	if c.asked < lo || c.asked > hi+2*c.ahead {
		c.asked = lo // the reader has jumped
	}
	from, to := c.asked, min(hi+c.ahead, c.limit)
	// Asking in large steps keeps the disk's requests large.
	due := to > from && (to == c.limit || to-from >= c.ahead/4)
	if due {
		c.asked = to
	}
	c.mu.Unlock()
	if due {
		hint.ReadAhead(c.file, c.base+int64(from), int64(to-from))
	}
}

// read fills buf with rows from lo on.
func (c *column) read(buf []byte, lo int) error {
	at := lo * c.rowBytes
	if c.file == nil {
		copy(buf, c.memory[at:])
		return nil
	}
	c.readAhead(at, at+len(buf))
	return c.readAt(buf, at)
}

func (c *column) readAt(buf []byte, at int) error {
	c.x.read.Add(int64(len(buf)))
	if _, err := c.file.ReadAt(buf, c.base+int64(at)); err != nil {
		return mapping.ReadError{Name: c.name, Err: err}
	}
	return nil
}

// WriteAt implements io.WriterAt over the column's bytes.
func (c *column) WriteAt(buf []byte, at int64) (int, error) {
	if c.file == nil {
		return copy(c.memory[at:], buf), nil
	}
	c.x.written.Add(int64(len(buf)))
	return c.scratch.WriteAt(buf, c.base+at)
}

func (c *column) write(buf []byte, lo int) error {
	_, err := c.WriteAt(buf, int64(lo*c.rowBytes))
	return err
}

// view returns rows lo up to hi: where they lie if that is memory, else in buf.
func (c *column) view(buf []byte, lo, hi int) ([]byte, error) {
	if c.file == nil {
		return c.memory[lo*c.rowBytes : hi*c.rowBytes], nil
	}
	buf = buf[:(hi-lo)*c.rowBytes]
	return buf, c.read(buf, lo)
}

// move reads or writes picked rows of a file. It reads ahead only where they lie close together.
func (c *column) move(buf []byte, lo int, d direction) error {
	switch {
	case d == toTable:
		return c.write(buf, lo)
	case len(buf) < groupBytes/2:
		return c.readAt(buf, lo*c.rowBytes)
	}
	return c.read(buf, lo)
}

// stepRows is how many rows are moved at a time, so that write-behind keeps up with a whole column.
func (c *column) stepRows() int { return max(stagingBytes/max(c.rowBytes, 1), 1) }

// fill gives every row the same starting value.
func (c *column) fill(init func(rows []byte)) error {
	if c.file == nil {
		init(c.memory)
		return nil
	}
	buf := cast.Bytes(make([]uint64, (c.stepRows()*c.rowBytes+7)/8))[:c.stepRows()*c.rowBytes]
	init(buf)
	for lo := 0; lo < c.rows; lo += c.stepRows() {
		if err := c.write(buf[:min(c.stepRows(), c.rows-lo)*c.rowBytes], lo); err != nil {
			return err
		}
	}
	return nil
}

// copyFrom copies a column from memory to a file, or from a file to memory.
func (c *column) copyFrom(old *column) error {
	old.expect(old.rows, c.x.planner.aheadBytes())
	for lo := 0; lo < c.rows; lo += c.stepRows() {
		from, to := lo*c.rowBytes, min(lo+c.stepRows(), c.rows)*c.rowBytes
		var err error
		if c.file == nil {
			err = old.read(c.memory[from:to], lo)
		} else {
			err = c.write(old.memory[from:to], lo)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
