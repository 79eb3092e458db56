package singlecube

import (
	"sort"

	"github.com/cube3d/cube3d/internal/exec/grid"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// task is what one worker takes at a time: the vertices from row up to endRow
// with the edges from edge up to endEdge. Tasks depend on the graph and on the
// operation but never on the threads, which is what makes results repeat.
type task struct {
	row, endRow   int
	edge, endEdge int
	// offsets are those of the rows, if the task has both rows and edges.
	offsets []uint64
	// partial marks a share of one giant vertex's edges.
	partial bool
}

// tasks yields tasks in order. One's offsets may be kept in buf.
type tasks func(buf []uint64) (t task, ok bool)

// limits bound a task, and so a worker's buffers.
type limits struct {
	rows, edges int
	// giant is the most edges that one worker takes for a single vertex.
	giant int
}

const (
	// stagingBytes is the most that a task's vertices take, and the most that
	// its edges' properties take.
	stagingBytes = 512 << 10
	maxTaskRows  = 2048
	maxGiant     = 1 << 16
	// giantTasks is the fewest tasks that a giant vertex is shared out in.
	giantTasks = 8
	// enoughTasks keeps many threads busy. A graph with more gets longer tasks, which are handed over less often.
	enoughTasks = 2048
)

func newLimits(rowBytes, edgeBytes int) limits {
	giant := min(max(stagingBytes/max(edgeBytes, 1), giantTasks), maxGiant)
	return limits{rows: min(max(stagingBytes/max(rowBytes, 1), 1), maxTaskRows), edges: giant / giantTasks, giant: giant}
}

// rowTasks cuts a run of vertices, without their edges.
func (l limits) rowTasks(lo, hi int) tasks {
	return func([]uint64) (task, bool) {
		t := task{row: lo, endRow: min(lo+l.rows, hi)}
		lo = t.endRow
		return t, t.row < hi
	}
}

// edgeTasks cuts n edges, without their vertices.
func (l limits) edgeTasks(n int) tasks {
	lo := 0
	return func([]uint64) (task, bool) {
		t := task{edge: lo, endEdge: min(lo+l.giant, n)}
		lo = t.endEdge
		return t, t.edge < n
	}
}

// shares cuts the edges of one giant vertex.
func (l limits) shares(giant task) tasks {
	return func(buf []uint64) (task, bool) {
		t := task{row: giant.row, endRow: giant.endRow, edge: giant.edge, endEdge: min(giant.edge+l.edges, giant.endEdge), partial: true}
		t.offsets, giant.edge = append(buf[:0], uint64(t.edge), uint64(t.endEdge)), t.endEdge
		return t, t.edge < giant.endEdge
	}
}

// offsetWindowBytes is how much of a grid's offsets is read at a time.
const offsetWindowBytes = 64 << 10

// cutter cuts rows of a grid into tasks.
type cutter struct {
	limits
	engine  *Engine
	offsets *mapping.Window[uint64]
	// Rows are from row up to end; their offsets are from base on.
	base, row, end int
}

func (e *Engine) newCutter(g *grid.Grid, l limits) *cutter {
	var region *mapping.Region
	if e.planner.OutOfCore {
		region = mapping.RegionOf(g)
	}
	l.edges = max(l.edges, int(min(e.planner.graph.Edges/enoughTasks, int64(l.giant/2))))
	return &cutter{limits: l, engine: e, offsets: mapping.NewWindow(region, g.Edges().Offsets, offsetWindowBytes)}
}

// seek makes the cutter yield rows lo up to hi of the strip whose rows start at
// base. It returns the end of their edges.
func (c *cutter) seek(base, lo, hi int) (endEdge int) {
	c.base, c.row, c.end = base, lo, hi
	c.engine.read.Add(int64(hi-lo) * formats.OffsetBytes)
	c.offsets.Limit(base + hi + 1)
	return int(c.offsets.At(base + hi))
}

// next returns as many rows as fit in a task, or one row however long.
func (c *cutter) next(buf []uint64) (task, bool) {
	if c.row == c.end {
		return task{}, false
	}
	offsets := c.offsets.Slice(c.base+c.row, c.base+min(c.row+c.rows, c.end)+1)
	n := max(sort.Search(len(offsets), func(i int) bool { return offsets[i]-offsets[0] > uint64(c.edges) })-1, 1)
	t := task{row: c.row, endRow: c.row + n, edge: int(offsets[0]), endEdge: int(offsets[n]), offsets: offsets[:n+1]}
	if c.row = t.endRow; c.engine.planner.OutOfCore {
		t.offsets = append(buf[:0], t.offsets...)
	}
	return t, true
}

func (l limits) isGiant(t task) bool { return t.endEdge-t.edge > l.giant }

// shared is next with each giant vertex cut into shares.
func (c *cutter) shared() tasks {
	var rest tasks
	return func(buf []uint64) (t task, ok bool) {
		if rest != nil {
			if t, ok = rest(buf); ok {
				return t, true
			}
			rest = nil
		}
		if t, ok = c.next(buf); ok && c.isGiant(t) {
			rest = c.shares(t)
			return rest(buf)
		}
		return t, ok
	}
}
