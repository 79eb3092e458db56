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
	t := &tile{users: []int{m.users.find([]byte(user))}}
	t.rank(m, min(max(n, 0), m.info.Items))
	return m.recommendation(user, t.users[0], t.best[0].heap)
}

// RecommendOptions says whom [Model.RecommendEach] recommends for.
type RecommendOptions struct {
	// Users defaults to every user of the model.
	Users []string
	// Threads defaults to every core.
	Threads int
}

// RecommendEach is Recommend for many users, and many times faster for each.
// Calls to visit come in the users' order and do not overlap.
func (m *Model) RecommendEach(ctx context.Context, n int, opts RecommendOptions, visit func(Recommendation) error) error {
	count, find := m.info.Users, func(k int) int { return k }
	name := func(k int) string { return string(m.users.ids.At(k)) }
	if opts.Users != nil {
		count, find = len(opts.Users), func(k int) int { return m.users.find([]byte(opts.Users[k])) }
		name = func(k int) string { return opts.Users[k] }
	}
	return m.topN(ctx, count, find, n, opts.Threads, func(k, user int, items []candidate) error {
		return visit(m.recommendation(name(k), user, items))
	})
}

func (m *Model) recommendation(name string, user int, items []candidate) Recommendation {
	r := Recommendation{User: name, Known: user != unknown, Items: make([]Scored, len(items))}
	for i, c := range items {
		r.Items[i] = Scored{Item: string(m.items.ids.At(int(c.item))), Score: m.complete(user, float64(c.score))}
		if user == unknown && !m.info.Settings.Implicit {
			r.Items[i].Score, _ = m.predict(user, int(c.item))
		}
	}
	return r
}
