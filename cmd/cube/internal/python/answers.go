package python

// Starting a process takes longer than a list does. So one stays, and answers each line of JSON with another.

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/container"
)

type question struct {
	Ask      string   `json:"ask"`
	Users    []string `json:"users"`
	Items    []string `json:"items"`
	Top      int      `json:"top"`
	MinUsers int      `json:"min_users"`
	KeepSeen bool     `json:"keep_seen"`
	Allow    []string `json:"allow"`
	Deny     []string `json:"deny"`
	// Rows, if set, has some items for each user. DenyRows leaves them out, and FitRows fits the user to them.
	Rows     []row `json:"rows"`
	DenyRows bool  `json:"deny_rows"`
	FitRows  bool  `json:"fit_rows"`
	// Path and Notes are for saving.
	Path  string          `json:"path"`
	Notes json.RawMessage `json:"notes"`
}

type row struct {
	Items  []string  `json:"items"`
	Values []float32 `json:"values"`
}

// answer has all its lists end to end.
type answer struct {
	Lengths []int     `json:"lengths"`
	IDs     []string  `json:"ids"`
	Scores  []float32 `json:"scores"`
	// Unknown counts the users who got the popular items.
	Unknown  int      `json:"unknown"`
	Baseline float32  `json:"baseline"`
	Failure  *Failure `json:"failure,omitempty"`
}

func (a *answer) addList(_ string, list []cf.Scored) error {
	a.Lengths = append(a.Lengths, len(list))
	for _, s := range list {
		a.IDs = append(a.IDs, s.Item)
		a.Scores = append(a.Scores, float32(s.Score))
	}
	return nil
}

// notesSection holds, in a model that Python has saved, the types of its ids and its parameters.
const notesSection = "python"

// Answer goes on until its input ends. It first says that it is ready, by an empty answer.
// word gives an error's message.
func Answer(
	ctx context.Context, m *cf.Model, r cf.Resources, in io.Reader, out io.Writer, word func(error) string,
) error {
	questions, answers := json.NewDecoder(in), json.NewEncoder(out)
	for a := (answer{}); ; {
		if err := answers.Encode(a); err != nil {
			return err
		}
		var q question
		if err := questions.Decode(&q); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		a = answer{Lengths: []int{}, IDs: []string{}, Scores: []float32{}}
		if err := parallel.Guard(func() error { return q.answer(ctx, m, r, &a) }); err != nil {
			a = answer{Failure: FailureOf(err, word(err))}
		}
	}
}

func (q *question) answer(ctx context.Context, m *cf.Model, r cf.Resources, a *answer) error {
	filter, err := q.filter(m, nil)
	if err != nil {
		return err
	}
	switch q.Ask {
	case "recommend":
		return q.recommend(ctx, m, r, filter, a)
	case "audience":
		return m.Audiences(ctx, q.Top, cf.AudienceOptions{Items: q.Items, KeepSeen: q.KeepSeen, Resources: r}, a.addList)
	case "similar_items":
		opts := cf.SimilarOptions{Items: q.Items, Filter: filter, MinUsers: q.MinUsers, Resources: r}
		return m.SimilarEach(ctx, q.Top, opts, a.addList)
	case "similar_users":
		return m.SimilarUsers(ctx, q.Top, q.Users, r, a.addList)
	case "explain":
		e, err := m.Explain(q.Users[0], q.Items[0])
		a.Baseline = float32(e.Baseline)
		return errors.Join(err, a.addList("", e.Shares))
	case "save":
		return container.FileOf(m).SaveWith(ctx, q.Path, notesSection, q.Notes)
	}
	return fmt.Errorf("the engine cannot answer %q; install cube3d again", q.Ask)
}

func (q *question) filter(m *cf.Model, alsoDenied []string) (*cf.Filter, error) {
	if q.Allow == nil && len(q.Deny)+len(alsoDenied) == 0 {
		return nil, nil
	}
	return m.NewFilter(q.Allow, slices.Concat(q.Deny, alsoDenied))
}

// batchUsers share one pass over the items.
const batchUsers = 64

func (q *question) recommend(ctx context.Context, m *cf.Model, r cf.Resources, filter *cf.Filter, a *answer) error {
	batches := make([][]cf.Recommendation, (len(q.Users)+batchUsers-1)/batchUsers)
	err := parallel.For(ctx, min(parallel.Threads(r.Threads), len(batches)), len(batches), func(_, i int) (err error) {
		requests := make([]cf.Request, min(batchUsers, len(q.Users)-i*batchUsers))
		for k := range requests {
			requests[k], err = q.request(m, i*batchUsers+k, filter)
			if err != nil {
				return err
			}
		}
		batches[i], err = m.RecommendAll(ctx, requests, q.Top, r)
		return err
	})
	for _, list := range slices.Concat(batches...) {
		if list.Basis == cf.Popular {
			a.Unknown++
		}
		err = errors.Join(err, a.addList(list.User, list.Items))
	}
	return err
}

func (q *question) request(m *cf.Model, user int, filter *cf.Filter) (_ cf.Request, err error) {
	request := cf.Request{User: q.Users[user], KeepSeen: q.KeepSeen, Filter: filter}
	if q.DenyRows {
		request.Filter, err = q.filter(m, q.Rows[user].Items)
	}
	if q.FitRows {
		for k, item := range q.Rows[user].Items {
			request.History = append(request.History, cf.Rating{Item: item, Value: q.Rows[user].Values[k]})
		}
	}
	return request, err
}
