package main

import (
	"context"
	"fmt"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
)

// tolerance is how far behind a peer's loss or error we may end, and still claim its work.
const tolerance = 0.01

func (t *track) cg(ctx context.Context) error { return t.als(ctx, "cg") }

func (t *track) als(ctx context.Context, solver string) error {
	spread := standardDeviation(t.data.Adjacency(cf.Users).Values)
	for i, kind := range []string{"explicit", "implicit"} {
		// The peers get ratings as cube3d scales them inside.
		job := peer.ALS{
			Data: t.data, Implicit: i == 1, Solver: solver, Iterations: t.iters, Lambda: 15,
			Scale: [2]float32{float32(1 / spread), 1}[i],
		}
		if err := t.eachRank(t.title+", "+kind, func(h *heat, rank int) error {
			job.Rank = rank
			return t.alsRound(ctx, h, job)
		}); err != nil {
			return err
		}
	}
	return nil
}

func (t *track) alsRound(ctx context.Context, h *heat, job peer.ALS) error {
	objective := fmt.Sprint("--lambda-exponent 0 --bias-lambda ", job.Lambda)
	if job.Implicit {
		objective = "--implicit --confidence linear --alpha 1"
	}
	o, err := t.command(ctx, 0, fmt.Sprintf("train %s -o model --solver %s --rank %d --iters %d --lambda %g %s",
		t.shape, job.Solver, job.Rank, job.Iterations, job.Lambda, objective))
	if err != nil {
		return err
	}
	h.Ours = append(h.Ours, o.later()...)
	model, err := cf.Open(ctx, t.path("model"))
	if err != nil {
		return err
	}
	defer model.Close()
	ours, err := fitOf(model, float64(job.Scale))
	if err != nil {
		return err
	}
	ourLoss := loss(job, ours)

	compare := func(name string, train func(context.Context, peer.ALS) (*peer.Fit, error)) error {
		fit, err := train(ctx, job)
		if err != nil {
			return h.record(name, err)
		}
		share := ourLoss / loss(job, fit)
		_ = h.record(name, nil, fit.Seconds...)
		h.Behind = h.Behind || !(share <= 1+tolerance)
		if fastest, _ := h.fastest(); fastest == name {
			h.Notes = fmt.Sprintf("loss × %.3f, RSS × %.2f", share, float64(o.OwnPeak)/float64(fit.PeakRSS))
		}
		job.Limit = 1.5 * timings(fit.Seconds).median()
		return nil
	}
	if err := compare("cmfrec", t.peers.CmfrecALS); err != nil || !job.Implicit {
		return err
	}
	return compare("implicit", t.peers.ImplicitALS)
}
