// Package parallel runs work on several goroutines and combines the results in
// a fixed order, so that they do not depend on the number of goroutines.
package parallel

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Threads returns n, or the number of usable cores if n is not positive.
func Threads(n int) int {
	if n <= 0 {
		return runtime.GOMAXPROCS(0)
	}
	return n
}

// Pipeline describes a stream of items. Item i owns slot i % Window from its
// Next until its Commit returns.
type Pipeline struct {
	Threads int
	// Alone is how many items the caller takes before the other threads are started. Waking
	// one takes longer than a few small items.
	Alone int
	// Window is the most items under way at once.
	Window int
	// Next prepares item i, or reports that there is none. Calls come in order.
	Next func(i int) (bool, error)
	// Work handles item i. Calls with different workers run concurrently.
	Work func(worker, i int) error
	// Commit, if set, follows Work. Calls come in order.
	Commit func(i int) error
}

// Run returns when every item is committed, or with the error of the earliest
// item that failed. A panic counts as an error. The caller is worker 0.
func (p Pipeline) Run(ctx context.Context) error {
	if m, metered := ctx.Value(meterKey{}).(*Meter); metered {
		return m.run(ctx, p)
	}
	return p.run(ctx)
}

func (p Pipeline) run(ctx context.Context) error {
	r := &run{Pipeline: p, done: make([]bool, p.Window), errs: make([]error, p.Window)}
	r.moved.L = &r.mu
	for range p.Alone {
		if !r.workOnce(ctx, 0) {
			return r.err
		}
	}
	for w := 1; w < p.Threads; w++ {
		go r.help(ctx, w)
	}
	r.work(ctx, 0)
	r.awaitHelpers()
	return r.err
}

// For calls work for each i below n, on at most the given number of goroutines.
func For(ctx context.Context, threads, n int, work func(worker, i int) error) error {
	return Pipeline{Threads: min(threads, n), Window: max(n, 1), Next: Count(n), Work: work}.Run(ctx)
}

// Ranges is For over the numbers below n, some thousands at a time.
func Ranges(ctx context.Context, threads, n int, work func(lo, hi int)) error {
	const step = 16 << 10
	return For(ctx, threads, (n+step-1)/step, func(_, i int) error {
		work(i*step, min((i+1)*step, n))
		return nil
	})
}

// Count is a Next for n items that need no preparation.
func Count(n int) func(int) (bool, error) {
	return func(i int) (bool, error) { return i < n, nil }
}

type run struct {
	Pipeline

	feed    sync.Mutex // held during Next, and guards the two fields below
	started int
	drained bool

	// helpers counts the other workers that have started and not ended. Once closed is added, no more may start.
	helpers atomic.Int64

	mu         sync.Mutex // guards the rest
	moved      sync.Cond
	committed  int
	committing bool
	done       []bool
	errs       []error
	err        error
}

const closed = 1 << 32

// help does nothing if it wakes after the last item, so that the caller need not wait for it.
func (r *run) help(ctx context.Context, worker int) {
	if r.helpers.Add(1) < closed {
		r.work(ctx, worker)
	}
	r.mu.Lock()
	r.helpers.Add(-1)
	r.moved.Broadcast()
	r.mu.Unlock()
}

// awaitHelpers yields for a while before it sleeps, since a last item often ends sooner than a thread wakes.
func (r *run) awaitHelpers() {
	const yields = 200
	r.helpers.Add(closed)
	for i := 0; i < yields && r.helpers.Load() != closed; i++ {
		runtime.Gosched()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.helpers.Load() != closed {
		r.moved.Wait()
	}
}

func (r *run) work(ctx context.Context, worker int) {
	for more := true; more; {
		more = r.workOnce(ctx, worker)
	}
}

// workOnce reports whether there was an item.
func (r *run) workOnce(ctx context.Context, worker int) bool {
	i, ok, err := r.start(ctx)
	if !ok && err == nil {
		return false
	}
	if err == nil {
		err = Guard(func() error { return r.Work(worker, i) })
	}
	r.finish(i, err)
	return true
}

func (r *run) start(ctx context.Context) (i int, ok bool, err error) {
	r.feed.Lock()
	defer r.feed.Unlock()
	r.mu.Lock()
	for r.err == nil && !r.drained && r.started-r.committed >= r.Window {
		r.moved.Wait()
	}
	stop := r.err != nil || r.drained
	r.mu.Unlock()
	if stop {
		return 0, false, nil
	}
	i = r.started
	r.started++
	err = context.Cause(ctx)
	if err == nil {
		err = Guard(func() (err error) {
			ok, err = r.Next(i)
			return err
		})
	}
	r.drained = !ok || err != nil
	return i, ok, err
}

// finish marks item i done and, unless another worker is at it, commits every
// item whose turn has come.
func (r *run) finish(i int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.done[i%r.Window] = true
	r.errs[i%r.Window] = err
	if r.committing {
		return
	}
	r.committing = true
	for r.err == nil && r.done[r.committed%r.Window] {
		next := r.committed
		err := r.errs[next%r.Window]
		if err == nil && r.Commit != nil {
			r.mu.Unlock()
			err = Guard(func() error { return r.Commit(next) })
			r.mu.Lock()
		}
		r.done[next%r.Window] = false
		r.err = err
		r.committed++
		r.moved.Broadcast()
	}
	r.committing = false
}

// ErrFault is returned when mapped memory could not be read.
var ErrFault = errors.New("a mapped file could not be read: it was cut short while in use, or its disk failed")

// Failure is a panic that Guard unwraps: a way out of a callback with no result.
type Failure struct{ Err error }

// Guard calls f and turns a panic or a memory fault into an error.
func Guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = ErrFault
		case Failure:
			err = p.Err
		case mapping.ReadError:
			err = p
		case error:
			err = fmt.Errorf("panic: %w", p)
		default:
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	return f()
}
