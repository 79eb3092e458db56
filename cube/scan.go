package cube

import (
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/mapping"
)

// scan streams a side's vertices to rank 0, a window at a time.
func (j *job) scan() {
	side, rowBytes := j.plan.Side, 1
	for _, v := range j.vars {
		rowBytes += v.rowBytes
	}
	count, window := j.planner.graph.Vertices[side], max(2*taskBytes/rowBytes, 1)
	buffers := make([][]byte, len(j.vars))
	for k := 0; k < len(buffers) && j.Rank() == 0; k++ {
		buffers[k] = mapping.Make[byte](&j.snapshots, min(window, count)*j.vars[k].rowBytes)
	}
	must(j.snapshots.Err())
	left := j.members[j.planner.domainOf(side)][0]
	for lo := 0; lo < count; lo += window {
		hi := min(lo+window, count)
		n, _ := slices.BinarySearchFunc(left, hi, func(master uint32, vertex int) int { return int(j.near.Vertices[master]) - vertex })
		mine := piece{list: left[:n]}
		if left = left[n:]; j.Rank() == 0 {
			j.showWindow(lo, hi, mine, buffers)
			continue
		}
		for _, v := range j.vars {
			j.send(0, rowsAt(v.view.Data, v.rowBytes, mine))
		}
		must(j.mesh.Flush())
	}
}

// showWindow puts the vertices from lo up to hi in order, and runs the kernel on them.
func (j *job) showWindow(lo, hi int, mine piece, buffers [][]byte) {
	rows := make([][]uint32, j.Size())
	for v := lo; v < hi; v++ {
		rank := j.partitioner.Master(j.plan.Side, v)
		rows[rank] = append(rows[rank], uint32(v-lo))
	}
	w := j.workers[0]
	task := w.Task()
	*task = frame.Task{Side: j.plan.Side, Vertex: lo, Views: task.Views[:0]}
	for k, v := range j.vars {
		j.copyRows(rowsAt(buffers[k], v.rowBytes, piece{list: rows[0]}), rowsAt(v.view.Data, v.rowBytes, mine), nil)
		for rank := 1; rank < j.Size(); rank++ {
			j.receive(rank, rowsAt(buffers[k], v.rowBytes, piece{list: rows[rank]}), nil)
		}
		v.view.Data = buffers[k]
		task.Views = append(task.Views, v.view)
	}
	w.Run(j.plan, engine.Sweep{Stages: frame.Apply, Rounds: 1}, hi-lo, 0)
}
