package cube

import (
	"sort"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// The bounds of a task, which do not depend on the threads.
const (
	taskRows  = 2048
	taskEdges = 8192
	taskBytes = 512 << 10
)

// span is the replicas from lo up to hi. If their temporaries are stored, those
// start at row slot.
type span struct {
	lo, hi, slot int
	// whole is set for masters that have all their edges here.
	whole bool
}

// worker is one thread's runner, and room for the temporaries of whole vertices.
type worker struct {
	engine.Runner
	temps []uint64
	_     [64]byte // keeps neighbouring workers apart
}

// task is replicas, or else edges.
type task struct {
	span
	edge, endEdge int
}

// compute runs kernels on replicas.
func (j *job) compute(s engine.Sweep, spans []span) {
	rowBytes := 1
	for _, v := range j.vars {
		if v.Axis == frame.ByVertex && !v.temporary {
			rowBytes += v.rowBytes
		}
	}
	rows, offsets := min(max(taskBytes/rowBytes, 1), taskRows), j.edges[j.plan.Side].Offsets
	var tasks []task
	for _, left := range spans {
		for left.lo < left.hi {
			t := task{span: span{left.lo, min(left.lo+rows, left.hi), left.slot, left.whole}}
			if j.plan.Walks() && s.Stages&frame.Gather != 0 {
				t.hi = t.lo + max(sort.Search(t.hi-t.lo, func(i int) bool { return offsets[t.lo+i+1]-offsets[t.lo] > taskEdges }), 1)
				t.edge, t.endEdge = int(offsets[t.lo]), int(offsets[t.hi])
			}
			tasks, left.lo, left.slot = append(tasks, t), t.hi, left.slot+t.hi-t.lo
		}
	}
	j.runTasks(s, tasks)
}

// computeEdges runs kernels on every edge, without its ends.
func (j *job) computeEdges(s engine.Sweep) {
	var tasks []task
	for lo := 0; lo < j.rows(onEdges); lo += taskEdges {
		tasks = append(tasks, task{edge: lo, endEdge: min(lo+taskEdges, j.rows(onEdges))})
	}
	j.runTasks(s, tasks)
}

// runTasks runs tasks in parallel and adds up their sums in order.
func (j *job) runTasks(s engine.Sweep, tasks []task) {
	threads, n := min(j.threads, len(tasks)), len(j.sums)
	window := max(min(threads*max(min(16, (1<<16)/max(n, 1)), 2), len(tasks)), 1)
	stride := (n + 7) &^ 7
	sums := make([]float64, window*stride)
	must(parallel.Pipeline{
		Threads: threads, Window: window, Next: parallel.Count(len(tasks)),
		Work: func(worker, i int) error {
			w, t := j.workers[worker], tasks[i]
			j.load(w, s, t, sums[i%window*stride:][:n])
			w.Run(j.plan, s, t.hi-t.lo, t.endEdge-t.edge)
			return nil
		},
		Commit: func(i int) error {
			for k, v := range sums[i%window*stride:][:n] {
				j.sums[k] += v
			}
			return nil
		},
	}.Run(j.mesh.Context()))
}

// load points a worker's frame at a task.
func (j *job) load(w *worker, s engine.Sweep, t task, sums []float64) {
	clear(sums)
	task := w.Task()
	*task = frame.Task{Side: j.plan.Side, Vertices: j.near.Vertices[t.lo:t.hi], Sums: sums, Views: task.Views[:0]}
	if edges := j.edges[j.plan.Side]; j.plan.Walks() && s.Stages&frame.Gather != 0 {
		task.Offsets, task.Neighbors = edges.Offsets[t.lo:t.hi+1], edges.Neighbors[t.edge:t.endEdge:t.endEdge]
		task.FarVertices, task.FarRows = j.far.Vertices, len(j.far.Vertices)
	}
	var tempBytes, farBytes int
	for i := range j.vars {
		if v := &j.vars[i]; v.temporary && t.whole {
			tempBytes += (v.rowBytes + 7) &^ 7
		} else if v.Axis == frame.Far {
			farBytes += v.rowBytes
		}
	}
	w.SizeBatches(j.plan, taskRows, tempBytes, farBytes)
	if need := w.BatchRows * tempBytes / 8; need > len(w.temps) {
		w.temps = make([]uint64, (need+511)&^511)
	}
	room := cast.Bytes(w.temps)
	for i := range j.vars {
		v := &j.vars[i]
		view := v.view
		switch {
		case v.temporary && t.whole:
			size := w.BatchRows * ((v.rowBytes + 7) &^ 7)
			view.Axis, view.Data, room = frame.ByBatch, room[:size], room[size:]
		case v.temporary:
			view.Data = view.Data[t.slot*v.rowBytes:]
		case v.Axis == frame.ByVertex:
			view.Data = view.Data[t.lo*v.rowBytes:]
		case v.Axis == frame.ByEdge:
			view.Data = view.Data[t.edge*v.rowBytes:]
		}
		task.Views = append(task.Views, view)
	}
}
