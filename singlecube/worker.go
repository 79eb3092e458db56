package singlecube

import (
	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// worker is one thread's frame and buffers.
type worker struct {
	engine.Runner
	slab slab
	// ready is set once the fields below suit the current sweep.
	ready   bool
	buffers [][]byte // for each variable that is not in memory
	spare   []byte   // for putting rows together from layers
	stripe  stripe
	_       [lineBytes]byte // keeps neighbouring workers apart
}

func (w *worker) sizeBatches(p *pass) {
	var tempBytes, farBytes int
	for _, b := range p.bound {
		if b.local() {
			tempBytes += b.rowBytes
		} else if b.Axis == frame.Far {
			farBytes += b.rowBytes
		}
	}
	w.SizeBatches(p.plan, p.limits.rows, tempBytes, farBytes)
}

func (w *worker) bufferBytes(p *pass, b *binding) int {
	switch {
	case b.inMemory || b.Axis == frame.Far:
		return 0
	case b.Axis == frame.ByEdge:
		return p.limits.giant * b.rowBytes
	case b.local():
		return w.BatchRows * b.rowBytes
	}
	return p.limits.rows * b.rowBytes
}

func (w *worker) prepare(p *pass, s *sweep) error {
	w.sizeBatches(p)
	total, spare := 0, 0
	for k := range p.bound {
		size := w.bufferBytes(p, &p.bound[k])
		if total += lines(size); len(p.bound[k].table) > 1 {
			spare = max(spare, size/p.bound[k].rowBytes*p.bound[k].table[0].rowBytes)
		}
	}
	if s.wave != nil {
		total += stripeBytes(p)
	}
	if err := w.slab.reset(total + lines(spare)); err != nil {
		return err
	}
	w.ready, w.buffers, w.spare = true, w.buffers[:0], w.slab.take(spare)
	for k := range p.bound {
		w.buffers = append(w.buffers, w.slab.take(w.bufferBytes(p, &p.bound[k])))
	}
	if s.wave != nil {
		w.stripe.prepare(p, &w.slab)
	}
	return nil
}

func (w *worker) run(p *pass, s *sweep, t *slot) error {
	if s.wave != nil {
		// Whatever happens, the next task must not wait for ever.
		defer s.wave.finish(t)
		s.wave.begin(t)
	}
	if !w.ready {
		if err := w.prepare(p, s); err != nil {
			return err
		}
	}
	if err := w.load(p, s, t); err != nil {
		return err
	}
	if s.wave != nil {
		w.stripes(p, s, t)
	} else {
		w.call(p, s, t)
	}
	for k := range p.bound {
		if b := &p.bound[k]; b.write && !b.inMemory && b.Stages&s.stages != 0 {
			lo, _ := b.span(&t.task)
			if err := b.table.write(w.Task().Views[k].Data, lo, w.spare); err != nil {
				return err
			}
		}
	}
	return nil
}

// load points the frame at a task, staging the rows that are not in memory.
func (w *worker) load(p *pass, s *sweep, t *slot) error {
	clear(t.sums)
	task := w.Task()
	*task = frame.Task{Side: p.plan.Side, Vertex: t.row, Offsets: t.offsets, Sums: t.sums, Views: task.Views[:0]}
	if t.offsets != nil {
		lo, hi := p.grid.Far(s.strip)
		task.FarVertex, task.FarRows = lo, hi-lo
	}
	for k := range p.bound {
		b := &p.bound[k]
		view := b.View
		lo, hi := b.span(&t.task)
		switch {
		case b.Stages&s.stages == 0:
		case b.Axis == frame.Far:
			view.Data = b.rows(task.FarVertex, task.FarVertex+task.FarRows)
		case t.partial && t.shares[k] != nil:
			view.Data = t.shares[k]
			b.Spec.Init(view.Data)
		case b.inMemory:
			view.Data = b.rows(lo, hi)
		case b.local() && p.plan.Kind == engine.Aggregate:
			view.Data, view.Axis = w.buffers[k], frame.ByBatch
		default:
			view.Data = w.buffers[k][:(hi-lo)*b.rowBytes]
			if b.read {
				if err := b.table.read(view.Data, lo, w.spare); err != nil {
					return err
				}
			}
		}
		if task.Views = append(task.Views, view); b.Spec == neighborSpec {
			task.Neighbors = cast.Slice[uint32](view.Data)
		}
	}
	return nil
}

func (w *worker) call(p *pass, s *sweep, t *slot) {
	for _, view := range w.Task().Views {
		if p.First && p.plan.Combines() && view.Spec.Class == frame.Accumulator {
			view.Spec.Init(view.Data)
		}
	}
	w.Run(p.plan, engine.Sweep{Stages: s.stages, Round: s.round, Rounds: s.rounds}, t.endRow-t.row, t.endEdge-t.edge)
}
