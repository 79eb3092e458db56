package cf

// Top-N is a product of all users with all items that is never stored. A tile of
// users meets one block of items at a time, which stays in the cache, and only
// the rare score that beats a user's current N-th best leaves the kernel.

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/cube3d/cube3d/internal/parallel"
	"github.com/cube3d/cube3d/linalg"
)

const (
	panelUsers = linalg.PanelCols
	// tileUsers is the most users that share one pass over the items.
	tileUsers = 16 * panelUsers
	// tileCandidates bounds a tile's memory when N is large.
	tileCandidates = 1 << 16
	// blockItems is a multiple of the kernel's height.
	blockItems = 96
)

// tile is some users and their results.
type tile struct {
	users      []int
	best       []best
	candidates []candidate
	panels     []float32
	scores     [blockItems * panelUsers]float32
	above      [blockItems]uint16
}

// rank finds the n best unseen items of each of the tile's users.
func (t *tile) rank(m *Model, n int) {
	rank, panels := m.users.factors.Cols, (len(t.users)+panelUsers-1)/panelUsers
	t.candidates = slices.Grow(t.candidates[:0], n*len(t.users))
	t.panels = append(t.panels[:0], make([]float32, panels*panelUsers*rank)...)
	t.best = t.best[:0]
	for j, user := range t.users {
		t.best = append(t.best, best{heap: t.candidates[j*n : j*n : (j+1)*n]})
		if user != unknown {
			t.best[j].seen = m.seen(user)
			panel := t.panels[j/panelUsers*panelUsers*rank+j%panelUsers:]
			for k, v := range m.users.factors.Row(user) {
				panel[k*panelUsers] = v
			}
		}
	}
	for first := 0; first < m.info.Items && n > 0; first += blockItems {
		block := m.items.factors.RowRange(first, min(first+blockItems, m.info.Items))
		for p := range panels {
			users := t.best[p*panelUsers : min((p+1)*panelUsers, len(t.best))]
			t.offer(users, t.panels[p*panelUsers*rank:], block, m.items.biases[first:], first)
		}
	}
	for j, user := range t.users {
		if user == unknown && !m.info.Settings.Biases && n > 0 {
			m.popular(&t.best[j])
		}
		t.best[j].sort()
	}
}

func (t *tile) offer(users []best, panel []float32, block linalg.Matrix, biases []float32, first int) {
	var floor [panelUsers]float32
	for j := range floor {
		if floor[j] = float32(math.Inf(1)); j < len(users) {
			floor[j] = users[j].floor()
		}
	}
	linalg.Score(t.scores[:], t.above[:], block, biases, panel, &floor)
	for i, mask := range t.above[:block.Rows] {
		for ; mask != 0; mask &= mask - 1 {
			j := bits.TrailingZeros16(mask)
			users[j].offer(candidate{uint32(first + i), t.scores[i*panelUsers+j]})
		}
	}
}

// popular fills b with the items that most users have, scored by their share.
func (m *Model) popular(b *best) {
	b.heap = b.heap[:0]
	for item := range m.info.Items {
		b.offer(candidate{uint32(item), float32(m.countSums[item+1]-m.countSums[item]) / float32(m.info.Users)})
	}
}

// topN calls visit, in order, with the n best items of each of count users.
func (m *Model) topN(ctx context.Context, count int, user func(k int) int, n, threads int, visit func(k, user int, items []candidate) error) error {
	n = min(max(n, 0), m.info.Items)
	size := min(max(tileCandidates/max(n, 1), 1), tileUsers)
	tiles := (count + size - 1) / size
	threads = min(parallel.Threads(threads), tiles)
	slots := make([]tile, max(2*threads, 1))
	return parallel.Pipeline{
		Threads: threads, Window: len(slots),
		Next: func(i int) (bool, error) {
			t := &slots[i%len(slots)]
			t.users = t.users[:0]
			for k := i * size; k < min((i+1)*size, count); k++ {
				t.users = append(t.users, user(k))
			}
			return len(t.users) > 0, nil
		},
		Work: func(_, i int) error {
			slots[i%len(slots)].rank(m, n)
			return nil
		},
		Commit: func(i int) error {
			t := &slots[i%len(slots)]
			for j, user := range t.users {
				if err := visit(i*size+j, user, t.best[j].heap); err != nil {
					return err
				}
			}
			return nil
		},
	}.Run(ctx)
}
