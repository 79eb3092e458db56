package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
)

type similarFlags struct {
	listFlags
	cf.SimilarOptions
	users []string
}

func (a *app) similarCommand() *cobra.Command {
	var f similarFlags
	cmd := &cobra.Command{
		Use:   "similar MODEL",
		Short: "List the items whose factors are most like an item's, or the users most like a user",
		Example: `  cube similar model --item 50 --top 5 --labels movies.csv
  cube similar model --user 1`,
		Args: arguments("MODEL"),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := positive("min-users", f.MinUsers); err != nil && flags.Changed("min-users") {
			return err
		}
		if f.users != nil && (f.Items != nil || f.MinUsers != 0 || f.allow+f.deny != "") {
			return usagef("--user lists users; leave out --item, --min-users, --allow and --deny")
		}
		return a.similar(ctx, &f, args[0])
	})
	flags.StringArrayVar(&f.Items, "item", nil, "an item's `id`; repeatable (default: every item)")
	flags.StringArrayVar(&f.users, "user", nil, "a user's `id`, to list users instead; repeatable")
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
	if f.users != nil {
		return a.listScored(ctx, &f.out, "user", "other", cf.Users, func(visit scoredVisitor) error {
			return m.SimilarUsers(ctx, f.top, once(f.users), a.resources(), visit)
		})
	}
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
	return a.listScored(ctx, &f.out, "item", "other", cf.Items, func(visit scoredVisitor) error {
		return m.SimilarEach(ctx, f.top, f.SimilarOptions, visit)
	})
}

type scoredVisitor = func(asked string, list []cf.Scored) error

// listScored writes lists of one side's ids, under the names of what was asked about and of what is listed.
func (a *app) listScored(
	ctx context.Context, out *output, asked, listed string, side layout.Side, each func(scoredVisitor) error,
) error {
	columns := []listing.Column{listing.Text(asked), listing.Int("rank"), listing.Text(listed), listing.Float("score")}
	empty, firstEmpty := 0, ""
	err := a.listLabelled(ctx, out, labelled{2, side}, columns, func(t listing.Writer) error {
		return each(func(id string, list []cf.Scored) (err error) {
			if list == nil {
				empty++
				firstEmpty = cmp.Or(firstEmpty, id)
			}
			for i, s := range list {
				err = cmp.Or(err, t.Text(id).Int(i+1).Text(s.Item).Float(s.Score).End())
			}
			return err
		})
	})
	if err == nil && empty > 0 {
		a.notef("there is no list for %s, such as %.40q, whose factors are 0 for want of likes",
			plural.Count(empty, asked), firstEmpty)
	}
	return err
}
