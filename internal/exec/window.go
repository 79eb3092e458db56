package exec

import (
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/cost"
)

// Out of core, the edges stream by through windows: up to a few megabytes of the grid's file are mapped,
// used where they lie in the page cache, and unmapped when the last task in them ends. A fault
// cannot bring in more than is mapped, so windows count exactly against the threads' share of the budget.

const (
	// minWindowBytes holds the largest task's edges.
	minWindowBytes = maxGiant * formats.NeighborBytes
	maxWindowBytes = 8 << 20
	// lightEdgeWork is in multiply-adds. Mapping and unmapping a page take longer than copying it, and
	// with less work than this for each edge, that costs over a tenth of a pass.
	lightEdgeWork = 100
	// windowAlignment is where a mapping may start on every system.
	windowAlignment = 64 << 10
)

// windows maps one of a grid's arrays. Tasks ask for their edges in order, one at a time.
type windows struct {
	column  *column
	bytes   int
	current *window
}

// window is some rows of a column. It stays mapped while it is current, or any task uses it.
type window struct {
	region mapping.Region
	// data has the rows from lo up to hi.
	data     []byte
	lo, hi   int
	rowBytes int
	users    atomic.Int32
}

// chooseEdgeAccess gives the grid's arrays windows, if the threads' buffers leave room for them.
func (p *Pass) chooseEdgeAccess() {
	var arrays []*binding
	for i := range p.bound {
		if b := &p.bound[i]; b.inGrid() && !b.inMemory {
			arrays = append(arrays, b)
		}
	}
	if len(arrays) == 0 {
		return
	}
	// Each thread may still be in a window of its own when the next is mapped.
	spare := p.x.planner.threadShare() - max(p.x.threadBytes(), int64(p.threads)*p.workerBytes)
	bytes := int(min(spare/int64(len(arrays)*(p.threads+1))-windowAlignment, maxWindowBytes))
	// The few edges of a frontier lie too far apart for windows.
	if bytes < minWindowBytes || p.active != nil || p.plan.EdgeWork(p.order.part.Layers, p.Pass) < lightEdgeWork {
		p.x.last.Edges = cost.EdgesInBuffers
		return
	}
	p.x.last.Edges = cost.EdgesInWindows
	for _, b := range arrays {
		b.windows = &windows{column: b.table[0], bytes: bytes}
	}
}

// openWindows maps a task's edges.
func (p *Pass) openWindows(t *slot, s *sweep) error {
	t.windows = t.windows[:0]
	for k := range p.bound {
		var w *window
		if b := &p.bound[k]; b.windows != nil && !b.inMemory && b.Stages&s.stages != 0 {
			var err error
			w, err = b.windows.open(t.edge, t.endEdge)
			if err != nil {
				t.releaseWindows()
				return err
			}
		}
		t.windows = append(t.windows, w)
	}
	return nil
}

func (t *slot) releaseWindows() {
	for _, w := range t.windows {
		w.release()
	}
}

// open returns a window with rows lo up to hi, or nil if there are none. Release it after use.
func (ws *windows) open(lo, hi int) (*window, error) {
	if lo == hi {
		return nil, nil
	}
	c := ws.column
	c.readAhead(lo*c.rowBytes, hi*c.rowBytes)
	c.x.read.Add(int64((hi - lo) * c.rowBytes))
	if w := ws.current; w == nil || lo < w.lo || hi > w.hi {
		ws.close()
		if err := ws.mapFrom(lo, max(hi, min(lo+ws.bytes/c.rowBytes, c.limit/c.rowBytes))); err != nil {
			return nil, err
		}
	}
	ws.current.users.Add(1)
	return ws.current, nil
}

func (ws *windows) mapFrom(lo, hi int) error {
	c := ws.column
	start := c.base + int64(lo*c.rowBytes)
	skip := int(start % windowAlignment)
	region, err := mapping.Part(c.file, c.name, start-int64(skip), skip+(hi-lo)*c.rowBytes)
	if err != nil {
		return err
	}
	ws.current = &window{region: region, data: region.Bytes[skip:], lo: lo, hi: hi, rowBytes: c.rowBytes}
	ws.current.users.Store(1)
	return nil
}

// close lets go of the current window. It accepts nil.
func (ws *windows) close() {
	if ws != nil {
		ws.current.release()
		ws.current = nil
	}
}

func (w *window) rows(lo, hi int) []byte {
	if w == nil {
		return nil
	}
	from, to := (lo-w.lo)*w.rowBytes, (hi-w.lo)*w.rowBytes
	return w.data[from:to:to]
}

// release accepts nil.
func (w *window) release() {
	if w != nil && w.users.Add(-1) == 0 {
		w.region.Close()
	}
}
