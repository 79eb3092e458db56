package cf

// Top-N for many queries: tiles of them go through the threads, and come out in order.

import (
	"context"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
)

// topThreads is how many threads top-N can use, and the memory that they leave. It fails if not even one fits.
func (m *Model) topThreads(r Resources, n int) (threads int, spare int64, err error) {
	// A thread has two tiles. Each list also becomes ids and scores, once.
	rank := m.info.Settings.Rank
	each := int64(2 * (8*max(n, tileValues) + 4*max(panelUsers*rank,
		tileValues) + 8*tileValues + 2*orderedStep + 4*blockItems*rank))
	memory := budget.Resolve(r.Memory)
	room := (memory-budget.Reserve)/2 - 128*int64(n)
	if room < each {
		return 0, 0, budget.TooSmall{Limit: memory, Need: max(memory+2*(each-room), budget.Minimum)}
	}
	threads = int(min(room/each, int64(parallel.Threads(r.Threads))))
	return threads, room - int64(threads)*each, r.check()
}

// queries are count things to rank the items for.
type queries struct {
	count int
	// add puts the k-th on a tile. Calls come in order.
	add    func(t *tile, source *userSource, k int)
	filter *Filter
	cosine bool
}

// usersAt is the queries of users that a function finds.
func usersAt(count int, user func(k int, in *idReader) int) queries {
	return queries{count: count, add: func(t *tile, source *userSource, k int) {
		t.add(source, user(k, &source.idReader))
	}}
}

// topN calls visit, in order, with the n best items for each query.
func (m *Model) topN(ctx context.Context, r Resources, n int, q queries, visit func(k int, r *ranking) error) error {
	return m.file.Guard(func() error { return m.rankAll(ctx, r, min(max(n, 0), m.info.Items), q, visit) })
}

func (m *Model) rankAll(ctx context.Context, r Resources, n int, q queries, visit func(k int, r *ranking) error) error {
	threads, spare, err := m.topThreads(r, n)
	if err != nil {
		return err
	}
	from := m.source(r)
	var byBound *ladder
	if from == nil && !q.cosine && q.count >= ladderQueries && spare >= ladderBytes*int64(m.info.Items) {
		byBound = newLadder(&m.sides[Items], typicalLength(&m.sides[Users]))
	}
	source, next := m.newUserSource(from), 0
	size := min(max(tileValues/max(n, m.info.Settings.Rank), 1), tileUsers)
	slots := make([]tile, 2*threads)
	return parallel.Pipeline{
		Threads: threads, Window: len(slots),
		Next: func(i int) (bool, error) {
			t := &slots[i%len(slots)]
			if t.items == nil {
				t.items = m.newReader(Items, from, orderedStep)
				t.filter = q.filter
				t.cosine = q.cosine
				t.ladder = byBound
				if q.cosine || byBound != nil {
					t.block.factorBuffer = make([]float32, blockItems*source.rank)
				}
			}
			t.first = next
			t.users = t.users[:0]
			t.panels = t.panels[:0]
			t.seen = t.seen[:0]
			for ; next < q.count && len(t.users) < size && len(t.seen) < tileValues; next++ {
				q.add(t, source, next)
			}
			return len(t.users) > 0, nil
		},
		Work: func(_, i int) error { return slots[i%len(slots)].rank(ctx, m, from, n) },
		Commit: func(i int) error {
			t := &slots[i%len(slots)]
			for j := range t.users {
				if err := visit(t.first+j, &t.users[j]); err != nil {
					return err
				}
			}
			return nil
		},
	}.Run(ctx)
}
