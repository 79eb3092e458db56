package cf

// Users and items that have features but no pairs get their factors and biases from a map learned on the others.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// FeatureOptions configures [Model.WithFeatures].
type FeatureOptions struct {
	// UserFeatures and ItemFeatures, of which one may be nil, have an edge from each id to each of its features.
	// Package catalog reads them from tables.
	UserFeatures, ItemFeatures *dataset.Dataset
	// Forget lists users who are not to be added.
	Forget []string
	// Path is as in [Options].
	Path string
	Resources
	// OnFit is told how each side's map turned out.
	OnFit func(FeatureFit)
}

// FeatureFit describes a map from features to factors.
type FeatureFit struct {
	Side layout.Side
	// Known counts the ids that it was learned on, and Cold those that have no pairs and got their factors from it.
	Known, Cold int
	// Features counts those that it uses: the commonest 1,024 or, in a small budget, fewer.
	Features int
	// Explained is the share of the factors' variance that it explained, on known ids that were held out.
	Explained float64
}

// WithFeatures returns a model that also has every id of the features. Those without pairs get their factors and bias
// by ridge regression on the others, whose own stay as they are.
func (m *Model) WithFeatures(ctx context.Context, opts FeatureOptions) (*Model, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	if !m.info.hasValues() {
		return nil, errors.New("a model of format version 1 cannot take features; update it first")
	}
	if table := 4 * int64(m.info.Items); table > opts.share()/2 {
		return nil, budget.TooSmall{Limit: budget.Resolve(opts.Memory), Need: budget.Minimum + 4*table}
	}
	var sides [2]*widenedSide
	var f *container.File
	err := m.file.Guard(func() (err error) {
		for side, features := range [2]*dataset.Dataset{Users: opts.UserFeatures, Items: opts.ItemFeatures} {
			sides[side] = &widenedSide{model: m, side: layout.Side(side), features: features}
			if err := sides[side].learn(ctx, opts); err != nil {
				return err
			}
		}
		at := container.Place{Path: opts.Path, Scratch: true, TempDir: opts.TempDir}
		f, err = container.Create(ctx, formats.Model, at, func(w *container.Writer) error {
			return m.writeWidened(ctx, w, sides)
		})
		return err
	})
	if f == nil {
		return nil, err
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return fromFile(f)
}

// widenedSide is the users or the items of a model, together with those of some features, which may be nil.
type widenedSide struct {
	model    *Model
	side     layout.Side
	features *dataset.Dataset
	// excluded are ids of the features to pass over.
	excluded map[string]bool
	mapping  *featureMap
	count    int
	// rated has a bit for each item that a user had, like or not.
	rated big.Int
}

// member is one id of either. Each of its two numbers may be unknown.
type member struct {
	id          []byte
	vertex, row int
	// pairs counts those that it was trained on. For an implicit model's item they are only the likes.
	pairs   int
	hasRows bool
}

func (u member) isCold() bool { return u.row != unknown && !u.hasRows }

func (s *widenedSide) findRated(ctx context.Context) error {
	return container.Walk(ctx, s.model.file, s.model.seenItems, func(items []uint32) error {
		for _, item := range items {
			s.rated.SetBit(&s.rated, int(item), 1)
		}
		return nil
	})
}

// each goes through both lists of ids, which are in the same order.
func (s *widenedSide) each(ctx context.Context, visit func(u member, old *sideReader) error) (err error) {
	old, described := s.model.newReader(s.side, s.model.file.Region(), orderedStep), idReader{}
	if s.features != nil {
		described = historyIDs(s.features, layout.U, sortedStep)
	}
	for vertex, row := 0, 0; (vertex < old.n || row < described.n) && err == nil; {
		var order int
		switch {
		case row == described.n:
			order = -1
		case vertex == old.n:
			order = 1
		default:
			order = dataset.CompareIDs(old.id(vertex), described.id(row))
		}
		u := member{vertex: unknown, row: unknown}
		if order <= 0 {
			u.id, u.vertex = old.id(vertex), vertex
			u.pairs = old.counts.of(vertex)
			u.hasRows = u.pairs > 0 || s.rated.Bit(vertex) == 1
			vertex++
		}
		if order >= 0 {
			u.id, u.row = described.id(row), row
			row++
		}
		if u.vertex != unknown || !s.excluded[string(u.id)] {
			err = cmp.Or(visit(u, old), ctx.Err())
		}
	}
	return cmp.Or(context.Cause(ctx), err)
}

func (s *widenedSide) learn(ctx context.Context, opts FeatureOptions) (err error) {
	s.count = s.model.IDs(s.side).Len()
	if s.features == nil {
		return nil
	}
	if s.side == Users {
		s.excluded = setOf(opts.Forget)
	} else if err := s.findRated(ctx); err != nil {
		return err
	}
	fit := FeatureFit{Side: s.side}
	r, err := newRegression(s.features, s.model.info.Settings.Rank, opts.Resources)
	if err != nil {
		return err
	}
	s.count = 0
	err = s.each(ctx, func(u member, old *sideReader) error {
		s.count++
		if u.isCold() {
			fit.Cold++
		} else if u.row != unknown && u.pairs > 0 {
			r.add(u.row, old.entry(u.vertex), u.weight())
			fit.Known++
		}
		return nil
	})
	if err != nil {
		return err
	}
	if fit.Known < leastKnown {
		name := [2]string{Users: "users", Items: "items"}[s.side]
		return fmt.Errorf("only %d of the %s that have features also have rows, and learning needs %d; "+
			"give the features of known %s too, with their ids as in the rows", fit.Known, name, leastKnown, name)
	}
	s.mapping, fit.Explained, err = r.solve(ctx)
	if err == nil && opts.OnFit != nil {
		fit.Features = len(s.mapping.columns)
		opts.OnFit(fit)
	}
	return err
}

// weight trusts the factors of an id with more pairs more.
func (u member) weight() float64 { return math.Sqrt(float64(u.pairs)) }

func setOf(ids []string) map[string]bool {
	set := make(map[string]bool, len(ids))
	for _, id := range ids {
		set[id] = true
	}
	return set
}

func (m *Model) writeWidened(ctx context.Context, w *container.Writer, sides [2]*widenedSide) error {
	info := m.info
	info.Users = sides[Users].count
	info.Items = sides[Items].count
	for _, s := range sides {
		info.FromFeatures[s.side] = info.FromFeatures[s.side] || s.features != nil
		if err := s.write(ctx, w); err != nil {
			return err
		}
	}
	if err := sides[Items].writeSeen(ctx, w); err != nil {
		return err
	}
	if m.seenValues != nil {
		container.Copy(w, "seen.values", m.file, m.seenValues)
	}
	if m.seenWeights != nil {
		container.Copy(w, "seen.weights", m.file, m.seenWeights)
	}
	return container.Finish(w, info)
}

func (s *widenedSide) write(ctx context.Context, w *container.Writer) (err error) {
	// section writes a head, and then some bytes for each id.
	section := func(name string, head []byte, bytesOf func(member, *sideReader) []byte) {
		w.Section(name)
		if err == nil {
			_, err = w.Write(head)
		}
		if err == nil {
			err = s.each(ctx, func(u member, old *sideReader) error {
				_, err := w.Write(bytesOf(u, old))
				return err
			})
		}
	}
	runningTotals := func(name string, size func(member) int) {
		total := []uint64{0}
		section(name, cast.Bytes(total), func(u member, _ *sideReader) []byte {
			total[0] += uint64(size(u))
			return cast.Bytes(total)
		})
	}
	prefix := sidePrefix[s.side]
	runningTotals(prefix+"id_offsets", func(u member) int { return len(u.id) })
	section(prefix+"id_text", nil, func(u member, _ *sideReader) []byte { return u.id })
	section(prefix+"factors", nil, func(u member, old *sideReader) []byte { return cast.Bytes(s.entry(u, old).factors) })
	section(prefix+"biases", nil, func(u member, old *sideReader) []byte {
		return cast.Bytes([]float32{s.entry(u, old).bias})
	})
	counts := [2]string{Users: "seen.offsets", Items: "item.count_sums"}[s.side]
	runningTotals(counts, func(u member) int { return u.pairs })
	return err
}

func (s *widenedSide) entry(u member, old *sideReader) entry {
	if u.isCold() {
		return s.mapping.apply(u.row)
	}
	return old.entry(u.vertex)
}

// writeSeen gives the items their new numbers.
func (s *widenedSide) writeSeen(ctx context.Context, w *container.Writer) error {
	var memory mapping.Arena
	defer memory.Close()
	numbers, next := mapping.Make[uint32](&memory, s.model.info.Items), uint32(0)
	if err := memory.Err(); err != nil {
		return err
	}
	err := s.each(ctx, func(u member, _ *sideReader) error {
		if u.vertex != unknown {
			numbers[u.vertex] = next
		}
		next++
		return nil
	})
	if err != nil {
		return err
	}
	w.Section("seen.items")
	var renumbered []uint32
	return container.Walk(ctx, s.model.file, s.model.seenItems, func(items []uint32) error {
		renumbered = renumbered[:0]
		for _, item := range items {
			renumbered = append(renumbered, numbers[item])
		}
		_, err := w.Write(cast.Bytes(renumbered))
		return err
	})
}
