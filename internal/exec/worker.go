package exec

import (
	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/store/cast"
)

// worker is one thread's frame and buffers.
type worker struct {
	runner
	slab slab
	// ready is set once the fields below suit the current sweep.
	ready   bool
	buffers [][]byte // for each variable that is staged
	spare   []byte   // for putting rows together from layers, or picking them from a file
	numbers []uint32 // of picked rows, in the dataset
	// A task's edges are copied once to leave out those to other targets, and again for each stripe.
	toTargets, stripe stripe
	_                 [lineBytes]byte // keeps neighbouring workers apart
}

// run stages a task's rows, calls the kernels, and stores what they wrote.
func (w *worker) run(p *Pass, s *sweep, t *slot) error {
	if s.stripes != nil {
		// Whatever happens, the next task must not wait for ever.
		defer s.stripes.finish(t)
		s.stripes.begin(t)
	}
	if !w.ready {
		if err := w.prepare(p, s); err != nil {
			return err
		}
	}
	if err := w.load(p, s, t); err != nil {
		return err
	}
	if s.targets != nil {
		w.keepTargets(p, s, t)
	}
	if s.stripes != nil {
		w.callByStripes(p, s, t)
	} else {
		w.call(p, s, t)
	}
	return w.store(p, s, t)
}

func (w *worker) prepare(p *Pass, s *sweep) error {
	w.sizeBatches(p, s)
	var total, spare, numbers int
	for k := range p.bound {
		b := &p.bound[k]
		size := w.bufferBytes(p, s, b)
		total += lines(size)
		if len(b.table) > 1 {
			spare = max(spare, size/b.rowBytes*b.table[0].rowBytes)
		}
	}
	if p.active != nil {
		spare = groupBytes
		numbers = 4 * p.limits.rows
	}
	var copies []*stripe
	if s.targets != nil {
		copies = append(copies, &w.toTargets)
	}
	if s.stripes != nil {
		copies = append(copies, &w.stripe)
	}
	total += len(copies) * stripeBytes(p)
	if err := w.slab.reset(total + lines(spare) + lines(numbers)); err != nil {
		return err
	}
	w.spare = w.slab.take(spare)
	w.numbers = take[uint32](&w.slab, numbers)
	w.buffers = w.buffers[:0]
	for k := range p.bound {
		w.buffers = append(w.buffers, w.slab.take(w.bufferBytes(p, s, &p.bound[k])))
	}
	for _, edges := range copies {
		edges.prepare(p, &w.slab)
	}
	w.ready = true
	return nil
}

func (w *worker) sizeBatches(p *Pass, s *sweep) {
	var tempBytes, farBytes int
	for k := range p.bound {
		if b := &p.bound[k]; !b.stored && s.partials == nil {
			tempBytes += b.rowBytes
		} else if b.Axis == frame.Far {
			farBytes += b.rowBytes
		}
	}
	w.limitBatches(p.plan, p.limits.rows, tempBytes, farBytes)
}

func (w *worker) bufferBytes(p *Pass, s *sweep, b *binding) int {
	usedInPlace := p.active == nil && (b.inMemory || b.windows != nil)
	switch {
	case b.Axis == frame.Far || usedInPlace || p.hasPartials(&b.variable) && s.partials != nil:
		return 0
	case b.Axis == frame.ByEdge:
		return p.limits.giant * b.rowBytes
	case !b.stored:
		return w.batchRows * b.rowBytes
	}
	return p.limits.rows * b.rowBytes
}

// load points the frame at a task.
func (w *worker) load(p *Pass, s *sweep, t *slot) error {
	clear(t.sums)
	f := w.Task()
	*f = frame.Task{
		Side: p.plan.Side, Hop: p.plan.Hop, Vertex: t.row, Offsets: t.offsets, Sums: t.sums, Views: f.Views[:0],
	}
	f.Vertices = w.vertexNumbers(p, &t.task)
	if t.offsets != nil {
		lo, hi := p.grid.Far(s.strip)
		f.FarVertex = lo
		f.FarRows = hi - lo
		if numbers := p.order.part.Numbers[p.plan.Side.Other()]; numbers != nil {
			f.FarVertices = numbers[lo:hi]
		}
	}
	if p.plan.Scatters {
		f.Outbox = t.emptyOutbox(p)
	}
	for k := range p.bound {
		b := &p.bound[k]
		f.Views = append(f.Views, b.View)
		if b.Stages&s.stages == 0 {
			continue
		}
		if err := w.loadView(p, s, t, k); err != nil {
			return err
		}
		if b.Spec == neighborSpec {
			f.Neighbors = cast.Slice[uint32](f.Views[k].Data)
		}
	}
	return nil
}

