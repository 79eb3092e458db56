package serve

// Scores are float32, so that they have the digits that the command line gives them.

import (
	"cmp"
	"context"
	"slices"

	"github.com/cube3d/cube3d/apps/cf"
)

type scoredItem struct {
	Item  string  `json:"item"`
	Score float32 `json:"score"`
	Label string  `json:"label,omitempty"`
}

type scoredUser struct {
	User  string  `json:"user"`
	Score float32 `json:"score"`
}

// list has items or users.
type list struct {
	Basis cf.Basis     `json:"basis,omitempty"`
	Items []scoredItem `json:"items,omitzero"`
	Users []scoredUser `json:"users,omitzero"`
}

func (s *Server) itemList(scored []cf.Scored) list {
	l := list{Items: make([]scoredItem, len(scored))}
	for k, item := range scored {
		l.Items[k] = scoredItem{item.Item, float32(item.Score), s.opts.Labels.Of(item.Item)}
	}
	return l
}

func userList(scored []cf.Scored) list {
	l := list{Users: make([]scoredUser, len(scored))}
	for k, user := range scored {
		l.Users[k] = scoredUser{user.Item, float32(user.Score)}
	}
	return l
}

func (q *question) hasFilter() bool { return q.Allow != nil || len(q.Deny) > 0 }

func (q *question) filter(m *cf.Model) (*cf.Filter, error) {
	if !q.hasFilter() {
		return nil, nil
	}
	return m.NewFilter(converted[string](q.Allow), converted[string](q.Deny))
}

func (s *Server) recommend(ctx context.Context, q *question) (list, error) {
	request := cf.Request{User: string(q.User), KeepSeen: q.KeepSeen}
	var result cf.Recommendation
	var err error
	switch {
	case q.Item != "" && (q.User != "" || q.History != nil || q.hasFilter()):
		return list{}, badRequest("item asks for a list of users; leave out user, history, allow and deny")
	case q.Item != "":
		return s.audience(ctx, q)
	case q.User == "" && q.History == nil:
		return list{}, badRequest("give a user, a history or an item")
	case len(q.History) == 0 && !q.hasFilter():
		result, err = s.batcher.recommend(ctx, request, q.Top)
	default:
		err = s.compute(ctx, func(m *cf.Model) (err error) {
			result, err = s.recommendAlone(ctx, m, q, request)
			return err
		})
	}
	answer := s.itemList(result.Items)
	answer.Basis = result.Basis
	return answer, err
}

func (s *Server) recommendAlone(
	ctx context.Context, m *cf.Model, q *question, request cf.Request,
) (none cf.Recommendation, err error) {
	settings := m.Info().Settings
	for _, r := range q.History {
		if r.Value == nil && !settings.Implicit {
			return none, badRequest(`the model is of ratings; give the history as [{"item": "50", "value": 4}]`)
		}
		like := max(settings.LikedFrom, 1)
		request.History = append(request.History, cf.Rating{Item: string(r.Item), Value: *cmp.Or(r.Value, &like)})
	}
	request.Filter, err = q.filter(m)
	if err != nil {
		return none, err
	}
	lists, err := m.RecommendAll(ctx, []cf.Request{request}, q.Top, s.opts.Resources)
	return lists[0], err
}

func (s *Server) audience(ctx context.Context, q *question) (answer list, err error) {
	opts := cf.AudienceOptions{Items: []string{string(q.Item)}, KeepSeen: q.KeepSeen, Resources: s.opts.Resources}
	err = s.compute(ctx, func(m *cf.Model) error {
		return m.Audiences(ctx, q.Top, opts, func(_ string, users []cf.Scored) error {
			answer = userList(users)
			return nil
		})
	})
	return answer, err
}

func (s *Server) similar(ctx context.Context, q *question) (answer list, err error) {
	if (q.User == "") == (q.Item == "") || q.User != "" && (q.hasFilter() || q.MinUsers > 0) {
		return answer, badRequest("give either an item, or a user without allow, deny and min_users")
	}
	err = s.compute(ctx, func(m *cf.Model) (err error) {
		if q.User != "" {
			users := []string{string(q.User)}
			return m.SimilarUsers(ctx, q.Top, users, s.opts.Resources, func(_ string, others []cf.Scored) error {
				answer = userList(others)
				return nil
			})
		}
		opts := cf.SimilarOptions{Items: []string{string(q.Item)}, MinUsers: q.MinUsers, Resources: s.opts.Resources}
		opts.Filter, err = q.filter(m)
		if err != nil {
			return err
		}
		return m.SimilarEach(ctx, q.Top, opts, func(_ string, others []cf.Scored) error {
			answer = s.itemList(others)
			return nil
		})
	})
	return answer, err
}

type prediction struct {
	pair
	Prediction float32 `json:"prediction"`
	KnownUser  bool    `json:"known_user"`
	KnownItem  bool    `json:"known_item"`
}

// predictions has one for a user and an item, or a list for pairs.
type predictions struct {
	*prediction
	List []prediction `json:"predictions,omitzero"`
}

