package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/plural"
)

type explainFlags struct {
	user, item string
	top        int
	out        output
}

func (a *app) explainCommand() *cobra.Command {
	var f explainFlags
	cmd := &cobra.Command{
		Use:   "explain MODEL --user ID --item ID",
		Short: "List what each of a user's own items adds to the score for an item",
		Long: `List what each of a user's own items adds to the score for an item, the most first.

The shares add up to what "cube predict" gives. For a model of ratings, a last row of
rank 0 has the baseline: the mean, the item's bias, and whatever no item accounts for.`,
		Example: "  cube explain model --user 1 --item 50 --top 5 --labels movies.csv",
		Args:    arguments("MODEL"),
	}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if f.user == "" || f.item == "" {
			return usagef("give both --user and --item")
		}
		if err := positive("top", f.top); err != nil && flags.Changed("top") {
			return err
		}
		return a.explain(ctx, &f, args[0])
	})
	flags.StringVar(&f.user, "user", "", "the user's `id`")
	flags.StringVar(&f.item, "item", "", "the item's `id`")
	flags.IntVar(&f.top, "top", 0, "list only so many (default: all)")
	f.out.registerTable(flags)
	return cmd
}

func (a *app) explain(ctx context.Context, f *explainFlags, model string) error {
	m, err := openModel(ctx, model, &f.out)
	if err != nil {
		return err
	}
	defer m.Close()
	e, err := m.Explain(f.user, f.item)
	if err != nil {
		return err
	}
	if e.Guessed {
		a.notef("this model does not hold the user's values, so typical ones stand in; cube update --data adds them")
	}
	listed := min(cmp.Or(f.top, len(e.Shares)), len(e.Shares))
	columns := []listing.Column{listing.Int("rank"), listing.Text("item"), listing.Float("share")}
	err = a.listLabelled(ctx, &f.out, labelled{1, cf.Items}, columns, func(t listing.Writer) (err error) {
		for i, s := range e.Shares[:listed] {
			err = cmp.Or(err, t.Int(i+1).Text(s.Item).Float(s.Score).End())
		}
		if e.Baseline != 0 && err == nil {
			err = t.Int(0).Text("(baseline)").Float(e.Baseline).End()
		}
		return err
	})
	if err != nil {
		return err
	}
	var others float64
	for _, s := range e.Shares[listed:] {
		others += s.Score
	}
	if unlisted := len(e.Shares) - listed; unlisted > 0 {
		a.notef("the score is %.4g, with %.4g from %s", e.Score, others, plural.Count(unlisted, "other item"))
	} else {
		a.notef("the score is %.4g", e.Score)
	}
	return nil
}
