package exec

import (
	"context"

	"github.com/cube3d/cube3d/internal/exec/frame"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/formats"
)

const (
	// maxLead is how many tasks a thread may be ahead of the slowest. It lets
	// others go on while one works on a long row.
	maxLead = 2 * giantTasks
	// leadBytes bounds the tasks that wait for their turn, for each thread.
	leadBytes = 512 << 10
)

// sweep is a run of tasks, and the kernels and rounds to run on each.
type sweep struct {
	next          tasks
	stages        frame.Stage
	round, rounds int
	// strip is the grid's. targets, if set, narrows its far vertices.
	strip   int
	targets *Span
	// partials has the temporaries, unless each batch keeps its own.
	partials *Partials
	stripes  *stripes
}

// slot is a task under way, and what it adds to totals that tasks share.
type slot struct {
	task
	index   int
	buffers taskBuffers
	sums    []float64
	// shares has, for each accumulator of a giant vertex, this task's part.
	shares [][]byte
	// windows has, for each variable of the grid that is read through them, the one with this task's edges.
	windows []*window
	outbox  frame.Outbox
}

// sweep runs the tasks in parallel and adds up their results in order.
func (p *Pass) sweep(ctx context.Context, s sweep) error {
	slots, err := p.newSlots(&s)
	if err != nil {
		return err
	}
	for _, w := range p.x.workers[:p.threads] {
		w.ready = false
	}
	if p.plan.WritesEnds() && p.threads > 1 {
		s.stripes = p.newStripes(&s, len(slots))
	}
	alone := 0
	if p.active != nil {
		alone = tasksAlone
	}
	return parallel.Pipeline{
		Threads: p.threads, Alone: alone, Window: len(slots),
		Next: func(i int) (bool, error) {
			t := &slots[i%len(slots)]
			t.index = i
			if i < len(slots) {
				p.equip(t, &s)
			}
			if !s.next(&t.task, &t.buffers) {
				return false, nil
			}
			t.alone = i < alone || p.threads == 1
			return true, p.openWindows(t, &s)
		},
		Work: func(worker, i int) error {
			t := &slots[i%len(slots)]
			defer t.releaseWindows()
			return p.x.workers[worker].run(p, &s, t)
		},
		Commit: func(i int) error {
			p.commit(&s, &slots[i%len(slots)])
			return nil
		},
	}.Run(ctx)
}

// commit adds a task's results to the totals. It is the only place where results of different tasks meet.
func (p *Pass) commit(s *sweep, t *slot) {
	for k, v := range t.sums {
		p.plan.Sums[k] += v
	}
	for k := range p.bound {
		switch b := &p.bound[k]; {
		case p.plan.Scatters && b.adds:
			b.deliver(&t.outbox)
		case t.share && t.shares[k] != nil && b.stored:
			b.Spec.Fold(b.rows(t.row, t.endRow), t.shares[k])
		case t.share && t.shares[k] != nil:
			b.Spec.Fold(s.partials.rows[k][t.partialRow*b.rowBytes:][:b.rowBytes], t.shares[k])
		}
	}
}

// slotSizes is the bytes of each of a slot's buffers.
type slotSizes struct {
	sums, offsets, starts, picked int
	// An outbox has two lists of vertices, and its rows.
	recipients, sent int
}

func (p *Pass) slotSizes() slotSizes {
	sizes := slotSizes{sums: 8 * len(p.plan.Sums), offsets: 2 * formats.OffsetBytes}
	if p.plan.Walks() && (p.x.planner.OutOfCore || p.active != nil) {
		sizes.offsets += p.limits.rows * formats.OffsetBytes
	}
	if p.active != nil {
		sizes.starts = sizes.offsets
		sizes.picked = 4 * p.limits.rows
	}
	if p.plan.Scatters {
		sizes.recipients = 4 * p.limits.giant
		if inbox := p.plan.NewOutbox().Inbox; inbox != nil {
			sizes.sent = inbox.Size * inbox.ElemSize * p.limits.giant
		}
	}
	return sizes
}

// shareBytes is the size of a task's own part of an accumulator, in a sweep that may meet giants.
func (p *Pass) shareBytes(b *binding, s *sweep) int {
	if b.adds && b.set == nil && s.partials != nil && s.stages == frame.Gather && b.Axis == frame.ByVertex {
		return b.rowBytes
	}
	return 0
}

// newSlots makes room for the tasks that may be under way at once.
func (p *Pass) newSlots(s *sweep) ([]slot, error) {
	sizes := p.slotSizes()
	total := lines(sizes.sums) + lines(sizes.offsets) + lines(sizes.starts) + lines(sizes.picked) +
		2*lines(sizes.recipients) + lines(sizes.sent)
	for k := range p.bound {
		total += lines(p.shareBytes(&p.bound[k], s))
	}
	n := 1
	if p.threads > 1 {
		n = p.threads * min(max(leadBytes/total, 2), maxLead)
	}
	for len(p.x.slots) < n {
		p.x.slots = append(p.x.slots, slot{})
	}
	return p.x.slots[:n], p.x.waiting.reset(n * total)
}

// equip gives a slot its buffers when it is first used, since a short sweep needs few.
func (p *Pass) equip(t *slot, s *sweep) {
	sizes, memory := p.slotSizes(), &p.x.waiting
	t.sums = take[float64](memory, sizes.sums)
	t.buffers.offsets = take[uint64](memory, sizes.offsets)
	t.buffers.starts = take[uint64](memory, sizes.starts)
	t.buffers.picked = take[uint32](memory, sizes.picked)
	t.outbox.Reached = take[uint32](memory, sizes.recipients)
	t.outbox.To = take[uint32](memory, sizes.recipients)
	t.outbox.Rows = take[byte](memory, sizes.sent)
	t.shares = t.shares[:0]
	for k := range p.bound {
		t.shares = append(t.shares, take[byte](memory, p.shareBytes(&p.bound[k], s)))
	}
}
