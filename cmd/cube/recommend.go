package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/tsv"
)

const defaultTop = 10

type recommendFlags struct {
	out   output
	users []string
	top   int
}

func (a *app) recommendCommand() *cobra.Command {
	var f recommendFlags
	cmd := &cobra.Command{
		Use:   "recommend MODEL",
		Short: "List each user's best items, leaving out those seen in training",
		Example: `  cube recommend model --user 1 --user 42
  cube recommend model --top 20 -o all.tsv`,
		Args: arguments("MODEL"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := positive("top", f.top); err != nil {
				return err
			}
			m, err := openModel(ctx, args[0], &f.out)
			if err != nil {
				return err
			}
			defer m.Close()
			return a.recommend(ctx, m, &f)
		}),
	}
	cmd.Flags().StringArrayVar(&f.users, "user", nil, "a user's `id`; repeatable (default: every user)")
	cmd.Flags().IntVar(&f.top, "top", defaultTop, "number of items for each user")
	f.out.register(cmd.Flags())
	return cmd
}

func (a *app) recommend(ctx context.Context, m *cf.Model, f *recommendFlags) error {
	var done, unknown int64
	var firstUnknown string
	err := f.out.table([]string{"user", "rank", "item", "score"}, func(t *tsv.Writer) error {
		return m.RecommendEach(ctx, f.top, cf.RecommendOptions{Users: f.users, Resources: a.resources()}, func(r cf.Recommendation) error {
			if done++; done%1024 == 0 && !f.out.standard() {
				a.progress("recommending", "", done, int64(cmp.Or(len(f.users), m.Info().Users)))
			}
			if !r.Known {
				unknown, firstUnknown = unknown+1, cmp.Or(firstUnknown, r.User)
			}
			for i, s := range r.Items {
				if err := t.Text(r.User).Int(i + 1).Text(s.Item).Float(s.Score).End(); err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err == nil && unknown > 0 {
		a.notef("%d unknown user(s), such as %q, got the generally popular items", unknown, firstUnknown)
	}
	return err
}
