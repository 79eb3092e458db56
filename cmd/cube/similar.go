package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
)

type similarFlags struct {
	listFlags
	cf.SimilarOptions
}

func (a *app) similarCommand() *cobra.Command {
	var f similarFlags
	cmd := &cobra.Command{
		Use:     "similar MODEL",
		Short:   "List the items whose factors are most like an item's, by cosine",
		Example: "  cube similar model --item 50 --top 5",
		Args:    arguments("MODEL"),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := positive("min-users", f.MinUsers); err != nil && flags.Changed("min-users") {
			return err
		}
		return a.similar(ctx, &f, args[0])
	})
	flags.StringArrayVar(&f.Items, "item", nil, "an item's `id`; repeatable (default: every item)")
	flags.IntVar(&f.MinUsers, "min-users", 0,
		"list only items that so many users have (default 5, where many have fewer)")
	f.register(flags)
	return cmd
}

func (a *app) similar(ctx context.Context, f *similarFlags, model string) error {
	m, filter, err := a.open(ctx, &f.listFlags, model)
	if err != nil {
		return err
	}
	defer m.Close()
	f.Items = once(f.Items)
	f.Filter = filter
	f.Resources = a.resources()
	if f.MinUsers == 0 {
		f.MinUsers, err = m.UsualMinUsers(f.top, filter)
		if err != nil {
			return err
		}
		if f.MinUsers > 1 {
			a.notef("items with fewer than %d users are not listed, since their factors are mostly noise; "+
				"--min-users 1 lists all", f.MinUsers)
		}
	}
	columns := []listing.Column{listing.Text("item"), listing.Int("rank"), listing.Text("other"), listing.Float("score")}
	return a.list(&f.out, columns, listing.Options{}, func(t listing.Writer) error {
		return m.SimilarEach(ctx, f.top, f.SimilarOptions, func(item string, others []cf.Scored) (err error) {
			for i, s := range others {
				err = cmp.Or(err, t.Text(item).Int(i+1).Text(s.Item).Float(s.Score).End())
			}
			return err
		})
	})
}
