package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
)

// Both samplers have the rank of our default model's samples, and its number of sweeps.
const sampleRank, sweeps = 32, 200

// bayes times the sweeps that it takes to reach an RMSE that both programs reach.
func (t *track) bayes(ctx context.Context) error {
	if err := t.besideMyFM(ctx, "ids alone", false); err != nil {
		return err
	}
	return t.besideMyFM(ctx, "who rated what", true)
}

func (t *track) besideMyFM(ctx context.Context, name string, withNeighbors bool) error {
	train, test, err := t.split()
	if err != nil {
		return err
	}
	return t.heat(t.title+", "+name, func(h *heat) error {
		o, err := t.command(ctx, 0, fmt.Sprintf("train %s -o model --algo bayes --test %s --patience 0", train, test))
		if err != nil {
			return err
		}
		ours := o.course()
		theirs, err := t.peers.MyFMSweeps(ctx, train, test, sampleRank, sweeps, withNeighbors)
		if err != nil {
			h.Ours = append(h.Ours, secondsTo(ours, leastRMSE(ours)))
			return h.record("myFM", err)
		}
		goal := max(leastRMSE(ours), leastRMSE(theirs))
		h.Ours = append(h.Ours, secondsTo(ours, goal))
		h.Notes = fmt.Sprintf("least RMSE %.4f, and myFM's %.4f", leastRMSE(ours), leastRMSE(theirs))
		return h.record("myFM", nil, secondsTo(theirs, goal))
	})
}

// course has the iterations that were tested.
func (o outcome) course() (course []peer.Progress) {
	var seconds float64
	for _, it := range o.Iterations {
		seconds += it.Seconds
		if it.TestError > 0 {
			course = append(course, peer.Progress{Seconds: seconds, RMSE: it.TestError})
		}
	}
	return course
}

func leastRMSE(course []peer.Progress) float64 {
	return slices.MinFunc(course, func(a, b peer.Progress) int { return cmp.Compare(a.RMSE, b.RMSE) }).RMSE
}

func secondsTo(course []peer.Progress, goal float64) float64 {
	return course[slices.IndexFunc(course, func(p peer.Progress) bool { return p.RMSE <= goal })].Seconds
}

// sweep takes the mean of a run, since only some sweeps update the sketch.
func (t *track) sweep(ctx context.Context) error {
	const iterations = 30
	mean := func(rank int, flags string) (seconds float64, _ error) {
		line := fmt.Sprintf("train %s -o model --rank %d --iters %d %s", t.shape, rank, iterations, flags)
		o, err := t.command(ctx, 0, line)
		for _, it := range o.Iterations {
			seconds += it.Seconds / iterations
		}
		return seconds, err
	}
	return t.eachRank(t.title, func(h *heat, rank int) error {
		ours, err := mean(rank, "--algo bayes")
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours)
		cg, err := mean(rank, "--solver cg")
		return h.record("cg", err, cg)
	})
}
