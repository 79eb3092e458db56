package cf

// A service asks for a few lists at a time, and without end. So its model keeps a ladder between the calls.

import (
	"context"
	"sync/atomic"
)

// callsBeforeLadder take about as long as making one does.
const callsBeforeLadder = 8

type standingLadder struct {
	calls  atomic.Int64
	ladder atomic.Pointer[ladder]
}

// standingLadder returns nil at first, and for a model whose items it would not spare. The model must fit in memory.
func (m *Model) standingLadder(ctx context.Context) *ladder {
	s := m.standing
	if s.calls.Add(1) == callsBeforeLadder {
		// It serves later calls too, so it is not given up with this one. Only cancelling could fail it.
		ctx = context.WithoutCancel(ctx)
		l, err := newLadder(ctx, 1, &m.sides[Items], typicalLength(&m.sides[Users]))
		if err == nil && m.spares(ctx, l) {
			s.ladder.Store(l)
		}
	}
	return s.ladder.Load()
}

// spares reports that a few users are all finished in the first half of a ladder. Further down, reading
// the items in their own order is quicker.
func (m *Model) spares(ctx context.Context, l *ladder) bool {
	const usualTop = 10
	t, source := &tile{}, m.newUserSource(nil)
	t.equip(m.mapped[Items], queries{}, l)
	users := min(panelUsers, m.info.Users)
	for k := range users {
		t.add(source, k*(m.info.Users/users))
	}
	return t.rank(ctx, m, nil, min(usualTop, m.info.Items)) == nil && t.loaded < m.info.Items/2
}
