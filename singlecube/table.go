package singlecube

import (
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
)

// table is a variable's columns, one for each layer that is not empty. Out of
// core they share one file, so the open files do not grow with the layers.
type table []*column

const pageBytes = 4096

func pages(n int) int { return (n + pageBytes - 1) &^ (pageBytes - 1) }

// layerBytes lists the size of a row in each layer that is not empty.
func layerBytes(spec *frame.Spec, layers int) (sizes []int) {
	for layer := 0; layer < layers && (layer == 0 || spec.Layered) && spec.Bytes(layers, layer) > 0; layer++ {
		sizes = append(sizes, spec.Bytes(layers, layer))
	}
	return sizes
}

// newTable returns zeroed columns with rows of the given sizes.
func (e *Engine) newTable(rows int, sizes ...int) (t table, err error) {
	var file *safefile.Scratch
	if e.planner.OutOfCore {
		if file, err = safefile.NewScratch(e.planner.TempDir); err != nil {
			return nil, err
		}
	}
	var end int64
	for _, size := range sizes {
		c := &column{engine: e, rows: rows, rowBytes: size, scratch: file, base: end}
		t, end = append(t, c), end+int64(pages(rows*size))
		if file != nil {
			c.file, c.name = file.File, file.Name()
		} else if err == nil {
			c.region, err = mapping.Alloc(rows * size)
			c.memory = c.region.Bytes
		}
	}
	if file != nil {
		err = file.Allocate(end)
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// gridColumn presents one of a grid's arrays as a read-only column.
func gridColumn[T cast.Number](e *Engine, g *grid.Grid, values []T) *column {
	c := &column{engine: e, rows: len(values), rowBytes: cast.Size[T]()}
	if region := mapping.RegionOf(g); e.planner.OutOfCore {
		c.file, c.name, c.base = region.File, region.Name, region.Offset(cast.Bytes(values))
	} else {
		c.memory = cast.Bytes(values)
	}
	return c
}

// layer returns the columns that a pass sees.
func (t table) layer(spec *frame.Spec, layer int) table {
	if !spec.Layered || layer == frame.Whole {
		return t
	}
	return t[layer : layer+1]
}

// direct returns the table's bytes if kernels can use them where they lie.
func (t table) direct() ([]byte, bool) { return t[0].memory, len(t) == 1 && t[0].file == nil }

func (t table) rowBytes() (n int) {
	for _, c := range t {
		n += c.rowBytes
	}
	return n
}

// expect says that reads will run in order up to row end.
func (t table) expect(end, ahead int) {
	for _, c := range t {
		c.expect(end, ahead/len(t))
	}
}

// read copies whole rows, from row lo on, into buf. Rows of several layers pass
// through spare, which is as long as buf.
func (t table) read(buf []byte, lo int, spare []byte) error {
	if len(t) == 1 {
		return t[0].read(buf, lo)
	}
	stride, offset := t.rowBytes(), 0
	for _, c := range t {
		part, err := c.view(spare, lo, lo+len(buf)/stride)
		if err != nil {
			return err
		}
		for at := offset; at < len(buf); at += stride {
			part = part[copy(buf[at:at+c.rowBytes], part):]
		}
		offset += c.rowBytes
	}
	return nil
}

// write is the reverse of read.
func (t table) write(buf []byte, lo int, spare []byte) error {
	if len(t) == 1 {
		return t[0].write(buf, lo)
	}
	stride, offset := t.rowBytes(), 0
	for _, c := range t {
		part := spare[:0]
		for at := offset; at < len(buf); at += stride {
			part = append(part, buf[at:at+c.rowBytes]...)
		}
		if err := c.write(part, lo); err != nil {
			return err
		}
		offset += c.rowBytes
	}
	return nil
}

func (t table) close() {
	for _, c := range t {
		c.region.Close()
	}
	if len(t) > 0 {
		t[0].scratch.Close()
	}
}
