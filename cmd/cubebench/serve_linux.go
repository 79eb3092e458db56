package main

// The two ends of a recommender's day: reading its file, and listing items.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
)

func (t *track) top(ctx context.Context) error {
	const n = 10
	all := t.data.Info().Vertices[cf.Users]
	users := min(cmp.Or(t.topUsers, all), all)
	return t.eachRank(fmt.Sprintf("%s, %d users", t.shape, users), func(h *heat, rank int) error {
		if _, err := t.command(ctx, 0,
			fmt.Sprintf("train %s -o model --implicit --iters 2 --rank %d", t.shape, rank)); err != nil {
			return err
		}
		model, err := cf.Open(ctx, t.path("model"))
		if err != nil {
			return err
		}
		defer model.Close()
		opts := cf.RecommendOptions{Resources: cf.Resources{Threads: t.peers.Threads}}
		ours := make([][]cf.Scored, 0, users)
		for u := 0; u < users && users < all; u++ {
			opts.Users = append(opts.Users, string(model.IDs(cf.Users).At(u)))
		}
		start := time.Now()
		err = model.RecommendEach(ctx, n, opts, func(r cf.Recommendation) error {
			ours = append(ours, r.Items)
			return nil
		})
		h.Ours = append(h.Ours, time.Since(start).Seconds())
		if err != nil {
			return err
		}
		fit, err := fitOf(model, 1)
		if err != nil {
			return err
		}
		factors := fit.Factors
		factors[cf.Users].Rows, factors[cf.Users].Data = users, factors[cf.Users].Data[:users*rank]
		seconds, theirs, err := t.peers.ImplicitTop(ctx, t.data, factors[cf.Users], factors[cf.Items], n)
		var same float64
		for at, item := range theirs {
			id := string(model.IDs(cf.Items).At(int(item)))
			if slices.ContainsFunc(ours[at/n],
				func(s cf.Scored) bool { return s.Item == id }) {
				same += 1 / float64(len(theirs))
			}
		}
		h.Notes = fmt.Sprintf("%.2f%% the same", 100*same)
		if err == nil && !(same >= 1-tolerance) {
			err = errors.New("the lists are only " + h.Notes)
		}
		return h.record("implicit", err, seconds)
	})
}

func (t *track) start(ctx context.Context) error {
	file, err := t.text(".csv", "user,item,rating\n", ",", func(float64) bool { return true })
	if err != nil {
		return err
	}
	return t.eachRank(t.shape, func(h *heat, rank int) error {
		seconds, pairs, err := t.toFirstIteration(ctx, file, rank)
		h.Ours = append(h.Ours, seconds)
		if err != nil {
			return err
		}
		seconds, theirs, err := t.peers.ImplicitStart(ctx, file, rank)
		h.Notes = "the same pairs"
		if err == nil && theirs != pairs {
			err = fmt.Errorf("we read %d pairs, and pandas %d", pairs, theirs)
		}
		return h.record("pandas and implicit", err, seconds)
	})
}

func (t *track) toFirstIteration(ctx context.Context, file string, rank int) (seconds float64, pairs int64, err error) {
	var opts ingest.Options
	opts.Dataset.Threads = t.peers.Threads
	start := time.Now()
	data, err := ingest.Load(ctx, opts, t.path(file))
	if err != nil {
		return 0, 0, err
	}
	defer data.Close()
	e, err := singlecube.Open(ctx, data, singlecube.Options{Threads: t.peers.Threads})
	if err != nil {
		return 0, 0, err
	}
	defer e.Close()
	model, err := cf.Train(ctx, e, cf.Options{Implicit: true, Rank: rank, Iterations: 1, BeforeUpdate: func() {
		seconds = time.Since(start).Seconds()
	}})
	if err == nil {
		model.Close()
	}
	return seconds, data.Info().Edges, err
}
