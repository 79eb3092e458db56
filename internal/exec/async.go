package exec

import (
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/exec/engine"
	"github.com/cube3d/cube3d/layout"
)

// RunAsync is the scheduler of a part that has no others beside it. It goes round the waiting
// vertices in order, a few at a time, so that each sees the changes of those before it.
func (x *Executor) RunAsync(ctx context.Context, part *Part, c *engine.Cycle) error {
	phases := slices.Concat(c.Gather, []*engine.Plan{c.Apply}, c.Scatter)
	if !x.keepsVerticesInMemory(part, phases) {
		return engine.ErrNoRoom
	}
	waiting, err := x.Set(part, c.Waiting, layout.U)
	if err != nil {
		return err
	}
	queue, err := NewQueue(waiting, waiting.size)
	if err != nil {
		return err
	}
	defer queue.Close()
	for {
		batch := queue.Take(engine.AsyncBatch)
		if len(batch) == 0 {
			return nil
		}
		if err := x.RunOn(ctx, part, batch, phases...); err != nil {
			return err
		}
		x.Drop(c.Changed)
	}
}

func (x *Executor) keepsVerticesInMemory(part *Part, plans []*engine.Plan) bool {
	trial := x.planner.clone()
	for _, plan := range plans {
		if _, err := trial.schedule(part, plan, plan.Passes(part.Layers)); err != nil {
			return false
		}
	}
	return !trial.verticesInFiles && trial.Grid == 1
}

// RunOn runs operations in turn, with some vertices as the members of the first one's Active set.
func (x *Executor) RunOn(ctx context.Context, part *Part, vertices []uint32, plans ...*engine.Plan) error {
	if len(vertices) == 0 || len(plans) == 0 {
		return nil
	}
	active, err := x.Set(part, plans[0].ActiveSet, plans[0].Side)
	if err != nil {
		return err
	}
	defer active.Clear()
	for _, v := range vertices {
		active.Add(v)
	}
	for _, plan := range plans {
		if err := x.Run(ctx, part, plan); err != nil {
			return err
		}
	}
	return nil
}

// Queue takes the members of a set in rounds: all that were there when a round began, in order, before
// any that have come since. Chasing the newest ones would run far ahead on values that are not yet good.
type Queue struct {
	set, round *Bitmap
	// Only members below end count. The round has none below next.
	next, end int
	taken     []uint32
}

// NewQueue returns one for the members below end.
func NewQueue(set *Bitmap, end int) (*Queue, error) {
	round, err := newBitmap(end)
	return &Queue{set: set, round: round, end: end}, err
}

// Close frees the queue, but not its set.
func (q *Queue) Close() { q.round.region.Close() }

// Take removes at most n members, and none only if there are none. The list lasts until the next call.
func (q *Queue) Take(n int) []uint32 {
	q.taken = q.round.Append(q.taken[:0], q.next, q.end, n)
	if len(q.taken) == 0 {
		q.set.eachWord(0, q.end, func(word int, members uint64) bool {
			q.round.storeAlone(word, members, members)
			return true
		})
		q.taken = q.round.Append(q.taken, 0, q.end, n)
	}
	for _, v := range q.taken {
		q.set.Remove(v)
		q.round.Remove(v)
		q.next = int(v) + 1
	}
	return q.taken
}
