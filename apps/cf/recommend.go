package cf

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Basis says what a recommendation rests on.
type Basis string

// The bases.
const (
	// Trained is a user of the model.
	Trained Basis = "model"
	// FoldedIn is a user whose factors were found from a history.
	FoldedIn Basis = "history"
	// Popular is a user of whom nothing is known, or who has no like. Such a user gets the highest
	// biases or, if the model has none, those that most users have. An implicit model then
	// scores an item by its share of the users. A raw model gives the average user's items.
	Popular Basis = "popular"
)

// Recommendation is one user's best items.
type Recommendation struct {
	User  string
	Basis Basis
	// Items is best first. Equal scores are in the order of the model's ids.
	Items []Scored
}

// Scored is an item and what [Model.Predict] gives it. Items are ranked before
// scores are clipped.
type Scored struct {
	Item  string
	Score float64
}

// Recommend returns the n best items that user did not have in training, or all
// of them if there are fewer.
func (m *Model) Recommend(user string, n int) (Recommendation, error) {
	return m.RecommendFor(Request{User: user}, n)
}

// Request says more of a user than the id.
type Request struct {
	User string
	// History, if it has an item of the model, takes the place of the user's factors. Its
	// items are left out, and so are those that the user had in training. See [Model.FoldIn].
	History []Rating
	Filter  *Filter
	// KeepSeen leaves out neither.
	KeepSeen bool
}

// RecommendFor is Recommend for a request.
func (m *Model) RecommendFor(r Request, n int) (Recommendation, error) {
	return read(m, func() Recommendation {
		t := &tile{items: m.mapped[Items]}
		t.addRequest(m, m.newUserSource(nil), m.mapped[Items], r)
		_ = t.rank(context.Background(), m, nil, min(max(n, 0), m.info.Items)) // Only cancelling fails it.
		return m.recommendation(r.User, &t.users[0], t.items)
	})
}

func (t *tile) addRequest(m *Model, source *userSource, items *sideReader, r Request) {
	t.addHistory(m, source, m.known(items, r.History), []byte(r.User))
	t.last().filter = r.Filter
	if r.KeepSeen {
		t.last().seen = nil
	}
}

// RecommendAll is RecommendFor for some requests, in one pass over the items and on one thread. For up to a
// few dozen, that takes little longer than one does. A service can so answer all those that are waiting.
func (m *Model) RecommendAll(ctx context.Context, requests []Request, n int, r Resources) ([]Recommendation, error) {
	lists := make([]Recommendation, len(requests))
	err := m.file.Try(func() error {
		from := m.source(r)
		var byBound *ladder
		if from == nil {
			byBound = m.standingLadder(ctx)
		}
		t := &tile{}
		t.equip(m.newReader(Items, from, orderedStep), queries{}, byBound)
		source, named := m.newUserSource(from), m.newReader(Items, from, scatteredStep)
		for _, request := range requests {
			t.addRequest(m, source, named, request)
		}
		if err := t.rank(ctx, m, from, min(max(n, 0), m.info.Items)); err != nil {
			return err
		}
		for k, request := range requests {
			lists[k] = m.recommendation(request.User, &t.users[k], named)
		}
		return nil
	})
	return lists, err
}

// RecommendOptions configures [Model.RecommendEach].
type RecommendOptions struct {
	// Users defaults to every user of History, if that is set, and otherwise of the model.
	Users []string
	// History is a dataset of users' rows, each of which is taken as in a [Request].
	History *dataset.Dataset
	Filter  *Filter
	// KeepSeen is as in a [Request].
	KeepSeen bool
	// If Parts is above 1, only every Parts-th user is taken, from the one numbered Part on.
	Part, Parts int
	Resources
}

// RecommendEach is Recommend for many users, and many times faster for each.
// Calls to visit come in the users' order and do not overlap.
func (m *Model) RecommendEach(
	ctx context.Context, n int, opts RecommendOptions, visit func(Recommendation) error,
) error {
	return m.RecommendInBatches(ctx, n, opts, func(lists []Recommendation) func() error {
		return func() error {
			for _, list := range lists {
				if err := visit(list); err != nil {
					return err
				}
			}
			return nil
		}
	})
}

