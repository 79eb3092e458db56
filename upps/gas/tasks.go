package gas

import (
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// Tasks do not depend on the threads, and are committed in order, so results repeat.
const (
	taskRuns = 1024
	// taskBytes bounds a task's signals, and so its edges.
	taskBytes = 128 << 10
	// fewReplicas are not worth waking other threads for.
	fewReplicas = 256
	// windowBytes is what is read at a time from edges that are on disk.
	windowBytes = 8 << 10
)

// run is some of one replica's edges.
type run struct {
	replica uint32
	lo, hi  int
}

// task is what a thread takes at a time, with its results.
type task[A any] struct {
	runs    []run
	sums    []A
	signals Signals[A]
	totals  []float64
	_       [64]byte // keeps neighbouring tasks apart
}

type worker[V, E any] struct {
	vertex Vertex[V]
	edges  Edges[V, E]
	rows   [2]rows
	_      [64]byte
}

// rows reads one side's edges, wherever they are.
type rows struct {
	offsets   *mapping.Window[uint64]
	neighbors *mapping.Window[uint32]
	weights   *mapping.Window[float32]
}

func (r *resident[V, E, A]) hire() {
	// The last worker is the one that cuts tasks, and walks edges outside them.
	r.workers, r.tasks = make([]worker[V, E], r.part.Threads+1), make([]task[A], 2*r.part.Threads)
	for i := range r.workers {
		w, file := &r.workers[i], r.part.File
		w.edges = Edges[V, E]{Far: r.data, numbers: r.part.Vertices, data: r.values}
		for side, all := range r.part.Edges {
			w.rows[side] = rows{
				mapping.NewWindow(file, all.Offsets, windowBytes), mapping.NewWindow(file, all.Neighbors, windowBytes), mapping.NewWindow(file, all.Values, windowBytes),
			}
		}
	}
	for i := range r.tasks {
		r.tasks[i].totals = make([]float64, r.Aggregators, r.Aggregators+8)
	}
}

func (r *resident[V, E, A]) pipeline(replicas []uint32) parallel.Pipeline {
	if len(replicas) < fewReplicas {
		return parallel.Pipeline{Threads: 1, Window: len(r.tasks)}
	}
	return parallel.Pipeline{Threads: r.part.Threads, Window: len(r.tasks)}
}

// walk calls visit for each run of the replicas' edges on a side, and then commit for its task.
func (r *resident[V, E, A]) walk(replicas []uint32, side layout.Side, visit func(*worker[V, E], *task[A]), commit func(*task[A])) {
	p, offsets := r.pipeline(replicas), r.workers[r.part.Threads].rows[side].offsets
	edgeBytes, rest := int64(formats.NeighborBytes), run{}
	if r.Weighted {
		edgeBytes += formats.ValueBytes
	}
	p.Next = func(i int) (bool, error) {
		t := &r.tasks[i%len(r.tasks)]
		t.runs, t.sums, t.signals.sent = t.runs[:0], t.sums[:0], t.signals.sent[:0]
		for room := max(taskBytes/size[signal[A]](), 1); room > 0 && len(t.runs) < taskRuns && (rest.lo < rest.hi || len(replicas) > 0); {
			if rest.lo == rest.hi {
				span := offsets.Slice(int(replicas[0]), int(replicas[0])+2)
				rest, replicas = run{replicas[0], int(span[0]), int(span[1])}, replicas[1:]
				r.part.Read += formats.OffsetBytes + edgeBytes*int64(rest.hi-rest.lo)
			}
			if n := min(rest.hi-rest.lo, room); n > 0 {
				t.runs, rest.lo, room = append(t.runs, run{rest.replica, rest.lo, rest.lo + n}), rest.lo+n, room-n
			}
		}
		return len(t.runs) > 0, nil
	}
	p.Work = func(worker, i int) error {
		w, t := &r.workers[worker], &r.tasks[i%len(r.tasks)]
		e, rows := &w.edges, w.rows[side]
		if e.Direction, e.locate = 1<<side, nil; side == layout.V && size[E]() > 0 {
			e.locate = r.part.BySource
		}
		for _, run := range t.runs {
			w.vertex.Number, w.vertex.Data = r.id(run.replica), r.data[run.replica]
			if e.Neighbors, e.at, e.replica = rows.neighbors.Slice(run.lo, run.hi), run.lo, run.replica; r.Weighted {
				e.Weights = rows.weights.Slice(run.lo, run.hi)
			}
			visit(w, t)
		}
		return nil
	}
	p.Commit = func(i int) error {
		commit(&r.tasks[i%len(r.tasks)])
		return nil
	}
	if len(replicas) > 0 {
		must(p.Run(r.ctx))
	}
}

func (r *resident[V, E, A]) gatherEdges(replicas []uint32) {
	for _, side := range r.GatherEdges.sides() {
		r.walk(replicas, side, func(w *worker[V, E], t *task[A]) { t.sums = append(t.sums, r.Gather(&w.vertex, &w.edges)) }, func(t *task[A]) {
			for i, run := range t.runs {
				r.sum[run.replica] = r.Sum(r.sum[run.replica], t.sums[i])
			}
		})
	}
}

// scatterEdges takes one direction at a time, so that no edge is written from both ends at once.
func (r *resident[V, E, A]) scatterEdges(replicas []uint32) {
	for _, side := range r.ScatterEdges.sides() {
		r.walk(replicas, side, func(w *worker[V, E], t *task[A]) {
			w.vertex.Old, t.signals.neighbors = r.old[w.edges.replica], w.edges.Neighbors
			r.Scatter(&w.vertex, &w.edges, &t.signals)
		}, func(t *task[A]) {
			for _, s := range t.signals.sent {
				if s.loaded {
					r.deliver(s.to, s.value)
				} else {
					r.wake(s.to)
				}
			}
		})
	}
}

func (r *resident[V, E, A]) applyAll(masters []uint32) {
	p := r.pipeline(masters)
	p.Next = parallel.Count((len(masters) + taskRuns - 1) / taskRuns)
	p.Work = func(worker, i int) error {
		v := &r.workers[worker].vertex
		v.Sums = r.tasks[i%len(r.tasks)].totals
		clear(v.Sums)
		for _, m := range masters[i*taskRuns : min((i+1)*taskRuns, len(masters))] {
			if v.set(r.id(m), r.data[m], r.degrees[m]); r.Apply(v, r.sum[m]) {
				r.old[m], r.data[m], r.state[m] = r.data[m], v.Data, r.state[m]|updated
			}
			if v.Again {
				r.state[m] |= again
			}
		}
		return nil
	}
	p.Commit = func(i int) error {
		for k, v := range r.tasks[i%len(r.tasks)].totals {
			r.totals[k] += v
		}
		return nil
	}
	must(p.Run(r.ctx))
}
