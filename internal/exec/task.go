package exec

import (
	"sort"
	"sync/atomic"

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
	// picked, if set, lists the only rows that the task has. Its offsets then count just
	// their edges, from 0 up to endEdge, and starts says where each one's really begin.
	picked []uint32
	starts []uint64
	// partialRow is the first row's place among the sweep's Partials.
	partialRow int
	// share marks a part of one giant vertex's edges.
	share bool
	// alone is set if no other thread is at work.
	alone bool
}

func (t *task) rows() int {
	if t.picked != nil {
		return len(t.picked)
	}
	return t.endRow - t.row
}

func (t *task) edges() int { return t.endEdge - t.edge }

func (t *task) vertex(i int) uint32 {
	if t.picked != nil {
		return t.picked[i]
	}
	return uint32(t.row + i)
}

// edgesOf says where those of the task's vertex i lie in the grid.
func (t *task) edgesOf(i int) (lo, hi int) {
	lo = t.edge + int(t.offsets[i]-t.offsets[0])
	if t.picked != nil {
		lo = int(t.starts[i])
	}
	return lo, lo + int(t.offsets[i+1]-t.offsets[i])
}

// taskBuffers is room for the lists of one task.
type taskBuffers struct {
	offsets, starts []uint64
	picked          []uint32
}

// tasks fills in each task in turn, and reports false when there are no more.
type tasks func(t *task, buf *taskBuffers) bool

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
	// maxPicked is lower than maxTaskRows, since a frontier is often small.
	maxPicked = 1024
	// outboxBytes bounds what one task of a Scatter sends, if that is one row along each edge.
	outboxBytes = 128 << 10
)

func newLimits(rowBytes, edgeBytes int) limits {
	giant := min(max(stagingBytes/max(edgeBytes, 1), giantTasks), maxGiant)
	rows := min(max(stagingBytes/max(rowBytes, 1), 1), maxTaskRows)
	return limits{rows: rows, edges: giant / giantTasks, giant: giant}
}

// forMembers narrows the limits for a pass over a set, which sends so many bytes along each edge.
func (l limits) forMembers(sentBytes int) limits {
	l.rows = min(l.rows, maxPicked)
	if sentBytes > 0 {
		l.giant = min(l.giant, max(outboxBytes/sentBytes, 1))
		l.edges = l.giant
	}
	return l
}

func (l limits) isGiant(t *task) bool { return t.edges() > l.giant }

// edgeTasks cuts n edges, without their vertices.
func (l limits) edgeTasks(n int) tasks {
	next := 0
	return func(t *task, _ *taskBuffers) bool {
		*t = task{edge: next, endEdge: min(next+l.giant, n)}
		next = t.endEdge
		return t.edge < n
	}
}

// shares cuts the edges of giant vertices.
func (l limits) shares(giants ...task) tasks {
	next := giants[0].edge
	return func(t *task, buf *taskBuffers) bool {
		if next == giants[0].endEdge {
			if len(giants) == 1 {
				return false
			}
			giants = giants[1:]
			next = giants[0].edge
		}
		giant := &giants[0]
		*t = task{row: giant.row, endRow: giant.endRow, partialRow: giant.partialRow, share: true}
		t.edge = next
		t.endEdge = min(next+l.edges, giant.endEdge)
		t.offsets = append(buf.offsets[:0], uint64(t.edge), uint64(t.endEdge))
		next = t.endEdge
		return true
	}
}

// Span is a part's vertices from Lo up to Hi. If they have [Partials], theirs start at row Partial.
type Span struct{ Lo, Hi, Partial int }

// How much of a grid's offsets is read at a time, for all rows and for a set's.
const (
	offsetWindowBytes = 64 << 10
	sparseWindowBytes = 4 << 10
)

// cutter cuts spans of rows into tasks.
type cutter struct {
	limits
	// spans are still to be cut.
	spans []Span
	// members, if set, are the only rows to take.
	members *Bitmap
	// offsets is nil if tasks have no edges. Those of the rows start at base. If buffered is set they do not last.
	offsets  *mapping.Window[uint64]
	base     int
	buffered bool
	// read counts the offsets, and so many bytes for each edge.
	read      *atomic.Int64
	edgeBytes int
}

// newCutter returns one for rows with their edges.
func (x *Executor) newCutter(o order, l limits, members *Bitmap) *cutter {
	g := x.grids[o]
	var file *mapping.Region
	if x.planner.OutOfCore {
		file = g.File()
	}
	step := offsetWindowBytes
	if members != nil {
		step = sparseWindowBytes
	}
	l.edges = max(l.edges, int(min(o.part.Graph.Edges/enoughTasks, int64(l.giant/2))))
	offsets := mapping.NewWindow(file, g.Edges().Offsets, step)
	return &cutter{limits: l, members: members, offsets: offsets, buffered: file != nil, read: &x.read}
}

