package cf

// Top-N for many queries: tiles of them go through the threads, and come out in order.

import (
	"context"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
)

// preparedBytes is about the most that an item of a list takes as an id, a score and a row of text.
const preparedBytes = 512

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
	// add puts the k-th on a tile. Calls come in order, unless anyOrder allows them all at once.
	add      func(t *tile, source *userSource, k int)
	anyOrder bool
	filter   *Filter
	cosine   bool
}

// usersAt is the queries of users that a function finds.
func usersAt(count int, user func(k int, in *idReader) int) queries {
	return queries{count: count, add: func(t *tile, source *userSource, k int) {
		t.add(source, user(k, &source.idReader))
	}}
}

// topN calls visit, in order, with the n best items for each query.
func (m *Model) topN(ctx context.Context, r Resources, n int, q queries, visit func(k int, r *ranking) error) error {
	return m.topTiles(ctx, r, n, q, func(t *tile) func() error {
		return func() error {
			for j := range t.users {
				if err := visit(t.first+j, &t.users[j]); err != nil {
					return err
				}
			}
			return nil
		}
	})
}

// topTiles calls prepare for each ranked tile, and what that returns in order. With anyOrder, calls to prepare
// may overlap.
func (m *Model) topTiles(ctx context.Context, r Resources, n int, q queries, prepare func(*tile) func() error) error {
	return m.file.Guard(func() error { return m.rankAll(ctx, r, min(max(n, 0), m.info.Items), q, prepare) })
}

func (m *Model) rankAll(ctx context.Context, r Resources, n int, q queries, prepare func(*tile) func() error) error {
	threads, spare, err := m.topThreads(r, n)
	if err != nil {
		return err
	}
	from := m.source(r)
	var byBound *ladder
	if from == nil && !q.cosine && q.count >= ladderQueries && spare >= ladderBytes*int64(m.info.Items) {
		byBound, err = newLadder(ctx, threads, &m.sides[Items], typicalLength(&m.sides[Users]))
		if err != nil {
			return err
		}
		spare -= ladderBytes * int64(m.info.Items)
	}
	source, next := m.newUserSource(from), 0
	size := min(max(tileValues/max(n, m.info.Settings.Rank), 1), tileUsers)
	slots := make([]tile, 2*threads)
	// Readers of the mapping may be shared, so workers can add their tiles' users and prepare their results.
	spread := q.anyOrder && from == nil && spare >= preparedBytes*int64(len(slots)*size*n)
	commits := make([]func() error, len(slots))
	return parallel.Pipeline{
		Threads: threads, Window: len(slots),
		Next: func(i int) (bool, error) {
			t := &slots[i%len(slots)]
			if t.items == nil {
				t.equip(m.newReader(Items, from, orderedStep), q, byBound)
			}
			t.reset(next)
			for ; next < q.count && next-t.first < size && len(t.seen) < tileValues; next++ {
				if !spread {
					q.add(t, source, next)
				}
			}
			return next > t.first, nil
		},
		Work: func(_, i int) error {
			t := &slots[i%len(slots)]
			for k := t.first; spread && k < min(t.first+size, q.count); k++ {
				q.add(t, source, k)
			}
			if err := t.rank(ctx, m, from, n); err != nil {
				return err
			}
			if spread {
				commits[i%len(slots)] = prepare(t)
			}
			return nil
		},
		Commit: func(i int) error {
			if spread {
				return commits[i%len(slots)]()
			}
			return prepare(&slots[i%len(slots)])()
		},
	}.Run(ctx)
}
