package cf

// Top-N for many queries: tiles of them go through the threads, and come out in order.

import (
	"context"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/dataset"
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
	// add puts the k-th on a tile. Calls come in order, unless the search is spread.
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
	return m.withSearch(ctx, r, n, q, func(s *search) error { return s.inOrder(ctx, visit) })
}

// search is top-N for some queries, with the memory that it may use.
type search struct {
	queries
	model      *Model
	n, threads int
	// from is the file that the model is read from, if its mapping does not fit.
	from   *mapping.Region
	source *userSource
	ladder *ladder
	// tiles are those under way, each of at most tileSize queries. They leave spare bytes.
	tiles    []tile
	tileSize int
	spare    int64
}

func (m *Model) withSearch(ctx context.Context, r Resources, n int, q queries, run func(*search) error) error {
	return m.file.Guard(func() (err error) {
		s := &search{queries: q, model: m, n: min(max(n, 0), m.info.Items), from: m.source(r)}
		s.threads, s.spare, err = m.topThreads(r, s.n)
		if err != nil {
			return err
		}
		need := ladderBytes * int64(m.info.Items)
		if s.from == nil && !q.cosine && q.count >= ladderQueries && s.spare >= need {
			s.spare -= need
			s.ladder, err = newLadder(ctx, s.threads, &m.sides[Items], typicalLength(&m.sides[Users]))
		}
		if err != nil {
			return err
		}
		s.source = m.newUserSource(s.from)
		s.tiles = make([]tile, 2*s.threads)
		s.tileSize = min(max(tileValues/max(s.n, m.info.Settings.Rank), 1), tileUsers)
		return run(s)
	})
}

// tile returns the one that a pipeline's item i has.
func (s *search) tile(i int) *tile { return &s.tiles[i%len(s.tiles)] }

// emptyTile readies item i's for the queries from first on.
func (s *search) emptyTile(i, first int) *tile {
	t := s.tile(i)
	if t.items == nil {
		t.equip(s.model.newReader(Items, s.from, orderedStep), s.queries, s.ladder)
	}
	t.reset(first)
	return t
}

// inOrder has one thread at a time add the queries, and one at a time visit their results.
func (s *search) inOrder(ctx context.Context, visit func(k int, r *ranking) error) error {
	next := 0
	return parallel.Pipeline{
		Threads: s.threads, Window: len(s.tiles),
		Next: func(i int) (bool, error) {
			t := s.emptyTile(i, next)
			for ; next < s.count && len(t.users) < s.tileSize && len(t.seen) < tileValues; next++ {
				s.add(t, s.source, next)
			}
			return len(t.users) > 0, nil
		},
		Work: func(_, i int) error { return s.tile(i).rank(ctx, s.model, s.from, s.n) },
		Commit: func(i int) error {
			t := s.tile(i)
			for j := range t.users {
				if err := visit(t.first+j, &t.users[j]); err != nil {
					return err
				}
			}
			return nil
		},
	}.Run(ctx)
}

// canSpread reports that the model's readers may be shared, and that there is room for every tile's lists as text.
func (s *search) canSpread() bool {
	if s.from != nil {
		return false
	}
	// A row is held as ids and again as text, in buffers that double and wait to be collected.
	const copies, scoreBytes = 8, 48
	row := copies * (scoreBytes + longestID(s.model.IDs(Users)) + longestID(s.model.IDs(Items)))
	return float64(row)*float64(len(s.tiles)*s.tileSize*s.n) <= float64(s.spare)
}

func longestID(ids dataset.IDs) int {
	if ids.Len() == 0 {
		return 0
	}
	return len(ids.At(ids.Len() - 1)) // They are in order of length.
}

// spread has each thread add its own tile's queries, and prepare their results. What prepare returns is called
// in order.
func (s *search) spread(ctx context.Context, prepare func(*tile) (commit func() error)) error {
	commits := make([]func() error, len(s.tiles))
	return parallel.Pipeline{
		Threads: s.threads, Window: len(s.tiles), Next: parallel.Count((s.count + s.tileSize - 1) / s.tileSize),
		Work: func(_, i int) error {
			t := s.emptyTile(i, i*s.tileSize)
			for k := t.first; k < min(t.first+s.tileSize, s.count); k++ {
				s.add(t, s.source, k)
			}
			if err := t.rank(ctx, s.model, s.from, s.n); err != nil {
				return err
			}
			commits[i%len(commits)] = prepare(t)
			return nil
		},
		Commit: func(i int) error { return commits[i%len(commits)]() },
	}.Run(ctx)
}
