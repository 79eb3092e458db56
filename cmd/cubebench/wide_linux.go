package main

// The jobs that have wide vectors: truncated SVD, and feature propagation.

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/linalg"
)

const (
	// The most that singular values may be off, and features as a share of the largest.
	valueAccuracy, featureAccuracy = 1e-3, 1e-4
	// overBudget is how many times the budget the data is.
	overBudget = 8
)

// recordAll is record for several peers that one driver ran.
func (h *heat) recordAll(times map[string][]float64, err error) error {
	if err != nil {
		return h.record("", err)
	}
	for name, seconds := range times {
		err = errors.Join(err, h.record(name, nil, seconds...))
	}
	return err
}

func (t *track) decompose(ctx context.Context, memory int64, rank int, flags string) (outcome, error) {
	return t.command(ctx, memory, fmt.Sprint("svd ", t.shape, " -o factors --rank ", rank, " ", flags))
}

func (t *track) svd(ctx context.Context) error {
	return t.eachRank(t.title, func(h *heat, rank int) error {
		ours, err := t.decompose(ctx, 0, rank, "")
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours.SVD.Seconds)
		times, exact, err := t.peers.SVD(ctx, t.shape, t.data, rank, valueAccuracy)
		var worst float64
		for k, value := range exact {
			worst = max(worst, math.Abs(ours.SVD.Values[k]/float64(value)-1))
		}
		h.Notes = fmt.Sprintf("values within %.0e", worst)
		h.Behind = !(worst <= valueAccuracy)
		return h.recordAll(times, err)
	})
}

// svdInBudget runs with the page cache that the machine has, and then with hardly any.
func (t *track) svdInBudget(ctx context.Context) error {
	if err := t.svdCapped(ctx, "page cache", false); err != nil {
		return err
	}
	return t.svdCapped(ctx, "disk only", true)
}

func (t *track) svdCapped(ctx context.Context, name string, confined bool) error {
	return t.eachRank(t.title+", "+name, func(h *heat, rank int) error {
		t.evict()
		free, err := t.decompose(ctx, 0, rank, "")
		if err != nil {
			return err
		}
		memory := max(free.peakRSS/overBudget, budget.Minimum)
		var capped outcome
		if confined {
			capped, err = t.decompose(ctx, memory, rank, "")
		} else {
			t.evict()
			capped, err = t.decompose(ctx, 0, rank, fmt.Sprint("--memory ", memory))
		}
		h.Ours = append(h.Ours, capped.seconds)
		h.Notes = fmt.Sprintf("%s of %s; L = %d", budget.Format(memory), budget.Format(free.peakRSS), capped.Layers)
		return h.record("in memory", err, free.seconds)
	})
}

// writeFeatures gives each vertex of the current graph a row, in x.npy.
func (t *track) writeFeatures() (linalg.Matrix, error) {
	x := t.product(layout.U, t.features).X
	f, err := os.Create(t.path("x.npy"))
	if err != nil {
		return x, err
	}
	rows := func(put func(linalg.Matrix) error) error { return put(x) }
	return x, errors.Join(dense.WriteNumPy(f, rows, x.Rows, x.Cols), f.Sync(), f.Close())
}

func (t *track) propagation(ctx context.Context, memory int64, flags string) (outcome, error) {
	return t.command(ctx, memory, fmt.Sprint("propagate ", t.shape, " x.npy -o y.npy --hops ", t.hops, " ", flags))
}

func (t *track) propagate(ctx context.Context) error {
	x, err := t.writeFeatures()
	if err != nil {
		return err
	}
	return t.heat(t.title, func(h *heat) error {
		ours, err := t.propagation(ctx, 0, "")
		if err != nil {
			return err
		}
		var seconds float64
		for _, hop := range ours.Iterations {
			seconds += hop.Seconds
		}
		h.Ours = append(h.Ours, seconds)
		times, exact, err := t.peers.Propagate(ctx, t.data, x, t.hops)
		if err == nil {
			err = t.compareFeatures(ctx, h, exact)
		}
		return h.recordAll(times, err)
	})
}

func (t *track) compareFeatures(ctx context.Context, h *heat, exact []float32) error {
	file, err := dense.Open(ctx, t.path("y.npy"), ingest.Options{})
	if err != nil {
		return err
	}
	defer file.Close()
	ours := linalg.NewMatrix(len(exact)/peer.CheckedColumns, peer.CheckedColumns, make([]float32, len(exact)))
	err = file.ReadBlock(ours, 0, 0)
	var worst float64
	for i, v := range exact {
		worst = max(worst, math.Abs(float64(v-ours.Data[i])))
	}
	worst /= float64(slices.Max(exact))
	h.Notes = fmt.Sprintf("within %.0e", worst)
	h.Behind = !(worst <= featureAccuracy)
	return err
}

// propagateInBudget sets the whole command, with the automatic L, beside itself in one layer or without a budget.
func (t *track) propagateInBudget(ctx context.Context, besideOneLayer bool) error {
	x, err := t.writeFeatures()
	memory := 4 * int64(len(x.Data)) / overBudget
	if err != nil || memory < budget.Minimum {
		return err
	}
	return t.heat(t.title, func(h *heat) error {
		ours, err := t.propagation(ctx, memory, "")
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours.seconds)
		h.Notes = fmt.Sprintf("%s; L = %d", budget.Format(memory), ours.Layers)
		if besideOneLayer {
			other, err := t.propagation(ctx, memory, "--layers 1")
			return h.record("L = 1", err, other.seconds)
		}
		t.evict()
		other, err := t.propagation(ctx, 0, "")
		return h.record("in memory", err, other.seconds)
	})
}
