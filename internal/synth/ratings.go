// Package synth makes seeded data for demonstrations and benchmarks.
package synth

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Ratings describes half-star ratings from 0.5 to 5, with log-normal activity
// among users and Zipf popularity among items. Each is the sum of a mean, two
// biases, a product of hidden tastes and noise, so there is something to learn.
// No pair repeats. Given enough edges, every user and every item occurs.
type Ratings struct {
	Users, Items int
	Edges        int64
	Seed         uint64
}

const (
	tastes = 6
	// zipfOffset flattens the head of the popularity curve, as in real catalogues.
	zipfOffset = 10
)

// Validate reports sizes that cannot be met.
func (r Ratings) Validate() error {
	switch {
	case r.Users < 1 || r.Items < 1 || r.Edges < 1:
		return fmt.Errorf("there must be at least one user, item and edge, not %d, %d and %d", r.Users, r.Items, r.Edges)
	case max(r.Users, r.Items) > dataset.MaxVertices:
		return fmt.Errorf("there can be at most %d users and as many items", uint64(dataset.MaxVertices))
	case (r.Edges-1)/int64(r.Users) >= int64(r.Items):
		return fmt.Errorf("%d users and %d items do not make %d different pairs; ask for fewer edges",
			r.Users, r.Items, r.Edges)
	}
	return nil
}

// Each calls visit for each rating, by user and then by item.
func (r Ratings) Each(ctx context.Context, visit func(user, item int, value float32) error) error {
	if err := r.Validate(); err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(r.Seed, 1))
	pick := picker{rng: rng, itemAt: rng.Perm(r.Items), lastUser: make([]uint32, r.Items)}
	degrees := r.degrees()
	var covered int // items up to here have been given out in turn
	var items []int
	for user := range r.Users {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		n := degrees(user)
		due := int(math.Ceil(float64(r.Items) * float64(user+1) / float64(r.Users)))
		for items = items[:0]; len(items) < n && covered < min(due, r.Items); covered++ {
			items = pick.add(items, user, covered)
		}
		items = pick.fill(items, user, n)
		slices.Sort(items)
		x := r.profile(2 * user)
		for _, item := range items {
			y := r.profile(2*item + 1)
			value := 3.4 + 0.4*(x[0]+y[0]) + 0.45*rng.NormFloat64()
			for k := 1; k <= tastes; k++ {
				value += 0.27 * x[k] * y[k]
			}
			if err := visit(user, item, float32(min(max(math.Round(2*value)/2, 0.5), 5))); err != nil {
				return err
			}
		}
	}
	return nil
}

// profile is a vertex's bias and tastes, each of unit variance.
func (r Ratings) profile(vertex int) (p [1 + tastes]float64) {
	var source rand.PCG
	source.Seed(r.Seed+2, uint64(vertex)*0x9e3779b97f4a7c15)
	bits := source.Uint64()
	for k := range p {
		p[k] = (float64(uint8(bits>>(8*k))) - 127.5) / 73.9
	}
	return p
}

// degrees returns a function that, called for each user in turn, shares out the
// edges exactly.
func (r Ratings) degrees() func(user int) int {
	activity := func(rng *rand.Rand) float64 { return math.Exp(rng.NormFloat64()) }
	var weight float64
	rng := rand.New(rand.NewPCG(r.Seed, 2))
	for range r.Users {
		weight += activity(rng)
	}
	rng, left := rand.New(rand.NewPCG(r.Seed, 2)), r.Edges
	return func(user int) int {
		w, later := activity(rng), int64(r.Users-user-1)
		n := int64(math.Round(float64(left) * w / max(weight, w)))
		// Leave the later users at least one each, and no more than they can hold.
		n = min(max(min(n, left-later), 1), int64(r.Items), left)
		if left/int64(r.Items) >= later {
			n = max(n, left-later*int64(r.Items))
		}
		weight, left = weight-w, left-n
		return int(n)
	}
}

// picker draws items by popularity, without repeats for a user.
type picker struct {
	rng      *rand.Rand
	itemAt   []int    // by rank of popularity
	lastUser []uint32 // the last user, plus 1, who took each item
}

func (p *picker) add(items []int, user, item int) []int {
	if p.lastUser[item] == uint32(user+1) {
		return items
	}
	p.lastUser[item] = uint32(user + 1)
	return append(items, item)
}

func (p *picker) fill(items []int, user, n int) []int {
	span := math.Log(1 + float64(len(p.itemAt))/zipfOffset)
	for tries := 0; len(items) < n && tries < 4*n; tries++ {
		rank := int(zipfOffset * (math.Exp(span*p.rng.Float64()) - 1))
		items = p.add(items, user, p.itemAt[min(rank, len(p.itemAt)-1)])
	}
	// A user who has most of the catalogue would draw for ever.
	for rank := 0; len(items) < n; rank++ {
		items = p.add(items, user, p.itemAt[rank])
	}
	return items
}

// EachText is Each with ids as text, which is valid only during the call.
func (r Ratings) EachText(ctx context.Context, visit func(user, item []byte, value float32) error) error {
	var u, v []byte
	return r.Each(ctx, func(user, item int, value float32) error {
		u = strconv.AppendInt(u[:0], int64(user), 10)
		v = strconv.AppendInt(v[:0], int64(item), 10)
		return visit(u, v, value)
	})
}

// Dataset builds the ratings into a dataset.
func (r Ratings) Dataset(ctx context.Context, opts dataset.Options) (*dataset.Dataset, error) {
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	if err := r.EachText(ctx, b.Add); err != nil {
		return nil, err
	}
	return b.Build(ctx)
}
