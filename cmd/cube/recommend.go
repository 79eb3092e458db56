package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

const defaultTop = 10

// listFlags are those of a command that ranks items.
type listFlags struct {
	out         output
	top         int
	allow, deny string
	input       inputFlags
}

func (f *listFlags) register(flags *pflag.FlagSet) {
	flags.IntVar(&f.top, "top", defaultTop, "length of each list")
	flags.StringVar(&f.allow, "allow", "", "`file` of the only items to list, one a line or as a table")
	flags.StringVar(&f.deny, "deny", "", "`file` of items never to list")
	f.out.registerTable(flags)
}

// open opens the model, and makes the filter that the lists of items call for.
func (a *app) open(ctx context.Context, f *listFlags, path string, inputs ...string) (*cf.Model, *cf.Filter, error) {
	opts, err := a.readOptions(&f.input)
	err = cmp.Or(err, positive("top", f.top))
	var lists [2][]string
	for i, name := range []string{f.allow, f.deny} {
		if name != "" && err == nil {
			lists[i], err = ingest.ReadList(ctx, opts, name)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	m, err := openModel(ctx, path, &f.out, append(inputs, f.allow, f.deny)...)
	if err != nil || f.allow+f.deny == "" {
		return m, nil, err
	}
	filter, err := m.NewFilter(lists[0], lists[1])
	if err != nil {
		m.Close()
		return nil, nil, err
	}
	listed := len(lists[0]) + len(lists[1])
	if filter.Unknown > 0 {
		a.notef("%d of the %d listed items are not in the model; a list has one id a line", filter.Unknown, listed)
	}
	return m, filter, nil
}

type recommendFlags struct {
	listFlags
	cf.RecommendOptions
	history, usersFile string
	items              []string
	basis              bool
	cluster            clusterFlags
}

func (a *app) recommendCommand() *cobra.Command {
	var f recommendFlags
	cmd := &cobra.Command{
		Use:   "recommend MODEL",
		Short: "List each user's best items, leaving out those already seen",
		Example: `  cube recommend model --user 1 --user 42
  cube recommend model --top 20 --deny sold-out.txt -o all.tsv
  cube recommend model --history newcomers.csv --labels movies.csv
  cube recommend model --item 50`,
		Args: arguments("MODEL"),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.recommend(ctx, &f, args[0]) }),
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.Users, "user", nil,
		"a user's `id`; repeatable (default: every user of --history, or else of the model)")
	flags.StringVar(&f.usersFile, "users", "", "`file` of users, one a line or as a table")
	flags.StringArrayVar(&f.items, "item", nil, "an item's `id`, to list the users most likely to want it; repeatable")
	flags.BoolVar(&f.KeepSeen, "keep-seen", false, "do not leave out what a user already has")
	flags.StringVar(&f.history, "history", "",
		"`file` of rows of user, item and value, from which those users are fitted again")
	flags.BoolVar(&f.basis, "basis", false, "add a column that says what each list rests on: model, history or popular")
	f.register(flags)
	f.cluster.registerProcesses(flags)
	f.input.registerBuild(flags)
	return cmd
}

func (a *app) recommend(ctx context.Context, f *recommendFlags, path string) error {
	forUsers := f.Users != nil || f.usersFile+f.history+f.allow+f.deny != "" || f.basis
	if f.items != nil && (forUsers || f.cluster.wanted()) {
		return usagef("--item lists users, in one process; " +
			"leave out --user, --users, --history, --allow, --deny, --basis, --workers and --cluster")
	}
	if err := a.checkRecommenders(f); err != nil {
		return err
	}
	m, filter, err := a.open(ctx, &f.listFlags, path, f.history, f.usersFile)
	if err != nil {
		return err
	}
	defer m.Close()
	if f.items != nil {
		opts := cf.AudienceOptions{Items: once(f.items), KeepSeen: f.KeepSeen, Resources: a.resources()}
		return a.listScored(ctx, &f.out, "item", "user", cf.Users, func(visit scoredVisitor) error {
			return m.Audiences(ctx, f.top, opts, visit)
		})
	}
	f.Filter = filter
	f.Resources = a.resources()
	if err := a.readUsers(ctx, f); err != nil {
		return err
	}
	if f.history != "" {
		f.History, err = a.loadHistory(ctx, f, m.Info().Settings)
		if err != nil {
			return err
		}
		defer f.History.Close()
	}
	if !m.Info().Settings.Implicit {
		a.notef("this model ranks items by the rating that a user would give, not by what they would choose; %s",
			rankingAdvice)
	}
	if f.cluster.wanted() {
		return a.recommendTogether(ctx, m, path, f)
	}
	return a.listRecommendations(ctx, m, f, f.source(ctx, m))
}

