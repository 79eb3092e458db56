package main

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/apps/graph"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// algorithm is one that "cube graph" runs.
type algorithm struct {
	name string
	// sources is the most that it takes.
	sources         int
	ranks, weighted bool
	// labels is set if its values are vertices.
	labels bool
	job    func(rank graph.PageRankOptions, sources []int) graph.Job
	// summary, if set, words what the values come to.
	summary func(tally) string
}

// tally is of the first column's finite values.
type tally struct {
	count, fixed int // fixed counts vertices whose value is their own number
	sum, most    float64
}

const maxSources = 1 << 16

func algorithms() []algorithm {
	plain := func(job func() graph.Job) func(graph.PageRankOptions, []int) graph.Job {
		return func(graph.PageRankOptions, []int) graph.Job { return job() }
	}
	reached := func(t tally) string { return fmt.Sprintf("%d vertices reached, the farthest at %.7g", t.count, t.most) }
	return []algorithm{
		{name: "pagerank", ranks: true, job: func(o graph.PageRankOptions, _ []int) graph.Job { return graph.PageRank(o) }},
		{name: "ppr", ranks: true, sources: maxSources, job: func(o graph.PageRankOptions, s []int) graph.Job {
			return graph.PersonalizedPageRank(o, s[0], s[1:]...)
		}},
		{name: "wcc", labels: true, job: plain(graph.WCC), summary: func(t tally) string {
			return plural.Count(t.fixed, "component")
		}},
		{name: "sssp", sources: 1, weighted: true, job: func(_ graph.PageRankOptions, s []int) graph.Job {
			return graph.SSSP(s[0])
		}, summary: reached},
		{name: "bfs", sources: maxSources, job: func(_ graph.PageRankOptions, s []int) graph.Job {
			return graph.BFS(s[0], s[1:]...)
		}, summary: reached},
		{name: "kcore", job: plain(graph.KCore), summary: func(t tally) string {
			return fmt.Sprintf("the innermost core is %.0f", t.most)
		}},
		{name: "color", job: plain(graph.Color), summary: func(t tally) string {
			return plural.Count(int(t.most)+1, "colour")
		}},
		{name: "triangles", job: plain(graph.Triangles), summary: func(t tally) string {
			return plural.Count(int64(math.Round(t.sum/3)), "triangle")
		}},
		{name: "diameter", job: plain(graph.Diameter), summary: func(t tally) string {
			return fmt.Sprintf("the diameter is at least %.0f", t.most)
		}},
	}
}

func algorithmNames() (names []string) {
	for _, algo := range algorithms() {
		names = append(names, algo.name)
	}
	return names
}

// exactWhole is the largest whole number below which a float32 holds them all.
const exactWhole = 1 << 24

func valueColumns(algo algorithm, sources []string) []listing.Column {
	columns := []listing.Column{listing.Text("vertex")}
	switch {
	case algo.labels:
		return append(columns, listing.Text("value"))
	case len(sources) <= 1:
		return append(columns, listing.Number("value"))
	}
	for _, name := range sources {
		columns = append(columns, listing.Number(name))
	}
	return columns
}

// writeValues writes a row for each vertex, and returns the start of a note on them.
func (a *app) writeValues(
	ctx context.Context, f *graphFlags, data *dataset.Dataset, algo algorithm, result *graph.Result,
) (string, error) {
	if a.follower {
		return "", result.Scan(ctx, nil) // they go to rank 0
	}
	var seen tally
	ids, labels := idsOf(data, layout.U, 64<<10), idsOf(data, layout.U, 512)
	err := a.listLabelled(ctx, &f.out, labelled{0, layout.U}, valueColumns(algo, f.sources), func(t listing.Writer) error {
		return result.Scan(ctx, func(vertex int, values []float64) error {
			seen.add(vertex, values[0])
			t.Text(string(ids.At(vertex)))
			for _, v := range values {
				if algo.labels {
					t.Text(string(labels.At(int(v))))
				} else {
					t.Number(v)
				}
			}
			return t.End()
		})
	})
	if algo.weighted && data.Info().Max >= exactWhole {
		a.notef("warning: weights are kept to about 7 digits, so those above %d are rounded", exactWhole)
	}
	if algo.summary == nil || len(f.sources) > 1 {
		return "", err
	}
	return algo.summary(seen) + "; ", err
}

func (t *tally) add(vertex int, v float64) {
	if math.IsInf(v, 1) {
		return
	}
	t.count++
	t.sum += v
	t.most = max(t.most, v)
	if v == float64(vertex) {
		t.fixed++
	}
}
