package cf

// Top-N is a product of all users with all items that is never stored. A tile of
// users meets one block of items at a time, which stays in the cache, and only
// the rare score that beats a user's current N-th best leaves the kernel.

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/cube3d/cube3d/internal/budget"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/linalg"
)

const (
	panelUsers = linalg.PanelCols
	// tileUsers is the most users that share one pass over the items.
	tileUsers = 32 * panelUsers
	// tileValues bounds each of a tile's arrays: candidates, factors and seen items.
	tileValues = 1 << 16
	// blockItems is a multiple of the kernel's height.
	blockItems = 96
)

// ranking is one user's result.
type ranking struct {
	best
	basis Basis
	bias  float32
	// allSeen is the user's training items, in rising order.
	allSeen []uint32
}

// userSource reads what top-N needs of users.
type userSource struct {
	*sideReader
	seenOffsets *mapping.Window[uint64]
	seenItems   *mapping.Window[uint32]
	// copies is set if what the windows return does not last.
	copies bool
}

func (m *Model) newUserSource(from *mapping.Region) *userSource {
	return &userSource{
		sideReader: m.newReader(Users, from, sortedStep), copies: from != nil,
		seenOffsets: mapping.NewWindow(from, m.seenOffsets, sortedStep), seenItems: mapping.NewWindow(from, m.seenItems, sortedStep),
	}
}

// tile is some users and their results.
type tile struct {
	first      int // of the users that topN was asked for
	users      []ranking
	candidates []candidate
	panels     []float32
	floors     []float32 // for each user, the score to beat
	seen       []uint32
	items      *sideReader
	filter     *Filter
	// unit, if set, receives each block of items at length 1, which makes scores cosines.
	unit   []float32
	scores [blockItems * panelUsers]float32
	above  [blockItems]uint32
}

// add puts a user of the model on the tile, or one that is unknown.
func (t *tile) add(source *userSource, user int) {
	if user == unknown {
		t.place(source.rank, entry{}, ranking{basis: Popular})
		return
	}
	span := source.seenOffsets.Slice(user, user+2)
	seen := source.seenItems.Slice(int(span[0]), int(span[1]))
	if source.copies {
		seen = t.keep(seen)
	}
	t.place(source.rank, source.entry(user), ranking{basis: Trained, allSeen: seen})
}

// keep returns a copy that lasts as long as the tile's users.
func (t *tile) keep(items []uint32) []uint32 {
	t.seen = append(t.seen, items...)
	return t.seen[len(t.seen)-len(items):]
}

func (t *tile) place(rank int, e entry, r ranking) {
	j := len(t.users)
	if j%panelUsers == 0 {
		t.panels = append(t.panels, make([]float32, panelUsers*rank)...)
	}
	panel := t.panels[len(t.panels)-panelUsers*rank+j%panelUsers:]
	for k, v := range e.factors {
		panel[k*panelUsers] = v
	}
	r.bias = e.bias
	t.users = append(t.users, r)
}

// rank finds the n best unseen items of each of the tile's users.
func (t *tile) rank(ctx context.Context, m *Model, from *mapping.Region, n int) error {
	t.candidates = slices.Grow(t.candidates[:0], n*len(t.users))
	t.floors = t.floors[:0]
	for j := range t.users {
		t.users[j].best = best{heap: t.candidates[j*n : j*n : (j+1)*n], seen: t.users[j].allSeen}
		t.floors = append(t.floors, float32(math.Inf(-1)))
	}
	for first := 0; first < m.info.Items && n > 0; first += blockItems {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		end := min(first+blockItems, m.info.Items)
		block, biases := t.items.rows(first, end), t.items.biases.Slice(first, end)
		if t.unit != nil {
			block, biases = normalised(t.unit, block), noBiases[:block.Rows]
		}
		for j := 0; j < len(t.users); j += panelUsers {
			t.offer(j, block, biases, first)
		}
	}
	for j := range t.users {
		if t.users[j].basis == Popular && !m.info.Settings.Biases && n > 0 {
			m.popular(from, t.filter, &t.users[j].best)
		}
		t.users[j].sort()
	}
	return nil
}

// offer scores a block of items, numbered from first, for the panel that starts at a user.
func (t *tile) offer(user int, block linalg.Matrix, biases []float32, first int) {
	users, floors := t.users[user:], t.floors[user:min(user+panelUsers, len(t.users))]
	linalg.Score(t.scores[:], t.above[:], block, biases, t.panels[user*block.Cols:], floors)
	for i, mask := range t.above[:block.Rows] {
		for ; mask != 0 && t.filter.allows(first+i); mask &= mask - 1 {
			if j := bits.TrailingZeros32(mask); t.scores[i*panelUsers+j] > floors[j] {
				users[j].offer(candidate{uint32(first + i), t.scores[i*panelUsers+j]})
				floors[j] = users[j].floor()
			}
		}
	}
}

// popular fills b with the items that most users have, scored by their share.
func (m *Model) popular(from *mapping.Region, filter *Filter, b *best) {
	b.heap = b.heap[:0]
	sums := mapping.NewWindow(from, m.countSums, sortedStep)
	for item := range m.info.Items {
		if span := sums.Slice(item, item+2); filter.allows(item) {
			b.offer(candidate{uint32(item), float32(span[1]-span[0]) / float32(m.info.Users)})
		}
	}
}

// topThreads is how many threads top-N can use. It fails if not even one fits.
func (m *Model) topThreads(r Resources, n int) (int, error) {
	// A thread has two tiles. Each list also becomes ids and scores, once.
	each := int64(2 * (8*max(n, tileValues) + 4*max(panelUsers*m.info.Settings.Rank, tileValues) + 8*tileValues + 2*orderedStep))
	memory := budget.Resolve(r.Memory)
	room := (memory-budget.Reserve)/2 - 128*int64(n)
	if room < each {
		return 0, budget.TooSmall{Limit: memory, Need: max(memory+2*(each-room), budget.Minimum)}
	}
	return int(min(room/each, int64(parallel.Threads(r.Threads)))), r.check()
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
	return queries{count: count, add: func(t *tile, source *userSource, k int) { t.add(source, user(k, &source.idReader)) }}
}

// topN calls visit, in order, with the n best items for each query.
func (m *Model) topN(ctx context.Context, r Resources, n int, q queries, visit func(k int, r *ranking) error) error {
	n = min(max(n, 0), m.info.Items)
	threads, err := m.topThreads(r, n)
	if err != nil {
		return err
	}
	from := m.source(r)
	source, next := m.newUserSource(from), 0
	size := min(max(tileValues/max(n, m.info.Settings.Rank), 1), tileUsers)
	slots := make([]tile, 2*threads)
	return parallel.Pipeline{
		Threads: threads, Window: len(slots),
		Next: func(i int) (bool, error) {
			t := &slots[i%len(slots)]
			if t.items == nil {
				if t.items, t.filter = m.newReader(Items, from, orderedStep), q.filter; q.cosine {
					t.unit = make([]float32, blockItems*source.rank)
				}
			}
			t.first, t.users, t.panels, t.seen = next, t.users[:0], t.panels[:0], t.seen[:0]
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
