package cf

import "context"

// Recommendation is one user's best items.
type Recommendation struct {
	User string
	// Known is false for a user who was not in the training data. Such a user gets
	// the items with the highest biases or, if the model has none, those that most
	// users have. An implicit model then scores an item by its share of the users.
	Known bool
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
func (m *Model) Recommend(user string, n int) Recommendation {
	t := &tile{items: m.mapped[Items]}
	t.add(m.newUserSource(nil), m.mapped[Users].find([]byte(user)))
	_ = t.rank(context.Background(), m, nil, min(max(n, 0), m.info.Items)) // Only cancelling fails it.
	return m.recommendation(user, &t.users[0], t.items)
}

// RecommendOptions configures [Model.RecommendEach].
type RecommendOptions struct {
	// Users defaults to every user of the model.
	Users []string
	Resources
}

// RecommendEach is Recommend for many users, and many times faster for each.
// Calls to visit come in the users' order and do not overlap.
func (m *Model) RecommendEach(ctx context.Context, n int, opts RecommendOptions, visit func(Recommendation) error) error {
	from := m.source(opts.Resources)
	users, items := newIDReader(from, m.IDs(Users), sortedStep), m.newReader(Items, from, scatteredStep)
	count, find := m.info.Users, func(k int, _ *idReader) int { return k }
	name := func(k int) string { return string(users.id(k)) }
	if opts.Users != nil {
		count, find = len(opts.Users), func(k int, in *idReader) int { return in.find([]byte(opts.Users[k])) }
		name = func(k int) string { return opts.Users[k] }
	}
	return m.topN(ctx, opts.Resources, n, count, find, func(k int, r *ranking) error {
		return visit(m.recommendation(name(k), r, items))
	})
}

func (m *Model) recommendation(name string, r *ranking, items *sideReader) Recommendation {
	out := Recommendation{User: name, Known: r.user != unknown, Items: make([]Scored, len(r.heap))}
	for i, c := range r.heap {
		if !out.Known && !m.info.Settings.Implicit && !m.info.Settings.Biases {
			c.score = 0 // it was a share of the users, not a rating
		}
		out.Items[i] = Scored{Item: string(items.id(int(c.item))), Score: m.complete(r.bias, float64(c.score))}
	}
	return out
}
