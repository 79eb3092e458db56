package exec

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

// layerBytes lists the size of a row in each layer that the part holds and that is not empty.
func (at place) layerBytes() (sizes []int) {
	layers := at.part.Layers
	if at.part.Layer != frame.Whole || !at.spec.Layered {
		return []int{at.spec.Bytes(layers, at.part.Layer)}
	}
	for layer := 0; layer < layers && at.spec.Bytes(layers, layer) > 0; layer++ {
		sizes = append(sizes, at.spec.Bytes(layers, layer))
	}
	return sizes
}

// newTable returns zeroed columns with rows of the given sizes.
func (x *Executor) newTable(rows int, inFile bool, sizes ...int) (table, error) {
	var t table
	for _, size := range sizes {
		t = append(t, &column{x: x, rows: rows, rowBytes: size})
	}
	var err error
	if inFile {
		err = t.allocateFile(x.planner.TempDir)
	} else {
		err = t.allocateMemory()
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t table) allocateMemory() error {
	for _, c := range t {
		region, err := mapping.Alloc(c.rows * c.rowBytes)
		if err != nil {
			return err
		}
		c.region = region
		c.memory = region.Bytes
	}
	return nil
}

func (t table) allocateFile(dir string) error {
	file, err := safefile.NewScratch(dir)
	if err != nil {
		return err
	}
	var end int64
	for _, c := range t {
		c.scratch = file
		c.file = file.File
		c.name = file.Name()
		c.base = end
		end += int64(pages(c.rows * c.rowBytes))
	}
	return file.Allocate(end)
}

// gridColumn presents one of a grid's arrays as a read-only column.
func gridColumn[T cast.Number](x *Executor, g *grid.Grid, values []T) *column {
	c := &column{x: x, rows: len(values), rowBytes: cast.Size[T]()}
	region := g.File()
	if !x.planner.OutOfCore || region == nil {
		c.memory = cast.Bytes(values)
		return c
	}
	c.file = region.File
	c.name = region.Name
	c.base = region.Offset(cast.Bytes(values))
	return c
}

// layer returns the columns that a pass sees.
func (t table) layer(layer int) table {
	if len(t) == 1 || layer == frame.Whole {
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
