package cf

// Top-N is a product of all users with all items that is never stored. A tile of
// users meets one block of items at a time, which stays in the cache, and only
// the rare score that beats a user's current N-th best leaves the kernel.

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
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
	// filter is for a tile that has none of its own.
	filter *Filter
	bias   float32
	// length is that of the user's factors.
	length float64
}

// userSource reads what top-N needs of users.
type userSource struct {
	*sideReader
	seen seenReader
	// copies is set if what the windows return does not last.
	copies   bool
	implicit bool
	stranger func(layout.Side) entry
}

func (m *Model) newUserSource(from *mapping.Region) *userSource {
	return &userSource{
		sideReader: m.newReader(Users, from, sortedStep), seen: m.newSeenReader(from), copies: from != nil,
		implicit: m.info.Settings.Implicit, stranger: m.stranger,
	}
}

// itemBlock is some items, side by side.
type itemBlock struct {
	items   [blockItems]uint32
	factors linalg.Matrix
	biases  []float32
	// The buffers hold what does not lie side by side in the model.
	factorBuffer []float32
	biasBuffer   [blockItems]float32
}

// tile is some users and their results.
type tile struct {
	first      int // of the users that topN was asked for
	users      []ranking
	candidates []candidate
	seen       []uint32
	// Each user who is not finished has a lane: a column of the panels, and a score to beat.
	lanes  []*ranking
	panels []float32
	floors []float32

	items  *sideReader
	filter *Filter
	// cosine takes each item at length 1, and without its bias.
	cosine bool
	// ladder, if set, gives the order of the items.
	ladder *ladder
	// loaded is how far the last ranking went through the items.
	loaded int
	block  itemBlock
	scores [blockItems * panelUsers]float32
	above  [blockItems]uint32
}

// equip readies a tile for its first use.
func (t *tile) equip(items *sideReader, q queries, byBound *ladder) {
	t.items = items
	t.filter = q.filter
	t.cosine = q.cosine
	t.ladder = byBound
	if q.cosine || byBound != nil {
		t.block.factorBuffer = make([]float32, blockItems*items.rank)
	}
}

// reset empties the tile for the queries from first on.
func (t *tile) reset(first int) {
	t.first = first
	t.users = t.users[:0]
	t.panels = t.panels[:0]
	t.seen = t.seen[:0]
}

// add puts a user of the model on the tile, or one that is unknown.
func (t *tile) add(source *userSource, user int) {
	if user == unknown {
		t.place(source.rank, source.stranger(Users), ranking{basis: Popular})
		return
	}
	seen := source.seen.of(user)
	if source.copies {
		seen = t.keep(seen)
	}
	own, basis := source.entry(user), Trained
	if source.implicit && isZero(own.factors) {
		basis = Popular // The user has no like, so all scores would be 0.
	}
	t.place(source.rank, own, ranking{basis: basis, best: best{seen: seen}})
}

func isZero(factors []float32) bool {
	return !slices.ContainsFunc(factors, func(v float32) bool { return v != 0 })
}

// last is the user who was added last.
func (t *tile) last() *ranking { return &t.users[len(t.users)-1] }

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
	column := t.column(j, rank)
	for k, v := range e.factors {
		column[k*panelUsers] = v
	}
	r.bias = e.bias
	r.length = length(e.factors)
	t.users = append(t.users, r)
}

// column returns the panels from a lane's first factor on. Its others follow every panelUsers values.
func (t *tile) column(lane, rank int) []float32 {
	return t.panels[(lane-lane%panelUsers)*rank+lane%panelUsers:]
}

// rank finds the n best unseen items of each of the tile's users.
func (t *tile) rank(ctx context.Context, m *Model, from *mapping.Region, n int) error {
	t.candidates = slices.Grow(t.candidates[:0], n*len(t.users))
	t.lanes = t.lanes[:0]
	t.floors = t.floors[:0]
	for j := range t.users {
		t.users[j].heap = t.candidates[j*n : j*n : (j+1)*n]
		t.lanes = append(t.lanes, &t.users[j])
		t.floors = append(t.floors, float32(math.Inf(-1)))
	}
	for first := 0; first < m.info.Items && n > 0 && len(t.lanes) > 0; first += blockItems {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		t.load(first, min(first+blockItems, m.info.Items))
		if t.ladder != nil {
			t.retire(first)
		}
		for lane := 0; lane < len(t.lanes); lane += panelUsers {
			t.offer(lane)
		}
	}
	for j := range t.users {
		if t.users[j].basis == Popular && m.ranksStrangersByCount() && n > 0 {
			m.popular(from, cmp.Or(t.users[j].filter, t.filter), &t.users[j].best)
		}
		t.users[j].sort()
	}
	return nil
}

// load makes the block the items from place first up to end.
func (t *tile) load(first, end int) {
	b := &t.block
	t.loaded = end
	if t.ladder != nil {
		t.ladder.fill(b, first, end)
		return
	}
	for i := range end - first {
		b.items[i] = uint32(first + i)
	}
	b.factors = t.items.rows(first, end)
	b.biases = t.items.biases.Slice(first, end)
	if t.cosine {
		b.factors = normalised(b.factorBuffer, b.factors)
		b.biases = b.biasBuffer[:end-first]
	}
}

// retire gives the lane of each user whom no item from a place on can serve to the last user who has one.
func (t *tile) retire(first int) {
	rank := t.items.rank
	for lane, r := range slices.Backward(t.lanes) {
		if t.ladder.outOfReach(first, r.length, t.floors[lane]) {
			last := len(t.lanes) - 1
			to, from := t.column(lane, rank), t.column(last, rank)
			for k := range rank {
				to[k*panelUsers] = from[k*panelUsers]
			}
			t.lanes[lane] = t.lanes[last]
			t.floors[lane] = t.floors[last]
			t.lanes = t.lanes[:last]
			t.floors = t.floors[:last]
		}
	}
}

// offer scores the block for the panel that starts at a lane.
func (t *tile) offer(lane int) {
	b := &t.block
	users := t.lanes[lane:]
	floors := t.floors[lane:min(lane+panelUsers, len(t.lanes))]
	linalg.Score(t.scores[:], t.above[:], b.factors, b.biases, t.column(lane, b.factors.Cols), floors)
	for i, mask := range t.above[:b.factors.Rows] {
		for ; mask != 0 && t.filter.allows(int(b.items[i])); mask &= mask - 1 {
			j := bits.TrailingZeros32(mask)
			if t.scores[i*panelUsers+j] > floors[j] && users[j].filter.allows(int(b.items[i])) {
				users[j].offer(candidate{b.items[i], t.scores[i*panelUsers+j]})
				floors[j] = users[j].floor()
			}
		}
	}
}

// ranksStrangersByCount reports that the model scores all items alike for an unknown user.
func (m *Model) ranksStrangersByCount() bool { return !m.info.Settings.Biases && !m.info.Settings.Raw }

// popular fills b with the items that most users have, scored by their share.
func (m *Model) popular(from *mapping.Region, filter *Filter, b *best) {
	b.heap = b.heap[:0]
	users := m.newCounts(Items, from)
	for item := range m.info.Items {
		if filter.allows(item) {
			b.offer(candidate{uint32(item), float32(users.of(item)) / float32(m.info.Users)})
		}
	}
}
