package cube

import (
	"sync"

	"github.com/cube3d/cube3d/internal/exec"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/layout"
)

// table is this process's rows of a variable in one form, as the executor holds them.
type table struct {
	// The rows are in data, unless file is set.
	data     []byte
	file     *exec.Rows
	rowBytes int
}

// row is for a table in memory.
func (t table) row(i uint32) []byte { return t.data[int(i)*t.rowBytes:][:t.rowBytes] }

func (t table) pick(pieces ...piece) selection {
	return selection{data: t.data, file: t.file, stride: t.rowBytes, width: t.rowBytes, pieces: pieces}
}

// What an exchange does with a table.
var (
	reading   = exec.Access{Read: true}
	replacing = exec.Access{Write: true}
	changing  = exec.Access{Read: true, Write: true}
)

// table returns a variable's rows. For edges, they are in the order of their ends on the given side.
func (e *Engine) table(k key, f form, edgesBy layout.Side, access exec.Access) (table, error) {
	a, side := e.forms[f], edgesBy
	if k.domain != onEdges {
		side = layout.Side(k.domain)
	}
	rows, err := e.executor.Rows(e.mesh.Context(), &a.local, k.spec, k.domain == onEdges, side, access)
	if err != nil {
		return table{}, err
	}
	t := table{rowBytes: e.planner.rowBytes(k.spec, f, a.layer)}
	if data, inMemory := rows.Memory(); inMemory {
		t.data = data
	} else {
		t.file = &rows
	}
	return t, nil
}

// tablesFor returns a variable in the form that it moves from, and in the one that it moves to.
func (e *Engine) tablesFor(k key, source, target form, edgesBy layout.Side) (from, to table, err error) {
	// Making one table may send the others to files, so both are made before either is taken.
	if _, err := e.table(k, source, edgesBy, reading); err != nil {
		return from, to, err
	}
	to, err = e.table(k, target, edgesBy, replacing)
	if err != nil {
		return from, to, err
	}
	from, err = e.table(k, source, edgesBy, reading)
	return from, to, err
}

// tableInMemory is for the flat form's vertices, when single rows are wanted.
func (e *Engine) tableInMemory(k key) (table, error) {
	t, err := e.table(k, flat, layout.U, changing)
	if err == nil && t.file != nil {
		err = e.executor.NoRoomForVertices()
	}
	return t, err
}

const (
	blockBytes = 32 << 10
	// cachedBlocks is one for each zone, since a list in order of vertex moves through them side by side.
	cachedBlocks = 4
)

// blockCache reads and writes scattered rows of a file a block at a time. While it is written, nothing
// else may write to the file. It ends the step, through its Guard, if the disk fails.
type blockCache struct {
	file   *exec.Rows
	blocks [cachedBlocks]cachedBlock
	clock  int
}

type cachedBlock struct {
	// data is empty, or has the file's bytes from start on.
	data    []byte
	start   int
	used    int
	changed bool
}

var blockCaches = sync.Pool{New: func() any {
	c := &blockCache{}
	for i := range c.blocks {
		c.blocks[i].data = make([]byte, 0, blockBytes)
	}
	return c
}}

func openBlockCache(file *exec.Rows) *blockCache {
	c, _ := blockCaches.Get().(*blockCache)
	c.file = file
	return c
}

// close writes what has changed.
func (c *blockCache) close() {
	for i := range c.blocks {
		c.evict(&c.blocks[i])
	}
	blockCaches.Put(c)
}

func failOn(err error) {
	if err != nil {
		panic(parallel.Failure{Err: err})
	}
}

func (c *blockCache) evict(b *cachedBlock) {
	if b.changed {
		failOn(c.file.Write(b.data, b.start))
	}
	*b = cachedBlock{data: b.data[:0]}
}

// find returns the block that has a byte. It is not read if all of it is about to be replaced.
func (c *blockCache) find(at, replacedUpTo int) *cachedBlock {
	c.clock++
	oldest := &c.blocks[0]
	for i := range c.blocks {
		b := &c.blocks[i]
		if at >= b.start && at < b.start+len(b.data) {
			b.used = c.clock
			return b
		}
		if b.used < oldest.used {
			oldest = b
		}
	}
	c.evict(oldest)
	oldest.start = at / blockBytes * blockBytes
	oldest.data = oldest.data[:min(blockBytes, c.file.Size()-oldest.start)]
	oldest.used = c.clock
	if at > oldest.start || replacedUpTo < oldest.start+len(oldest.data) {
		failOn(c.file.Read(oldest.data, oldest.start))
	}
	return oldest
}

func (c *blockCache) read(buf []byte, at int) {
	for len(buf) > 0 {
		b := c.find(at, 0)
		n := copy(buf, b.data[at-b.start:])
		buf = buf[n:]
		at += n
	}
}

func (c *blockCache) write(buf []byte, at int) {
	for len(buf) > 0 {
		b := c.find(at, at+len(buf))
		n := copy(b.data[at-b.start:], buf)
		b.changed = true
		buf = buf[n:]
		at += n
	}
}