// RecommendInBatches is RecommendEach for a caller whose own work, such as encoding the lists, should
// use all threads too. Where the budget has room, it calls prepare for several batches at once.
// The functions that prepare returns are called in the users' order, and do not overlap.
func (m *Model) RecommendInBatches(
	ctx context.Context, n int, opts RecommendOptions, prepare func([]Recommendation) func() error,
) error {
	from := m.source(opts.Resources)
	items := m.newReader(Items, from, scatteredStep)
	count := m.info.Users
	listed := func() idReader { return newIDReader(from, m.IDs(Users), sortedStep) }
	var histories *historyReader
	if opts.History != nil {
		histories = m.newHistoryReader(opts.History, from)
		count = histories.users.n
		listed = func() idReader { return historyIDs(opts.History, Users, sortedStep) }
	}
	// Users are added and visited at the same time, so each of those has a reader of its own.
	names := func() func(k int) []byte {
		ids := listed()
		return ids.id
	}
	if opts.Users != nil {
		count = len(opts.Users)
		names = func() func(int) []byte { return func(k int) []byte { return []byte(opts.Users[k]) } }
	}
	added, visited := names(), names()
	ofModel := opts.Users == nil && histories == nil
	parts := max(opts.Parts, 1)
	if opts.Part < 0 || opts.Part >= parts {
		return fmt.Errorf("there is no part %d among %d", opts.Part, parts)
	}
	nth := func(k int) int { return opts.Part + k*parts }
	add := func(t *tile, source *userSource, k int) {
		if ofModel {
			t.add(source, nth(k))
		} else {
			t.addHistory(m, source, histories.of(added(nth(k))), added(nth(k)))
		}
		if opts.KeepSeen {
			t.last().seen = nil
		}
	}
	list := func(k int, r *ranking) Recommendation { return m.recommendation(string(visited(nth(k))), r, items) }
	q := queries{count: (count - opts.Part + parts - 1) / parts, filter: opts.Filter, add: add}
	return m.withSearch(ctx, opts.Resources, n, q, func(s *search) error {
		if !ofModel || !s.canSpread() {
			return s.inOrder(ctx, func(k int, r *ranking) error { return prepare([]Recommendation{list(k, r)})() })
		}
		return s.spread(ctx, func(t *tile) func() error {
			lists := make([]Recommendation, len(t.users))
			for j := range lists {
				lists[j] = list(t.first+j, &t.users[j])
			}
			return prepare(lists)
		})
	})
}

func (m *Model) recommendation(name string, r *ranking, items *sideReader) Recommendation {
	out := Recommendation{User: name, Basis: r.basis, Items: make([]Scored, len(r.heap))}
	for i, c := range r.heap {
		if r.basis == Popular && !m.info.Settings.Implicit && m.ranksStrangersByCount() {
			c.score = 0 // it was a share of the users, not a rating
		}
		out.Items[i] = Scored{
			Item: string(items.id(int(c.item))), Score: m.complete(r.bias, float64(c.score), r.basis != Popular),
		}
	}
	return out
}

// Filter is the items of one model that may be recommended. nil allows all.
type Filter struct {
	denied []uint64
	// Unknown counts the listed ids that the model does not have.
	Unknown int
}

// NewFilter allows the items of the first list, or all if it is nil, less those of the second.
func (m *Model) NewFilter(allow, deny []string) (*Filter, error) {
	return read(m, func() *Filter { return m.newFilter(allow, deny) })
}

func (m *Model) newFilter(allow, deny []string) *Filter {
	f := &Filter{denied: make([]uint64, (m.info.Items+63)/64)}
	ids := newIDReader(m.file.Region(), m.IDs(Items), scatteredStep)
	for i := 0; i < len(f.denied) && allow != nil; i++ {
		f.denied[i] = ^uint64(0)
	}
	for bit, list := range [][]string{allow, deny} {
		for _, id := range list {
			if item := ids.find([]byte(id)); item == unknown {
				f.Unknown++
			} else {
				f.denied[item/64] = f.denied[item/64]&^(1<<(item%64)) | uint64(bit)<<(item%64)
			}
		}
	}
	return f
}

func (f *Filter) allows(item int) bool { return f == nil || f.denied[item/64]>>(item%64)&1 == 0 }
