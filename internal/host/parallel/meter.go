package parallel

import (
	"context"
	"time"
)

// Meter finds out how far a job could be spread over more cores than the machine has. Under one, a
// pipeline cuts its work for all its threads, but the caller alone runs the items and times them.
// Whatever lies outside a pipeline counts as serial. Only one goroutine may run pipelines at a time.
type Meter struct {
	start time.Time
	// spared is how far Path and Least lie below Work.
	spared Times
}

// Times is how long some work takes in three cases.
type Times struct {
	// Work is on one core.
	Work time.Duration
	// Path is on any number: the longest chain of steps of which each must wait for the last.
	Path time.Duration
	// Least is what no schedule on the pipelines' threads can beat. Each pipeline takes at least
	// its path, and its work divided by its threads.
	Least time.Duration
}

// Minus is the times from an earlier reading up to t.
func (t Times) Minus(earlier Times) Times {
	return Times{Work: t.Work - earlier.Work, Path: t.Path - earlier.Path, Least: t.Least - earlier.Least}
}

type meterKey struct{}

// WithMeter starts a meter for the pipelines that are run with the returned context.
func WithMeter(ctx context.Context) (context.Context, *Meter) {
	m := &Meter{start: time.Now()}
	return context.WithValue(ctx, meterKey{}, m), m
}

// Now returns the times so far.
func (m *Meter) Now() Times {
	work := time.Since(m.start)
	return Times{Work: work, Path: work, Least: work}.Minus(m.spared)
}

// chain follows a pipeline in which each item has a core to itself.
type chain struct {
	// next is when the last item was prepared, and committed has when each slot's last was committed.
	next, end time.Duration
	committed []time.Duration
}

func (c *chain) add(i int, next, work, commit time.Duration) {
	slot := &c.committed[i%len(c.committed)]
	c.next = max(c.next, *slot) + next
	c.end = max(c.end, c.next+work) + commit
	*slot = c.end
}

// run charges the handing out of an item, with its locks, to Next.
func (m *Meter) run(ctx context.Context, p Pipeline) error {
	path := chain{committed: make([]time.Duration, p.Window)}
	least := chain{committed: make([]time.Duration, p.Window)}
	start := m.Now()
	last := start
	lap := func() Times {
		before := last
		last = m.Now()
		return last.Minus(before)
	}
	var next, work Times
	alone := p
	alone.Threads = 1
	alone.Work = func(worker, i int) error {
		next = lap()
		defer func() { work = lap() }()
		return p.Work(worker, i)
	}
	alone.Commit = func(i int) (err error) {
		if p.Commit != nil {
			err = p.Commit(i)
		}
		commit := lap()
		path.add(i, next.Path, work.Path, commit.Path)
		least.add(i, next.Least, work.Least, commit.Least)
		return err
	}
	err := alone.run(ctx)
	took := last.Minus(start)
	m.spared.Path += took.Path - path.end
	m.spared.Least += took.Least - max(least.end, took.Least/time.Duration(max(p.Threads, 1)))
	return err
}
