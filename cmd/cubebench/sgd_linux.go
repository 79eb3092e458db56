package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
)

// asLIBMF is SGD with LIBMF's default regularisation. Each program keeps its own learning rate.
const asLIBMF = "-o model --algo sgd --lambda 0.1 --lambda-exponent 1"

// sgd times the epochs that it takes to reach LIBMF's error.
func (t *track) sgd(ctx context.Context) error {
	train, test, err := t.split()
	if err != nil {
		return err
	}
	return t.eachRank(t.shape, func(h *heat, rank int) error {
		seconds, goal, peerErr := t.peers.LIBMFEpochs(ctx, train, test, rank)
		if err := h.record("LIBMF", peerErr, seconds); err != nil {
			return err
		}
		o, err := t.command(ctx, 0, fmt.Sprintf("train %s %s --rank %d --test %s --patience 0", train, asLIBMF, rank, test))
		if err != nil {
			return err
		}
		var total float64
		for i, it := range o.Iterations {
			total += it.Seconds
			if it.TestError <= goal || i+1 == len(o.Iterations) {
				h.Ours = append(h.Ours, total)
				h.Notes = fmt.Sprintf("RMSE %.4f: %d epochs of %.2f s", goal, i+1, o.iteration())
				h.Behind = h.Behind || peerErr == nil && !(it.TestError <= goal)
				break
			}
		}
		return nil
	})
}

// sgdOnDisk times whole runs of the same number of epochs. LIBMF's disk mode keeps the factors
// in memory, so the budget has room for them, but not for the ratings. Only cube3d is held to it: in
// the same cgroup LIBMF is killed, so it has the whole page cache.
func (t *track) sgdOnDisk(ctx context.Context) error {
	train, test, err := t.split()
	if err != nil {
		return err
	}
	return t.eachRank(t.shape, func(h *heat, rank int) error {
		count := t.data.Info().Vertices
		memory := int64(5*rank*(count[0]+count[1])) + 48*mib
		o, err := t.command(ctx, memory, fmt.Sprintf("train %s %s --rank %d --iters %d", train, asLIBMF, rank, peer.Epochs))
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, o.seconds)
		ours, err := t.rmse(ctx, test)
		if err != nil {
			return err
		}
		seconds, theirs, err := t.peers.LIBMFOnDisk(ctx, train, test, rank)
		h.Notes = fmt.Sprintf("%d MiB; RMSE × %.3f", memory/mib, ours/theirs)
		h.Behind = h.Behind || err == nil && !(ours <= (1+tolerance)*theirs)
		return h.record("LIBMF", err, seconds)
	})
}

func (t *track) rmse(ctx context.Context, test string) (float64, error) {
	if _, err := t.command(ctx, 0, "eval model --json -o metrics.json "+test); err != nil {
		return 0, err
	}
	var metrics struct{ RMSE float64 }
	text, err := os.ReadFile(t.path("metrics.json"))
	err = errors.Join(err, json.Unmarshal(text, &metrics))
	return metrics.RMSE, err
}
