package cf

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
)

// Ranking holds means over the users who are known to the model and have a
// relevant item. An item is relevant if it is in the user's test rows and not
// the training rows; for an implicit model its value must also be positive, and with
// EvalOptions.LikedFrom at least that. One that the model does not know is relevant, and is always missed.
//
// With K = Top, R relevant items, and hits at ranks r₁ < r₂ < ... < rₕ:
//
//	Precision = h / K
//	Recall    = h / R
//	NDCG      = Σ 1/log₂(1+rⱼ), divided by the same sum for ranks 1 to min(K, R)
//	MAP       = Σ j/rⱼ, divided by min(K, R)
//	HitRate   = 1 if h > 0, and otherwise 0
//
// Coverage is the share of the model's items that are in any of those users' lists.
type Ranking struct {
	Top, Users                   int
	Precision, Recall, NDCG, MAP float64
	HitRate, Coverage            float64
}

// rankingSums is a Ranking before it is divided by its users.
type rankingSums struct {
	Ranking
	items int
	// listed has a bit for each item.
	listed []uint64
}

func newRankingSums(top, items int) *rankingSums {
	return &rankingSums{Ranking: Ranking{Top: top}, items: items, listed: make([]uint64, (items+63)/64)}
}

// add sums one user's metrics. Of total relevant items, the model knows those in relevant.
func (r *rankingSums) add(list []candidate, relevant []uint32, total int) {
	if total == 0 {
		return
	}
	var hits, gain, precisions, ideal float64
	for i, c := range list {
		r.listed[c.item/64] |= 1 << (c.item % 64)
		if _, hit := slices.BinarySearch(relevant, c.item); hit {
			hits++
			gain += 1 / math.Log2(float64(i+2))
			precisions += hits / float64(i+1)
		}
	}
	possible := min(r.Top, total)
	for i := range possible {
		ideal += 1 / math.Log2(float64(i+2))
	}
	r.Users++
	r.HitRate += min(hits, 1)
	r.Precision += hits / float64(r.Top)
	r.Recall += hits / float64(total)
	r.NDCG += gain / ideal
	r.MAP += precisions / float64(possible)
}

func (r *rankingSums) means() *Ranking {
	out := r.Ranking
	for _, sum := range []*float64{&out.Precision, &out.Recall, &out.NDCG, &out.MAP, &out.HitRate} {
		*sum /= float64(max(r.Users, 1))
	}
	listed := 0
	for _, word := range r.listed {
		listed += bits.OnesCount64(word)
	}
	out.Coverage = float64(listed) / float64(max(r.items, 1))
	return &out
}

// popularity lists for each user the unseen items that most users have.
type popularity struct {
	top int
	// items are enough of them for the user who has seen most.
	items, list []candidate
}

func (m *Model) newPopularity(from *mapping.Region, top int) *popularity {
	seen, mostSeen := m.newCounts(Users, from), 0
	for user := range m.info.Users {
		mostSeen = max(mostSeen, seen.of(user))
	}
	top = min(top, m.info.Items)
	b := best{heap: make([]candidate, 0, min(top+mostSeen, m.info.Items))}
	m.popular(from, nil, &b)
	b.sort()
	return &popularity{top: top, items: b.heap}
}

// listFor returns a list that is valid until the next call.
func (p *popularity) listFor(seen []uint32) []candidate {
	p.list = p.list[:0]
	for _, c := range p.items {
		if len(p.list) == p.top {
			break
		}
		if _, found := slices.BinarySearch(seen, c.item); !found {
			p.list = append(p.list, c)
		}
	}
	return p.list
}