func (s *Server) predict(ctx context.Context, q *question) (predictions, error) {
	pairs, single := q.Pairs, pair{q.User, q.Item}
	if pairs == nil {
		pairs = []pair{single}
	}
	incomplete := func(p pair) bool { return p.User == "" || p.Item == "" }
	if slices.ContainsFunc(pairs, incomplete) || q.Pairs != nil && single != (pair{}) {
		return predictions{}, badRequest("give either a user and an item, or pairs that each have both")
	}
	all := make([]prediction, len(pairs))
	err := s.compute(ctx, func(m *cf.Model) error {
		for k, asked := range pairs {
			p, err := m.Predict(string(asked.User), string(asked.Item))
			if err != nil {
				return err
			}
			all[k] = prediction{asked, float32(p.Score), p.KnownUser, p.KnownItem}
		}
		return nil
	})
	if q.Pairs == nil {
		return predictions{prediction: &all[0]}, err
	}
	return predictions{List: all}, err
}

type share struct {
	Item  string  `json:"item"`
	Share float32 `json:"share"`
	Label string  `json:"label,omitempty"`
}

// explanation has a score that is the baseline, plus the shares, plus those of the others that are not listed.
type explanation struct {
	Score    float32 `json:"score"`
	Baseline float32 `json:"baseline"`
	Items    []share `json:"items"`
	Others   float32 `json:"others"`
	Guessed  bool    `json:"guessed,omitempty"`
}

// topOrAll is for a list that is whole unless asked otherwise.
func (q *question) topOrAll(length int) int {
	if slices.Contains(q.given, "top") {
		return min(q.Top, length)
	}
	return min(maxList, length)
}

func (s *Server) explain(ctx context.Context, q *question) (explanation, error) {
	if q.User == "" || q.Item == "" {
		return explanation{}, badRequest("give a user and an item")
	}
	var e cf.Explanation
	err := s.compute(ctx, func(m *cf.Model) (err error) {
		e, err = m.Explain(string(q.User), string(q.Item))
		return err
	})
	answer := explanation{Score: float32(e.Score), Baseline: float32(e.Baseline), Items: []share{}, Guessed: e.Guessed}
	listed := q.topOrAll(len(e.Shares))
	for _, part := range e.Shares[:listed] {
		answer.Items = append(answer.Items, share{part.Item, float32(part.Score), s.opts.Labels.Of(part.Item)})
	}
	for _, part := range e.Shares[listed:] {
		answer.Others += float32(part.Score)
	}
	return answer, err
}

type namedItem struct {
	Item  string   `json:"item"`
	Value *float32 `json:"value,omitempty"`
	Label string   `json:"label,omitempty"`
}

type namedItems struct {
	Items []namedItem `json:"items"`
	// Total counts a history's items, listed or not.
	Total *int `json:"total,omitempty"`
}

func (s *Server) history(ctx context.Context, q *question) (namedItems, error) {
	if q.User == "" {
		return namedItems{}, badRequest("give a user")
	}
	var ratings []cf.Rating
	var hasValues bool
	err := s.compute(ctx, func(m *cf.Model) (err error) {
		hasValues = m.Info().FormatVersion > 1
		ratings, err = m.History(string(q.User))
		return err
	})
	slices.SortStableFunc(ratings, func(a, b cf.Rating) int { return cmp.Compare(b.Value, a.Value) })
	answer := namedItems{Items: []namedItem{}, Total: new(len(ratings))}
	for _, r := range ratings[:q.topOrAll(len(ratings))] {
		item := namedItem{Item: r.Item, Label: s.opts.Labels.Of(r.Item)}
		if hasValues {
			item.Value = &r.Value
		}
		answer.Items = append(answer.Items, item)
	}
	return answer, err
}

func (s *Server) search(ctx context.Context, q *question) (namedItems, error) {
	const longestQuery = 200
	if q.Query == "" || len(q.Query) > longestQuery {
		return namedItems{}, badRequest("give q: an id, or up to %d bytes of a title", longestQuery)
	}
	answer := namedItems{Items: []namedItem{}}
	err := s.compute(ctx, func(m *cf.Model) error {
		add := func(item string) (wantsMore bool) {
			if _, known := m.IDs(cf.Items).Find([]byte(item)); known {
				answer.Items = append(answer.Items, namedItem{Item: item, Label: s.opts.Labels.Of(item)})
			}
			return len(answer.Items) < q.Top
		}
		if !add(q.Query) {
			return nil
		}
		return s.opts.Labels.Search(ctx, q.Query, func(item string) bool { return item == q.Query || add(item) })
	})
	return answer, err
}

type modelSummary struct {
	cf.Summary
	SomeUsers []string `json:"some_users"`
}

func (s *Server) describe(context.Context, *question) (answer modelSummary, err error) {
	const examples = 12
	err = s.models.use(func(m *cf.Model) error {
		answer.Summary = m.Summary()
		users := m.IDs(cf.Users)
		shown := min(examples, users.Len())
		for k := range shown {
			answer.SomeUsers = append(answer.SomeUsers, string(users.At(k*(users.Len()/shown))))
		}
		return nil
	})
	return answer, err
}
