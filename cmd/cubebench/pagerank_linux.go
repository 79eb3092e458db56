package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/cube3d/cube3d/cmd/cubebench/internal/peer"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
)

const (
	pageRankSteps  = 10
	gridPartitions = 8
)

// pageRanker returns the seconds of a step, and some vertices' ranks.
type pageRanker func() (float64, map[int]float64, error)

func (t *track) besideGridGraph(ctx context.Context) error {
	return t.pageRank(ctx, "GridGraph", 0, t.gridGraph(ctx, 0))
}

// besideCappedGridGraph has a quarter of the edges' bytes, at eight each.
func (t *track) besideCappedGridGraph(ctx context.Context) error {
	memory := max(2*t.data.Info().Edges, 64*mib)
	return t.pageRank(ctx, "GridGraph", memory, t.gridGraph(ctx, memory))
}

func (t *track) gridGraph(ctx context.Context, memory int64) pageRanker {
	return func() (seconds float64, ranks map[int]float64, err error) {
		run := func(p peer.Installed) (err error) {
			seconds, ranks, err = p.GridGraphPageRank(ctx, t.data.Info().Vertices[layout.U], pageRankSteps)
			return err
		}
		err = t.once("grid", func() error { return t.peers.GridGraphPrepare(ctx, t.data, gridPartitions) })
		if err != nil {
			return 0, nil, err
		}
		if memory == 0 {
			err = run(t.peers)
		} else {
			err = t.confined(memory, run)
		}
		return seconds, ranks, err
	}
}

// pageRank compares the ranks as they are. The graph is undirected, so it has no sinks, which the peers ignore.
func (t *track) pageRank(ctx context.Context, name string, memory int64, theirs pageRanker) error {
	title := fmt.Sprintf("scale %d, %d edges", t.scale, t.data.Info().Edges)
	if memory > 0 {
		title += fmt.Sprintf(", %d MiB", memory/mib)
	}
	return t.heat(title, func(h *heat) error {
		step, err := t.pageRankStep(ctx, memory, t.peers.Threads)
		ours, readErr := t.readRanks()
		h.Ours = append(h.Ours, step)
		if err != nil || readErr != nil {
			return errors.Join(err, readErr)
		}
		seconds, ranks, err := theirs()
		var apart, total float64
		for vertex, rank := range ranks {
			apart += math.Abs(rank - ours[vertex])
			total += rank
		}
		h.Notes = fmt.Sprintf("within %.0e", apart/total)
		if err == nil && !(apart/total < 1e-3) {
			err = fmt.Errorf("our ranks are only %s of %s's", h.Notes, name)
		}
		return h.record(name, err, seconds)
	})
}

func (t *track) pageRankStep(ctx context.Context, memory int64, threads int) (float64, error) {
	if memory > 0 {
		container.FileOf(t.data).Region().Release() // Pages that are mapped here could not be evicted.
	}
	o, err := t.run(ctx, memory,
		fmt.Sprintf("graph pagerank %s -o ranks.tsv --iters %d --threads %d", t.shape, pageRankSteps, threads))
	var total float64
	for _, it := range o.Iterations {
		total += it.Seconds
	}
	return total / pageRankSteps, err
}

func (t *track) readRanks() (ranks []float64, err error) {
	text, err := os.ReadFile(t.path("ranks.tsv"))
	_, rows, _ := strings.Cut(string(text), "\n")
	for line := range strings.Lines(rows) {
		_, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		rank, parseErr := strconv.ParseFloat(value, 64)
		ranks = append(ranks, rank)
		if parseErr != nil {
			return nil, parseErr
		}
	}
	return ranks, err
}

// confined gives use the peers as they would run beside a command with a budget.
func (t *track) confined(memory int64, use func(peer.Installed) error) error {
	group, err := confine(memory)
	if err != nil {
		return err
	}
	peers := t.peers
	peers.Confine = group.wrap
	t.evict()
	return errors.Join(use(peers), group.remove())
}
