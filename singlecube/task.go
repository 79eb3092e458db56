package singlecube

import "github.com/cube3d/cube3d/layout/grid"

// task is what one worker takes at a time: the vertices from row up to endRow
// with the edges from edge up to endEdge. Tasks depend on the graph and on the
// operation but never on the threads, which is what makes results repeat.
type task struct {
	row, endRow   int
	edge, endEdge int
	// partial marks a share of one giant vertex's edges.
	partial bool
}

// limits bound a task, and so a worker's buffers.
type limits struct {
	rows, edges int
	// giant is the most edges that one worker takes for a single vertex.
	giant int
}

const (
	// stagingBytes is the most that a task's vertices take, and the most that
	// its edges take.
	stagingBytes = 512 << 10
	maxTaskRows  = 2048
	maxGiant     = 1 << 16
	// giantTasks is the fewest tasks that a giant vertex is shared out in.
	giantTasks = 8
)

func newLimits(rowBytes, edgeBytes int) limits {
	giant := min(max(stagingBytes/max(edgeBytes, 1), giantTasks), maxGiant)
	return limits{rows: min(max(stagingBytes/max(rowBytes, 1), 1), maxTaskRows), edges: giant / giantTasks, giant: giant}
}

// taskKey names a block as some limits cut it.
type taskKey struct {
	order
	strip, chunk int
	limits
}

func (e *Engine) blockTasks(g *grid.Grid, key taskKey) []task {
	if tasks, ok := e.tasks[key]; ok {
		return tasks
	}
	var tasks []task
	offsets := g.Strip(key.strip).Offsets
	for row, end := g.Near(key.chunk); row < end; {
		t := task{row: row, endRow: row + 1, edge: int(offsets[row])}
		for t.endRow < min(end, row+key.rows) && int(offsets[t.endRow+1])-t.edge <= key.edges {
			t.endRow++
		}
		row, t.endEdge = t.endRow, int(offsets[t.endRow])
		if t.endEdge-t.edge <= key.giant {
			tasks = append(tasks, t)
			continue
		}
		for at := t.edge; at < t.endEdge; at += key.edges {
			tasks = append(tasks, task{t.row, t.endRow, at, min(at+key.edges, t.endEdge), true})
		}
	}
	e.tasks[key] = tasks
	return tasks
}

// rowTasks cuts a run of vertices, without their edges.
func (l limits) rowTasks(lo, hi int) []task {
	var tasks []task
	for ; lo < hi; lo += l.rows {
		tasks = append(tasks, task{row: lo, endRow: min(lo+l.rows, hi)})
	}
	return tasks
}

// edgeTasks cuts n edges, without their vertices.
func (l limits) edgeTasks(n int) []task {
	var tasks []task
	for lo := 0; lo < n; lo += l.giant {
		tasks = append(tasks, task{edge: lo, endEdge: min(lo+l.giant, n)})
	}
	return tasks
}