// vertexNumbers returns nil if the task's rows follow each other in the dataset too.
func (w *worker) vertexNumbers(p *Pass, t *task) []uint32 {
	numbers := p.order.part.Numbers[p.plan.Side]
	switch {
	case numbers == nil:
		return t.picked
	case t.picked == nil:
		return numbers[t.row:t.endRow]
	}
	moveRows(w.numbers, numbers, t.picked, 0, toTask)
	return w.numbers[:len(t.picked)]
}

func (t *slot) emptyOutbox(p *Pass) *frame.Outbox {
	out := p.plan.NewOutbox()
	out.Reached = t.outbox.Reached[:0]
	out.To = t.outbox.To[:0]
	out.Rows = t.outbox.Rows[:0]
	t.outbox = out
	return &t.outbox
}

// isStaged reports whether a kernel works on a copy of a variable's rows.
func (b *binding) isStaged(t *slot, k int) bool {
	switch {
	case b.Axis == frame.Far || !b.stored || t.share && t.shares[k] != nil:
		return false
	case b.set != nil || b.across || t.picked != nil:
		return true
	}
	return !b.inMemory && b.windows == nil
}

// loadView finds the rows of the pass's variable k.
func (w *worker) loadView(p *Pass, s *sweep, t *slot, k int) error {
	b, f := &p.bound[k], w.Task()
	view := &f.Views[k]
	switch {
	case b.isStaged(t, k):
		view.Data = w.buffers[k][:b.taskBytes(&t.task)]
		if b.set != nil && (!b.read || b.adds) {
			clear(view.Data)
		} else if b.read || s.round > 0 { // An earlier round may have written it.
			return w.stage(p, b, view.Data, &t.task, toTask)
		}
	case b.set != nil:
		view.Data = cast.Bytes(b.set.words)
		view.First = f.FarVertex
	case b.Axis == frame.Far:
		view.Data = b.rows(f.FarVertex, f.FarVertex+f.FarRows)
	case t.share && t.shares[k] != nil:
		view.Data = t.shares[k]
		b.Spec.Init(view.Data)
	case b.inMemory:
		view.Data = b.rows(b.span(&t.task))
	case b.windows != nil:
		view.Data = t.windows[k].rows(t.edge, t.endEdge)
	case !p.hasPartials(&b.variable):
		view.Data = w.buffers[k][:b.taskBytes(&t.task)]
	case s.partials != nil:
		view.Data = s.partials.rows[k][t.partialRow*b.rowBytes:][:b.taskBytes(&t.task)]
	default:
		view.Data = w.buffers[k]
		view.Axis = frame.ByBatch
	}
	return nil
}

// stage copies a task's rows of a variable.
func (w *worker) stage(p *Pass, b *binding, staged []byte, t *task, d direction) error {
	lo, _ := b.span(t)
	switch {
	case b.set != nil && d == toTask:
		b.set.loadFlags(staged, t)
	case b.set != nil:
		b.set.storeFlags(staged, t, b.adds)
	case b.across:
		b.moveAcross(staged, t, d, w.Task().Neighbors, p.order.part.Edges[p.plan.Side.Other()])
	case t.picked != nil:
		return b.movePicked(staged, t, d, w.spare)
	case d == toTask:
		return b.table.read(staged, lo, w.spare)
	default:
		return b.table.write(staged, lo, w.spare)
	}
	return nil
}

func (w *worker) call(p *Pass, s *sweep, t *slot) {
	if p.First && p.plan.Combines() {
		for _, view := range w.Task().Views {
			if view.Spec.Class == frame.Accumulator {
				view.Spec.Init(view.Data)
			}
		}
	}
	w.runTask(p.plan, s, t.rows(), t.edges())
}

// store puts back the staged rows that the sweep's kernels write.
func (w *worker) store(p *Pass, s *sweep, t *slot) error {
	for k := range p.bound {
		b := &p.bound[k]
		if !b.write || b.writers&b.Stages&s.stages == 0 || !b.isStaged(t, k) {
			continue
		}
		if err := w.stage(p, b, w.Task().Views[k].Data, &t.task, toTable); err != nil {
			return err
		}
	}
	return nil
}
