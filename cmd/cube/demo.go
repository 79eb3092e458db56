package main

import (
	"context"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/layout/dataset"
)

func (a *app) demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		Short:   "Generate ratings, train, evaluate and recommend, in a few seconds",
		Example: "  cube demo",
		Args:    arguments(),
		RunE:    a.action(func(ctx context.Context, _ []string) error { return a.demo(ctx) }),
	}
}

type heldOut struct {
	user, item string
	value      float32
}

// demoData generates ratings and holds out every fifth.
func (a *app) demoData(ctx context.Context) (train *dataset.Dataset, test []heldOut, err error) {
	spec := synth.Ratings{Users: 10_000, Items: 2_000, Edges: 500_000}
	a.notef("generating %d ratings of %d items by %d users; every fifth is held out", spec.Edges, spec.Items, spec.Users)
	b := dataset.NewBuilder(dataset.Options{Memory: a.memory, Threads: a.threads, TempDir: a.tempDir})
	defer b.Discard()
	rows := 0
	err = spec.EachText(ctx, func(user, item []byte, value float32) error {
		rows++
		if rows%5 != 0 {
			return b.Add(user, item, value)
		}
		test = append(test, heldOut{string(user), string(item), value})
		return nil
	})
	if err == nil {
		train, err = b.Build(ctx)
	}
	return train, test, err
}

func (a *app) demo(ctx context.Context) error {
	data, test, err := a.demoData(ctx)
	if err != nil {
		return err
	}
	defer data.Close()
	m, _, err := a.fit(ctx, data, cf.Options{}, &engineFlags{})
	if err != nil {
		return err
	}
	defer m.Close()
	return a.demonstrate(ctx, m, test)
}

func (a *app) demonstrate(ctx context.Context, m *cf.Model, test []heldOut) error {
	eval := cf.NewEvaluator(m, cf.EvalOptions{})
	var meanSquares float64
	for _, r := range test {
		if err := eval.Add([]byte(r.user), []byte(r.item), r.value); err != nil {
			return err
		}
		meanSquares += math.Pow(float64(r.value)-m.Info().Mean, 2)
	}
	metrics, err := eval.Metrics(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("\nRMSE on %d held-out ratings: %.4f (guessing the mean gives %.4f)\n\n",
		metrics.Rows, metrics.RMSE, math.Sqrt(meanSquares/float64(metrics.Rows)))
	lists := &recommendFlags{
		listFlags:        listFlags{top: 5},
		RecommendOptions: cf.RecommendOptions{Users: []string{"1"}, Resources: a.resources()},
	}
	if err := a.listRecommendations(ctx, m, lists, lists.source(ctx, m)); err != nil {
		return err
	}
	fmt.Println("\nOn your own data:\n  cube train ratings.csv -o model\n  cube recommend model --user 1")
	return nil
}
