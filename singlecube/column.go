package singlecube

import (
	"os"
	"sync"

	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// column is one layer of a variable, for every vertex of a side or every edge.
// It is in memory, or else in a range of a file.
//
// Files are read into buffers and not mapped: a fault may map 2 MiB at once,
// which no small budget can account for, and a full disk would be a signal.
type column struct {
	engine         *Engine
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
func (c *column) expect(end, ahead int) { c.limit, c.ahead = end*c.rowBytes, ahead }

func (c *column) readAhead(lo, hi int) {
	c.mu.Lock()
	if c.asked < lo || c.asked > hi+2*c.ahead {
		c.asked = lo // the reader has jumped
	}
	from, to := c.asked, min(hi+c.ahead, c.limit)
	// Asking in large steps keeps the disk's requests large.
	if due := to == c.limit || to-from >= c.ahead/4; due && to > from {
		c.asked = to
	} else {
		to = from
	}
	c.mu.Unlock()
	hint.ReadAhead(c.file, c.base+int64(from), int64(to-from))
}

// read fills buf with rows from lo on.
func (c *column) read(buf []byte, lo int) error {
	at := lo * c.rowBytes
	if c.file == nil {
		copy(buf, c.memory[at:])
		return nil
	}
	c.readAhead(at, at+len(buf))
	c.engine.read.Add(int64(len(buf)))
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
	c.engine.written.Add(int64(len(buf)))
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
