// Package grouptest runs the ranks of a group as goroutines, with no network.
package grouptest

import (
	"bytes"
	"context"
	"sync"
)

// Member implements dataset.Group. A Send waits for its Receive, so any step that could deadlock does.
type Member struct {
	rank  int
	links [][]chan []byte
	ctx   context.Context
	abort context.CancelCauseFunc
}

// Run calls work for each of so many members at once, and returns their errors.
func Run(ctx context.Context, size int, work func(*Member) error) []error {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	links := make([][]chan []byte, size)
	for from := range links {
		for range size {
			links[from] = append(links[from], make(chan []byte))
		}
	}
	errs := make([]error, size)
	var all sync.WaitGroup
	for rank := range size {
		all.Go(func() { errs[rank] = work(&Member{rank: rank, links: links, ctx: ctx, abort: abort}) })
	}
	all.Wait()
	return errs
}

// Rank implements dataset.Group.
func (m *Member) Rank() int { return m.rank }

// Size implements dataset.Group.
func (m *Member) Size() int { return len(m.links) }

// Context implements dataset.Group.
func (m *Member) Context() context.Context { return m.ctx }

// Abort implements dataset.Group.
func (m *Member) Abort(err error) { m.abort(err) }

// Send implements dataset.Group.
func (m *Member) Send(to int, packet []byte) error {
	select {
	case m.links[m.rank][to] <- bytes.Clone(packet):
		return nil
	case <-m.ctx.Done():
		return context.Cause(m.ctx)
	}
}

// Receive implements dataset.Group.
func (m *Member) Receive(from int, buf []byte) ([]byte, error) {
	select {
	case packet := <-m.links[from][m.rank]:
		return append(buf, packet...), nil
	case <-m.ctx.Done():
		return nil, context.Cause(m.ctx)
	}
}