// readUsers leaves the list nil only if no users were asked for.
func (a *app) readUsers(ctx context.Context, f *recommendFlags) error {
	if f.usersFile != "" {
		listed, err := ingest.ReadUsers(ctx, a.tableOptions(), f.usersFile)
		if err != nil {
			return err
		}
		f.Users = slices.Insert(listed, 0, f.Users...)
	}
	f.Users = once(f.Users)
	return nil
}

// countsUse reports that a model's values add up, where a pair comes twice.
func countsUse(s cf.Settings) bool { return s.Implicit && !s.RatedLikes }

func (a *app) loadHistory(ctx context.Context, f *recommendFlags, s cf.Settings) (*dataset.Dataset, error) {
	history, err := a.load(ctx, &f.input, countsUse(s), []string{f.history})
	if err == nil && history.Info().Unweighted && !s.Implicit {
		history.Close()
		return nil, fmt.Errorf("%s has no column of ratings; "+
			"give rows of user, item and rating, or name the columns with --columns", f.history)
	}
	return history, err
}

// batchFunc does what it can for some lists, and returns what must be done for them in order.
type batchFunc func(lists []cf.Recommendation) func() error

// recommendations shows prepare all the users' lists.
type recommendations func(prepare batchFunc) error

func (f *recommendFlags) source(ctx context.Context, m *cf.Model) recommendations {
	return func(prepare batchFunc) error { return m.RecommendInBatches(ctx, f.top, f.RecommendOptions, prepare) }
}

func (f *recommendFlags) writeLists(t listing.Writer, lists []cf.Recommendation) error {
	for _, r := range lists {
		for i, scored := range r.Items {
			t.Text(r.User).Int(i + 1).Text(scored.Item).Float(scored.Score)
			if f.basis {
				t.Text(string(r.Basis))
			}
			if err := t.End(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *app) listRecommendations(ctx context.Context, m *cf.Model, f *recommendFlags, each recommendations) error {
	var done, unknown int64
	var firstUnknown string
	columns := []listing.Column{listing.Text("user"), listing.Int("rank"), listing.Text("item"), listing.Float("score")}
	if f.basis {
		columns = append(columns, listing.Text("basis"))
	}
	total := m.Info().Users
	if f.History != nil {
		total = f.History.Info().Vertices[cf.Users]
	}
	count := func(lists []cf.Recommendation) {
		for i := range lists {
			done++
			if done%1024 == 0 && !f.out.standard() {
				a.progress("recommending", "", done, int64(cmp.Or(len(f.Users), total)))
			}
			if lists[i].Basis == cf.Popular {
				unknown++
				firstUnknown = cmp.Or(firstUnknown, lists[i].User)
			}
		}
	}
	err := a.listLabelled(ctx, &f.out, labelled{2, cf.Items}, columns, func(t listing.Writer) error {
		return each(func(lists []cf.Recommendation) func() error {
			write := func() error { return f.writeLists(t, lists) }
			if len(lists) > 1 { // A single list is not worth a buffer of its own.
				write = t.Prepare(func(rows listing.Writer) error { return f.writeLists(rows, lists) })
			}
			return func() error {
				count(lists)
				return write()
			}
		})
	})
	if err == nil && unknown > 0 {
		a.notef("%s (or with no like), such as %q, got the generally popular items; --basis marks them",
			plural.Count(unknown, "unknown user"), firstUnknown)
	}
	return err
}

// once drops the ids that were given before.
func once(ids []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(ids, func(id string) bool {
		repeated := seen[id]
		seen[id] = true
		return repeated
	})
}