// seek gives the cutter some rows of the strip whose rows start at base.
func (c *cutter) seek(base int, spans ...Span) {
	c.base = base
	c.spans = append(c.spans[:0], spans...)
	if c.offsets != nil && len(spans) == 1 {
		c.offsets.Limit(base + spans[0].Hi + 1)
	}
}

func (c *cutter) done() bool { return len(c.spans) == 0 }

// next takes as many rows as fit in a task, or one row however long.
func (c *cutter) next(t *task, buf *taskBuffers) bool {
	for ; !c.done(); c.spans = c.spans[1:] {
		span := &c.spans[0]
		if c.members != nil {
			c.pick(t, buf, span)
		} else {
			c.cut(t, buf, span)
		}
		if t.row == t.endRow {
			continue
		}
		t.partialRow = span.Partial + t.row - span.Lo
		span.Partial += t.endRow - span.Lo
		span.Lo = t.endRow
		if c.offsets != nil {
			c.read.Add(int64(t.rows()*formats.OffsetBytes + t.edges()*c.edgeBytes))
		}
		return true
	}
	return false
}

// cut takes the first rows of a span.
func (c *cutter) cut(t *task, buf *taskBuffers, span *Span) {
	*t = task{row: span.Lo, endRow: min(span.Lo+c.rows, span.Hi)}
	if c.offsets == nil || t.row == t.endRow {
		return
	}
	offsets := c.offsets.Slice(c.base+t.row, c.base+t.endRow+1)
	n := c.rowsWithin(offsets)
	t.endRow = t.row + n
	t.edge = int(offsets[0])
	t.endEdge = int(offsets[n])
	t.offsets = offsets[:n+1]
	if c.buffered {
		t.offsets = append(buf.offsets[:0], t.offsets...)
	}
}

// pick takes the first members in a span.
func (c *cutter) pick(t *task, buf *taskBuffers, span *Span) {
	*t = task{}
	picked := buf.picked[:0]
	if c.offsets == nil {
		picked = c.members.Append(picked, span.Lo, span.Hi, c.rows)
	} else {
		picked = c.pickWithEdges(t, buf, span)
	}
	if len(picked) == 0 {
		return
	}
	t.row = int(picked[0])
	t.endRow = int(picked[len(picked)-1]) + 1
	if len(picked) < t.endRow-t.row {
		t.picked = picked
	} else if t.starts != nil {
		// They follow each other, so kernels can use them where they lie.
		t.edge = int(t.starts[0])
		t.endEdge = int(t.starts[0]) + t.endEdge
	}
}

func (c *cutter) pickWithEdges(t *task, buf *taskBuffers, span *Span) []uint32 {
	// Members are listed a few at first, and then more at a time, since the edges of a few may fill the task.
	const lookAhead = 64
	picked := buf.picked[:0]
	offsets := append(buf.offsets[:0], 0)
	for from := span.Lo; len(picked) < c.rows && offsets[len(picked)] <= uint64(c.edges); {
		known := len(picked)
		picked = c.members.Append(picked, from, span.Hi, min(2*known+lookAhead, c.rows))
		if len(picked) == known {
			break
		}
		offsets = c.measure(picked[known:], buf.starts[known:len(picked)], offsets)
		from = int(picked[len(picked)-1]) + 1
	}
	n := min(c.rowsWithin(offsets), len(picked))
	t.starts = buf.starts[:n]
	t.offsets = offsets[:n+1]
	t.endEdge = int(offsets[n])
	return picked[:n]
}

// measure finds where some rows start, and appends the running total of their edges to offsets.
func (c *cutter) measure(rows []uint32, starts, offsets []uint64) []uint64 {
	edges := offsets[len(offsets)-1]
	if c.buffered {
		for i, v := range rows {
			span := c.offsets.Slice(c.base+int(v), c.base+int(v)+2)
			starts[i] = span[0]
			edges += span[1] - span[0]
			offsets = append(offsets, edges)
		}
		return offsets
	}
	// With no call in the loop, its cache misses overlap.
	all := c.offsets.Slice(c.base, c.base+int(rows[len(rows)-1])+2)
	for i, v := range rows {
		starts[i] = all[v]
		edges += all[v+1] - all[v]
		offsets = append(offsets, edges)
	}
	return offsets
}

// rowsWithin is how many of some rows have the edges of one task, and at least 1.
func (l limits) rowsWithin(offsets []uint64) int {
	tooMany := func(i int) bool { return offsets[i]-offsets[0] > uint64(l.edges) }
	return max(sort.Search(len(offsets), tooMany)-1, 1)
}

// shared is next with each giant vertex cut into shares.
func (c *cutter) shared() tasks {
	var rest tasks
	return func(t *task, buf *taskBuffers) bool {
		if rest != nil && rest(t, buf) {
			return true
		}
		rest = nil
		if !c.next(t, buf) {
			return false
		}
		if c.isGiant(t) {
			rest = c.shares(*t)
			return rest(t, buf)
		}
		return true
	}
}
