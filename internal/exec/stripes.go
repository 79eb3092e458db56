package exec

import (
	"runtime"
	"sort"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
)

// In a Sink that writes both ends, the far vertices are cut into stripes, and a task
// enters a stripe when the task before it has left. Tasks that run at once then share no
// vertex, and every vertex meets its edges in the order that one thread would give. So the
// result depends neither on the threads nor on the grid, and nothing is locked.

// spareStripes gives threads slack when stripes take unequal times. Each stripe costs a visit to every row.
const spareStripes = 1

type stripes struct {
	// ends has that of each stripe, among the rows of the far chunk.
	ends []uint32
	// progress has, for each slot, the steps that its tasks have completed. Task
	// i's steps are numbered from i*steps: one for each stripe, and its end.
	progress []counter
}

type counter struct {
	done atomic.Int64
	_    [lineBytes]byte
}

// newStripes cuts a sweep's far vertices into stripes of about equal numbers of edges.
func (p *Pass) newStripes(s *sweep, slots int) *stripes {
	chunk, hi := p.grid.Far(s.strip)
	lo := chunk
	if s.targets != nil {
		lo, hi = max(lo, s.targets.Lo), min(hi, s.targets.Hi)
	}
	count := p.threads + spareStripes
	w := &stripes{ends: make([]uint32, count), progress: make([]counter, slots)}
	before := mapping.NewWindow(p.order.part.File, p.order.part.Edges[layout.V].Offsets, 0)
	first := before.At(lo)
	total := before.At(hi) - first
	for j := range w.ends {
		share := first + total*uint64(j+1)/uint64(count)
		w.ends[j] = uint32(lo-chunk) + uint32(sort.Search(hi-lo, func(i int) bool { return before.At(lo+i) >= share }))
	}
	return w
}

func (w *stripes) steps() int { return len(w.ends) + 1 }

// await waits until the task before t has completed a step.
func (w *stripes) await(t *slot, step int) {
	if t.index == 0 {
		return
	}
	before := &w.progress[(t.index-1)%len(w.progress)]
	wanted := int64((t.index-1)*w.steps() + step + 1)
	// The wait is a fraction of a millisecond, less than sleeping and waking take.
	for before.done.Load() < wanted {
		runtime.Gosched()
	}
}

func (w *stripes) complete(t *slot, step int) {
	w.progress[t.index%len(w.progress)].done.Store(int64(t.index*w.steps() + step + 1))
}

// begin holds back a share of a giant vertex until the share before has stored it.
func (w *stripes) begin(t *slot) {
	if t.share {
		w.await(t, w.steps()-1)
	}
}

// finish keeps the order of tasks even when t has failed part of the way.
func (w *stripes) finish(t *slot) {
	w.await(t, w.steps()-2)
	w.complete(t, w.steps()-1)
}

// stripe is a worker's copy of the edges that one task has in one stripe. The
// copy lets a kernel prefetch without touching another thread's vertices.
type stripe struct {
	offsets []uint64
	next    []uint64 // each row's first edge that no stripe has taken
	picked  []uint32 // the places of its edges in the task
	// For each variable on edges, the stripe's rows and the whole task's.
	data, whole [][]byte
}

func stripeBytes(p *Pass) int {
	n := 2*lines((p.limits.rows+1)*formats.OffsetBytes) + lines(p.limits.giant*formats.NeighborBytes)
	for _, v := range p.vars {
		if v.Axis == frame.ByEdge {
			n += lines(p.limits.giant * v.rowBytes)
		}
	}
	return n
}

func (s *stripe) prepare(p *Pass, from *slab) {
	size := (p.limits.rows + 1) * formats.OffsetBytes
	s.offsets = take[uint64](from, size)
	s.next = take[uint64](from, size)
	s.picked = take[uint32](from, p.limits.giant*formats.NeighborBytes)
	s.data = make([][]byte, len(p.vars))
	s.whole = make([][]byte, len(p.vars))
	for k, v := range p.vars {
		if v.Axis == frame.ByEdge {
			s.data[k] = from.take(p.limits.giant * v.rowBytes)
		}
	}
}

// advance picks each row's edges whose far ends are below end.
func (s *stripe) advance(t *task, neighbors []uint32, end uint32) []uint32 {
	picked, n, first := s.picked, 0, t.offsets[0]
	s.offsets[0] = 0
	for i, at := range s.next[:t.rows()] {
		for row := neighbors[:t.offsets[i+1]-first]; at < uint64(len(row)) && row[at] < end; at++ {
			picked[n] = uint32(at)
			n++
		}
		s.offsets[i+1] = uint64(n)
		s.next[i] = at
	}
	return picked[:n]
}

// show points a frame at copies of the picked edges, whose offsets the stripe has.
func (s *stripe) show(p *Pass, f *frame.Task, rows int, picked []uint32) {
	for k, v := range p.vars {
		if v.Axis == frame.ByEdge {
			f.Views[k].Data = s.data[k][:len(picked)*v.rowBytes]
			moveListed(f.Views[k].Data, s.whole[k], v.rowBytes, picked, 0, toTask)
		}
	}
	f.Offsets = s.offsets[:rows+1]
	f.Neighbors = cast.Slice[uint32](f.Views[0].Data) // They are the first variable.
}

// remember keeps the whole task's edges, for show to pick from.
func (s *stripe) remember(f *frame.Task) {
	for k, view := range f.Views {
		s.whole[k] = view.Data
	}
}

// callByStripes runs a task one stripe at a time.
func (w *worker) callByStripes(p *Pass, sw *sweep, t *slot) {
	s, f := &w.stripe, w.Task()
	neighbors := f.Neighbors
	s.remember(f)
	for i := range t.rows() {
		s.next[i] = t.offsets[i] - t.offsets[0]
	}
	for j, end := range sw.stripes.ends {
		s.show(p, f, t.rows(), s.advance(&t.task, neighbors, end))
		sw.stripes.await(t, j)
		w.call(p, sw, t)
		sw.stripes.complete(t, j)
	}
}

// keepTargets narrows a task to its edges to the sweep's targets, wherever those lie in their rows.
func (w *worker) keepTargets(p *Pass, sw *sweep, t *slot) {
	s, f := &w.toTargets, w.Task()
	first, count := uint32(sw.targets.Lo-f.FarVertex), uint32(sw.targets.Hi-sw.targets.Lo)
	picked := s.picked[:0]
	s.offsets[0] = 0
	for i := range t.rows() {
		for at := t.offsets[i] - t.offsets[0]; at < t.offsets[i+1]-t.offsets[0]; at++ {
			if f.Neighbors[at]-first < count {
				picked = append(picked, uint32(at))
			}
		}
		s.offsets[i+1] = uint64(len(picked))
	}
	s.remember(f)
	s.show(p, f, t.rows(), picked)
	t.offsets = f.Offsets
}
