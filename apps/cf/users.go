package cf

// Lists of users are lists of items, in a view of the model that has its sides exchanged.

import (
	"context"

	"github.com/cube3d/cube3d/layout"
)

// exchanged shares the model's file, and is not closed. It knows how many pairs each id has, but not which.
func (m *Model) exchanged() *Model {
	view := &Model{file: m.file, info: m.info, seenOffsets: m.countSums, countSums: m.seenOffsets}
	view.info.Users, view.info.Items = m.info.Items, m.info.Users
	for _, side := range []layout.Side{Users, Items} {
		view.sides[side] = m.sides[side.Other()]
		view.mapped[side] = m.mapped[side.Other()]
		view.averages[side] = m.averages[side.Other()]
		view.info.FromFeatures[side] = m.info.FromFeatures[side.Other()]
	}
	return view
}

// SimilarUsers is [Model.SimilarEach] for some users, or for all if that is nil. Any user may be listed.
func (m *Model) SimilarUsers(
	ctx context.Context, n int, users []string, r Resources, visit func(user string, others []Scored) error,
) error {
	return m.exchanged().SimilarEach(ctx, n, SimilarOptions{Items: users, MinUsers: 1, Resources: r}, visit)
}

// AudienceOptions configures [Model.Audiences].
type AudienceOptions struct {
	Items []string
	// KeepSeen lists those who had the item in training too.
	KeepSeen bool
	Resources
}

// Audiences calls visit, in order, with the n users who have the highest scores for each of some items. The field
// Item of a [Scored] then holds a user. An item that the model lacks is an [UnknownError]. One
// that nobody likes, in an implicit model, has an empty list.
func (m *Model) Audiences(
	ctx context.Context, n int, opts AudienceOptions, visit func(item string, users []Scored) error,
) error {
	from, view := m.source(opts.Resources), m.exchanged()
	items, named := m.newReader(Items, from, scatteredStep), m.newReader(Users, from, scatteredStep)
	numbers, err := m.findAll(items, opts.Items)
	if err != nil {
		return err
	}
	seen, listed := m.newSeenReader(from), m.newReader(Items, from, scatteredStep)
	q := queries{count: len(numbers), add: func(t *tile, _ *userSource, k int) {
		var owners []uint32
		for user := 0; user < m.info.Users && !opts.KeepSeen && ctx.Err() == nil; user++ {
			if seen.has(user, numbers[k]) {
				owners = append(owners, uint32(user))
			}
		}
		t.place(items.rank, items.entry(numbers[k]), ranking{basis: Trained, best: best{seen: t.keep(owners)}})
	}}
	return view.topN(ctx, opts.Resources, n, q, func(k int, r *ranking) error {
		if m.info.Settings.Implicit && isZero(listed.entry(numbers[k]).factors) {
			return visit(opts.Items[k], nil)
		}
		return visit(opts.Items[k], view.recommendation("", r, named).Items)
	})
}
