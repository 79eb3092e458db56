package serve

// One pass over the items takes as long for a few dozen users as for one. So the requests that
// arrive during a pass are answered together by the next. None waits for company.

import (
	"context"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/linalg"
)

const maxBatch = 2 * linalg.PanelCols

// ticket is a request for a user's list that has no history and no filter.
type ticket struct {
	request cf.Request
	top     int
	// left is closed when nobody waits for the answer any more, and done when there is one.
	left <-chan struct{}
	done chan struct{}
	list cf.Recommendation
	err  error
}

type batcher struct {
	server  *Server
	waiting chan *ticket
}

func (b *batcher) recommend(ctx context.Context, request cf.Request, top int) (cf.Recommendation, error) {
	t := &ticket{request: request, top: top, left: ctx.Done(), done: make(chan struct{})}
	select {
	case b.waiting <- t:
	case <-ctx.Done():
	}
	select {
	case <-t.done:
		return t.list, t.err
	case <-ctx.Done():
		return cf.Recommendation{}, context.Cause(ctx)
	}
}

func (b *batcher) run(ctx context.Context) {
	for {
		select {
		case first := <-b.waiting:
			b.answer(ctx, b.collect(first))
		case <-ctx.Done():
			return
		}
	}
}

func (b *batcher) collect(first *ticket) []*ticket {
	batch := []*ticket{first}
	for len(batch) < maxBatch {
		select {
		case t := <-b.waiting:
			if !t.abandoned() {
				batch = append(batch, t)
			}
		default:
			return batch
		}
	}
	return batch
}

func (t *ticket) abandoned() bool {
	select {
	case <-t.left:
		return true
	default:
		return false
	}
}

func (b *batcher) answer(ctx context.Context, batch []*ticket) {
	requests, top := make([]cf.Request, len(batch)), 0
	for k, t := range batch {
		requests[k] = t.request
		top = max(top, t.top)
	}
	var lists []cf.Recommendation
	err := b.server.models.use(func(m *cf.Model) (err error) {
		lists, err = m.RecommendAll(ctx, requests, top, b.server.opts.Resources)
		return err
	})
	for k, t := range batch {
		t.err = err
		if err == nil {
			t.list = lists[k]
			t.list.Items = t.list.Items[:min(t.top, len(t.list.Items))]
		}
		close(t.done)
	}
}
