package main

// What many cores could gain. Each job is cut into tasks for all of them, and run on one.

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// The bounds that we mean to reach on 64 cores.
const computeBound, importBound = 40, 16

// boundRank is also the width of SpMM.
const boundRank = 64

// bounds prints, for each shape and file, the most that t.cores cores could gain.
func (t *track) bounds(ctx context.Context) error {
	ctx, t.meter = parallel.WithMeter(ctx)
	printHeader("Work", "Total, s", "Longest serial path, s", fmt.Sprint("Bound on ", t.cores, " cores"), "Target")
	for _, name := range t.shapes {
		spec, err := shape(name)
		if err != nil {
			return err
		}
		if err := t.generate(ctx, spec, "ratings.tsv"); err != nil {
			return err
		}
		if err := t.boundsOn(ctx, name, t.path("ratings.tsv")); err != nil {
			return err
		}
	}
	for _, file := range t.files {
		if err := t.boundsOn(ctx, file, file); err != nil {
			return err
		}
	}
	return nil
}

func (t *track) boundsOn(ctx context.Context, title, file string) (err error) {
	t.title = title
	start := t.meter.Now()
	t.data, err = ingest.Load(ctx, ingest.Options{Dataset: dataset.Options{Threads: t.cores, TempDir: t.dir}}, file)
	if err != nil {
		return err
	}
	defer t.data.Close()
	t.printBound("import", t.since(start), importBound)
	for side, name := range []string{layout.U: "A·X", layout.V: "Aᵀ·X"} {
		if err := t.productBound(ctx, name, layout.Side(side)); err != nil {
			return err
		}
	}
	if err := t.modelBounds(ctx, "ratings", false); err != nil {
		return err
	}
	return t.modelBounds(ctx, "implicit", true)
}

func (t *track) since(start parallel.Times) parallel.Times { return t.meter.Now().Minus(start) }

func (t *track) printBound(work string, took parallel.Times, target int) {
	printRow(t.title+", "+work, fmt.Sprintf("%.2f", took.Work.Seconds()), fmt.Sprintf("%.3f", took.Path.Seconds()),
		fmt.Sprintf("%.1f", took.Work.Seconds()/took.Least.Seconds()), fmt.Sprint(target))
}

func (t *track) productBound(ctx context.Context, name string, side layout.Side) error {
	x := spmm.InMemory(t.product(side, boundRank).X)
	program := spmm.NewProduct(x, spmm.Options{Transpose: side == layout.V}).Program()
	e, err := singlecube.Open(ctx, t.data, singlecube.Options{Threads: t.cores, Layers: 1})
	if err != nil {
		return err
	}
	defer e.Close()
	if err := upps.Run(ctx, e, append(program.Setup, program.Iteration...)...); err != nil {
		return err
	}
	// A product is short enough for one pause of the machine to pass for its path.
	var runs []parallel.Times
	for range t.rounds {
		start := t.meter.Now()
		if err := upps.Run(ctx, e, program.Iteration...); err != nil {
			return err
		}
		runs = append(runs, t.since(start))
	}
	slices.SortFunc(runs, func(a, b parallel.Times) int { return cmp.Compare(a.Least, b.Least) })
	t.printBound(name, runs[len(runs)/2], computeBound)
	return nil
}

// modelBounds measures the last iteration of training, and then the lists of all users.
func (t *track) modelBounds(ctx context.Context, name string, implicit bool) error {
	e, err := singlecube.Open(ctx, t.data, singlecube.Options{Threads: t.cores, Layers: 1})
	if err != nil {
		return err
	}
	defer e.Close()
	var start parallel.Times
	iteration := 0
	m, err := cf.Train(ctx, e, cf.Options{
		Rank: boundRank, Implicit: implicit, Solver: cf.CG, Iterations: t.iters, TempDir: t.dir,
		BeforeUpdate: func() { start = t.meter.Now() },
		AfterUpdate: func() {
			iteration++
			if iteration == t.iters {
				t.printBound("`cg` iteration, "+name, t.since(start), computeBound)
			}
		},
	})
	if err != nil {
		return err
	}
	defer m.Close()
	start = t.meter.Now()
	if err := t.writeLists(ctx, m); err != nil {
		return err
	}
	t.printBound("top 10, "+name, t.since(start), computeBound)
	return nil
}

// writeLists writes the rows that "cube recommend" does.
func (t *track) writeLists(ctx context.Context, m *cf.Model) error {
	out, err := os.Create(t.path("lists.tsv"))
	if err != nil {
		return err
	}
	defer out.Close()
	columns := []listing.Column{listing.Text("user"), listing.Int("rank"), listing.Text("item"), listing.Float("score")}
	table := listing.NewWriter(out, columns, listing.Options{})
	opts := cf.RecommendOptions{Resources: cf.Resources{Threads: t.cores}}
	err = m.RecommendInBatches(ctx, 10, opts, func(lists []cf.Recommendation) func() error {
		return table.Prepare(func(rows listing.Writer) error {
			for _, list := range lists {
				for i, scored := range list.Items {
					if err := rows.Text(list.User).Int(i + 1).Text(scored.Item).Float(scored.Score).End(); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return table.Close()
}
