package singlecube

// A Sink that writes both ends runs as a wave. The far vertices are cut into
// stripes, and a task enters a stripe when the task before it has left. Tasks
// that run at once then share no vertex, and every vertex meets its edges in
// the order that one thread would give. So the result depends neither on the
// threads nor on the grid, and nothing is locked.

import (
	"runtime"
	"sort"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// spareStripes gives threads slack when stripes take unequal times. Each stripe costs a visit to every row.
const spareStripes = 1

type wave struct {
	// ends has the end of each stripe, among the rows of the far chunk.
	ends []uint32
	// progress has, for each slot, the steps that its tasks have completed. Task
	// i's steps are numbered from i*steps: one for each stripe, and its end.
	progress []counter
}

type counter struct {
	done atomic.Int64
	_    [lineBytes]byte
}

// newWave cuts a far chunk into stripes of about equal numbers of edges.
func newWave(p *pass, strip, threads, slots int) *wave {
	w := &wave{ends: make([]uint32, threads+spareStripes), progress: make([]counter, slots)}
	lo, hi := p.grid.Far(strip)
	before := mapping.NewWindow(container.FileOf(p.data).Region(), p.data.Adjacency(layout.V).Offsets, 0)
	first, total := before.At(lo), before.At(hi)-before.At(lo)
	for j := range w.ends {
		share := first + total*uint64(j+1)/uint64(len(w.ends))
		w.ends[j] = uint32(sort.Search(hi-lo, func(i int) bool { return before.At(lo+i) >= share }))
	}
	return w
}

func (w *wave) steps() int { return len(w.ends) + 1 }

// await waits until the task before t has completed a step.
func (w *wave) await(t *slot, step int) {
	if t.index == 0 {
		return
	}
	before, want := &w.progress[(t.index-1)%len(w.progress)], int64((t.index-1)*w.steps()+step+1)
	// The wait is a fraction of a millisecond, less than sleeping and waking take.
	for before.done.Load() < want {
		runtime.Gosched()
	}
}

func (w *wave) complete(t *slot, step int) {
	w.progress[t.index%len(w.progress)].done.Store(int64(t.index*w.steps() + step + 1))
}

// begin holds back a share of a giant vertex until the share before has stored it.
func (w *wave) begin(t *slot) {
	if t.partial {
		w.await(t, w.steps()-1)
	}
}

// finish keeps the order of tasks even when t has failed part of the way.
func (w *wave) finish(t *slot) {
	w.await(t, w.steps()-2)
	w.complete(t, w.steps()-1)
}

// stripe is a worker's copy of the edges that one task has in one stripe. The
// copy lets a kernel prefetch without touching another thread's vertices.
type stripe struct {
	offsets []uint64
	next    []uint64 // each row's first edge that no stripe has taken
	data    [][]byte // for each variable on edges
	whole   [][]byte
}

func stripeBytes(p *pass) int {
	n := 2 * lines((p.limits.rows+1)*formats.OffsetBytes)
	for _, b := range p.bound {
		if b.Axis == frame.ByEdge {
			n += lines(p.limits.giant * b.rowBytes)
		}
	}
	return n
}

func (s *stripe) prepare(p *pass, from *slab) {
	size := (p.limits.rows + 1) * formats.OffsetBytes
	s.offsets, s.next = cast.Slice[uint64](from.take(size)), cast.Slice[uint64](from.take(size))
	s.data, s.whole = make([][]byte, len(p.bound)), make([][]byte, len(p.bound))
	for k, b := range p.bound {
		if b.Axis == frame.ByEdge {
			s.data[k] = from.take(p.limits.giant * b.rowBytes)
		}
	}
}

// stripes runs a task one stripe at a time.
func (w *worker) stripes(p *pass, sw *sweep, t *slot) {
	s, task, rows := &w.stripe, w.Task(), t.endRow-t.row
	neighbors := task.Neighbors
	for k, view := range task.Views {
		s.whole[k] = view.Data
	}
	for i := range rows {
		s.next[i] = t.offsets[i] - t.offsets[0]
	}
	for j, end := range sw.wave.ends {
		s.offsets[0] = 0
		for i := range rows {
			at, stop := s.next[i], t.offsets[i+1]-t.offsets[0]
			for at < stop && neighbors[at] < end {
				at++
			}
			s.offsets[i+1], s.next[i] = s.offsets[i]+at-s.next[i], at
		}
		for k, data := range s.data {
			if size := uint64(p.bound[k].rowBytes); data != nil {
				for i, end := range s.next[:rows] {
					lo, hi := s.offsets[i], s.offsets[i+1]
					copy(data[lo*size:hi*size], s.whole[k][(end-(hi-lo))*size:])
				}
				task.Views[k].Data = data[:s.offsets[rows]*size]
			}
		}
		// The neighbours are the first variable.
		task.Offsets, task.Neighbors = s.offsets[:rows+1], cast.Slice[uint32](task.Views[0].Data)
		sw.wave.await(t, j)
		w.call(p, sw, t)
		sw.wave.complete(t, j)
	}
}
