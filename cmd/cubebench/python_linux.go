package main

// What the Python package costs, and Spark's ALS beside ours.

import (
	"context"
	"fmt"
)

const pythonRank = 64

func (t *track) pythonFit(ctx context.Context) error {
	if t.peers.Cube3d == "" {
		return nil
	}
	file, err := t.text(".csv", "user,item,rating\n", ",", func(float64) bool { return true })
	for _, ids := range []string{"whole", "text", "object"} {
		if err != nil {
			return err
		}
		err = t.heat(fmt.Sprintf("%s, %s ids", t.shape, ids), func(h *heat) error {
			times, err := t.peers.PythonFit(ctx, file, ids, pythonRank)
			if err != nil {
				return err
			}
			h.Ours = append(h.Ours, times.Fit)
			h.Notes = fmt.Sprintf("one list takes %.2f ms, and %.2f at the 99th percentile",
				1000*times.List, 1000*times.SlowList)
			return h.record("cube train", nil, times.Command)
		})
	}
	return err
}

func (t *track) besideSpark(ctx context.Context) error {
	if t.peers.Cube3d == "" {
		return nil
	}
	train, test, err := t.split()
	if err != nil {
		return err
	}
	return t.heat(fmt.Sprintf("%s, rank %d", t.shape, pythonRank), func(h *heat) error {
		ours, theirs, err := t.peers.SparkFits(ctx, train, test, pythonRank)
		if err != nil {
			return err
		}
		h.Ours = append(h.Ours, ours.Seconds)
		h.Notes = fmt.Sprintf("test RMSE %.4f, and Spark's %.4f", ours.RMSE, theirs.RMSE)
		h.Behind = ours.RMSE > theirs.RMSE
		return h.record("Spark", nil, theirs.Seconds)
	})
}
