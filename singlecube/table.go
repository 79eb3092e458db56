package singlecube

import (
	"github.com/cube3d/cube3d/internal/frame"
	"github.com/cube3d/cube3d/internal/mapping"
)

// column is one layer of a variable, for every vertex of a side or every edge.
type column struct {
	rowBytes int
	memory   mapping.Region
}

// table is a variable's columns, one for each layer that is not empty.
type table []*column

func (e *Engine) newTable(spec *frame.Spec, rows int) (table, error) {
	var t table
	for layer := 0; layer < e.opts.Layers && (layer == 0 || spec.Layered); layer++ {
		c := &column{rowBytes: spec.Bytes(e.opts.Layers, layer)}
		if c.rowBytes == 0 {
			break
		}
		var err error
		if c.memory, err = mapping.Alloc(rows * c.rowBytes); err != nil {
			t.close()
			return nil, err
		}
		t = append(t, c)
	}
	return t, nil
}

// layer returns the columns that a pass sees.
func (t table) layer(spec *frame.Spec, layer int) table {
	if !spec.Layered || layer == frame.Whole {
		return t
	}
	return t[layer : layer+1]
}

// direct returns the table's bytes if kernels can use them where they lie.
func (t table) direct() ([]byte, bool) {
	return t[0].memory.Bytes, len(t) == 1
}

// read copies whole rows, from row lo on, into buf.
func (t table) read(buf []byte, lo int) error {
	t.eachPart(buf, lo, func(staged, stored []byte) { copy(staged, stored) })
	return nil
}

// write is the reverse of read.
func (t table) write(buf []byte, lo int) error {
	t.eachPart(buf, lo, func(staged, stored []byte) { copy(stored, staged) })
	return nil
}

func (t table) rowBytes() (n int) {
	for _, c := range t {
		n += c.rowBytes
	}
	return n
}

func (t table) eachPart(buf []byte, lo int, visit func(staged, stored []byte)) {
	stride, offset := t.rowBytes(), 0
	for _, c := range t {
		stored := c.memory.Bytes[lo*c.rowBytes:]
		for at := offset; at < len(buf); at, stored = at+stride, stored[c.rowBytes:] {
			visit(buf[at:at+c.rowBytes], stored[:c.rowBytes])
		}
		offset += c.rowBytes
	}
}

func (t table) close() {
	for _, c := range t {
		c.memory.Close()
	}
}

// slab is reusable memory that buffers are carved from.
type slab struct {
	region mapping.Region
	used   int
}

// lineBytes is a cache line. Every buffer starts on one.
const lineBytes = 64

func lines(n int) int { return (n + lineBytes - 1) &^ (lineBytes - 1) }

// reset makes room for n bytes, counted by lines, and forgets earlier buffers.
func (s *slab) reset(n int) (err error) {
	s.used = 0
	if n > len(s.region.Bytes) {
		s.region.Close()
		s.region, err = mapping.Alloc((n + 4095) &^ 4095)
	}
	return err
}

func (s *slab) take(n int) []byte {
	buf := s.region.Bytes[s.used:][:n]
	s.used += lines(n)
	return buf
}
