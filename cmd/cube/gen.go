package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/tsv"
)

func (a *app) genCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "gen KIND",
		Short:   "Generate seeded data",
		Example: "  cube gen ratings --users 70000 --items 10000 --edges 10000000 -o ratings.tsv",
		RunE:    func(*cobra.Command, []string) error { return usagef("name what to generate: ratings") },
	}
	cmd.AddCommand(a.genRatingsCommand())
	return cmd
}

func (a *app) genRatingsCommand() *cobra.Command {
	var spec synth.Ratings
	var out output
	cmd := &cobra.Command{
		Use:   "ratings",
		Short: "Generate ratings with hidden tastes, Zipf items and log-normal users",
		Long: `Generate half-star ratings with hidden tastes, Zipf items and log-normal users.

Rows are user, item and rating, separated by tabs, with ids from 0 and no header.
A file whose name ends in .mtx is written as Matrix Market.`,
		Example: `  cube gen ratings -o ratings.tsv
  cube gen ratings --users 360000 --items 160000 --edges 10000000 -o sparse.mtx`,
		Args: arguments(),
		RunE: a.action(func(ctx context.Context, _ []string) error {
			if err := spec.Validate(); err != nil {
				return usage(err)
			}
			if err := out.check(); err != nil {
				return err
			}
			return out.write(func(w io.Writer) error { return a.writeRatings(ctx, w, spec, &out) })
		}),
	}
	flags := cmd.Flags()
	flags.IntVar(&spec.Users, "users", 10_000, "number of users")
	flags.IntVar(&spec.Items, "items", 2_000, "number of items")
	flags.Int64Var(&spec.Edges, "edges", 500_000, "number of ratings")
	flags.Uint64Var(&spec.Seed, "seed", 0, "seed")
	out.register(flags)
	return cmd
}

func (a *app) writeRatings(ctx context.Context, w io.Writer, spec synth.Ratings, out *output) error {
	t, firstID := tsv.NewWriter(w), 0
	if strings.HasSuffix(strings.ToLower(out.path), ".mtx") {
		t.Separator, firstID = ' ', 1
		_, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", spec.Users, spec.Items, spec.Edges)
		if err != nil {
			return err
		}
	}
	var done int64
	err := spec.Each(ctx, func(user, item int, value float32) error {
		if done++; done%(1<<16) == 0 && !out.standard() {
			a.progress("generating", "", done, spec.Edges)
		}
		return t.Int(user + firstID).Int(item + firstID).Float(float64(value)).End()
	})
	if err != nil {
		return err
	}
	return t.Flush()
}
