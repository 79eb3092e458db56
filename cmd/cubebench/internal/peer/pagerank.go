package peer

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// GridGraphPrepare cuts a graph into GridGraph's blocks.
func (p Installed) GridGraphPrepare(ctx context.Context, data *dataset.Dataset, partitions int) error {
	if p.GridGraph == "" {
		return ErrMissing
	}
	edges, n := data.Adjacency(layout.U), data.Info().Vertices[layout.U]
	pairs := make([]uint32, 0, 2*len(edges.Neighbors))
	for source := range n {
		targets, _ := edges.Row(source)
		for _, target := range targets {
			pairs = append(pairs, uint32(source), target)
		}
	}
	err := p.write("pairs", cast.Bytes(pairs))
	if err == nil {
		_, err = p.run(ctx, fmt.Sprintf("-i pairs -o grid -v %d -p %d -t 0", n, partitions),
			filepath.Join(p.GridGraph, "bin", "preprocess"))
	}
	return err
}

// GridGraphPageRank returns the seconds that a step takes on a prepared graph of n vertices, and the ranks.
// GridGraph always takes every core.
func (p Installed) GridGraphPageRank(ctx context.Context, n, steps int) (float64, map[int]float64, error) {
	if p.GridGraph == "" {
		return 0, nil, ErrMissing
	}
	out, err := p.run(ctx, fmt.Sprint("grid ", steps), filepath.Join(p.GridGraph, "bin", "pagerank"))
	if err != nil {
		return 0, nil, err
	}
	setUp, err := out.number("degree calculation used")
	total, totalErr := out.number("pagerank took")
	values, readErr := read[float32](p, "grid/pagerank", n)
	ranks := map[int]float64{}
	for vertex, rank := range values {
		ranks[vertex] = float64(rank) / float64(n)
	}
	return (total - setUp) / float64(steps), ranks, errors.Join(err, totalErr, readErr)
}
