package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/internal/text/tsv"
	"github.com/cube3d/cube3d/linalg"
)

func (a *app) genCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "gen KIND",
		Short:   "Generate seeded data",
		Example: "  cube gen ratings --users 70000 --items 10000 --edges 10000000 -o ratings.tsv",
		RunE: func(*cobra.Command, []string) error {
			return usagef("name what to generate: ratings, powerlaw, kronecker or dense")
		},
	}
	cmd.AddCommand(a.genRatingsCommand(), a.genPowerLawCommand(), a.genKroneckerCommand(), a.genDenseCommand())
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
			return a.writeRatings(ctx, spec, &out)
		}),
	}
	flags := cmd.Flags()
	flags.IntVar(&spec.Users, "users", 10_000, "number of users")
	flags.IntVar(&spec.Items, "items", 2_000, "number of items")
	flags.Int64Var(&spec.Edges, "edges", 500_000, "number of ratings")
	flags.Uint64Var(&spec.Seed, "seed", 0, "seed")
	out.registerRows(flags)
	return cmd
}

func (a *app) writeRatings(ctx context.Context, spec synth.Ratings, out *output) error {
	var done int64
	each := func(write func(user, item int, value float64) error) error {
		return spec.Each(ctx, func(user, item int, value float32) error {
			done++
			if done%(1<<16) == 0 && !out.standard() {
				a.progress("generating", "", done, spec.Edges)
			}
			return write(user, item, float64(value))
		})
	}
	if out.file().Extension() != "mtx" || out.to != "" {
		columns := []listing.Column{listing.Int("user"), listing.Int("item"), listing.Float("rating")}
		return a.list(out, columns, listing.Options{Bare: true}, func(t listing.Writer) error {
			return each(func(user, item int, value float64) error { return t.Int(user).Int(item).Float(value).End() })
		})
	}
	return out.write(func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n",
			spec.Users, spec.Items, spec.Edges)
		if err != nil {
			return err
		}
		t := tsv.Plain.NewWriter(w)
		t.Separator = ' '
		err = each(func(user, item int, value float64) error { return t.Int(user + 1).Int(item + 1).Float(value).End() })
		return cmp.Or(err, t.Flush())
	})
}

// genGraphCommand writes the graph that spec returns once the flags are parsed.
func (a *app) genGraphCommand(cmd *cobra.Command, seed *uint64, spec func() synth.Graph) *cobra.Command {
	var out output
	cmd.Args = arguments()
	cmd.RunE = a.action(func(ctx context.Context, _ []string) error {
		if out.file().Extension() == "mtx" {
			return usagef("a graph is written as rows of source and target; give it a name such as edges.tsv")
		}
		if err := cmp.Or(usage(spec().Validate()), out.check()); err != nil {
			return err
		}
		var done int64
		columns := []listing.Column{listing.Int("source"), listing.Int("target")}
		return a.list(&out, columns, listing.Options{Bare: true}, func(t listing.Writer) error {
			return spec().Each(ctx, func(from, to int) error {
				done++
				if done%(1<<16) == 0 && !out.standard() {
					a.progress("generating", "", done, -1)
				}
				return t.Int(from).Int(to).End()
			})
		})
	})
	cmd.Flags().Uint64Var(seed, "seed", 0, "seed")
	out.registerRows(cmd.Flags())
	return cmd
}

func (a *app) genPowerLawCommand() *cobra.Command {
	var spec synth.PowerLaw
	cmd := &cobra.Command{
		Use: "powerlaw", Short: "Generate a graph whose in-degrees follow a power law, and whose out-degrees are alike",
		Example: "  cube gen powerlaw --vertices 1000000 --alpha 2 -o edges.tsv",
	}
	cmd.Flags().IntVar(&spec.Vertices, "vertices", 100_000, "number of vertices")
	cmd.Flags().Float64Var(&spec.Alpha, "alpha", 2, "exponent; a lower one gives more edges")
	return a.genGraphCommand(cmd, &spec.Seed, func() synth.Graph { return spec })
}

func (a *app) genKroneckerCommand() *cobra.Command {
	var spec synth.Kronecker
	cmd := &cobra.Command{
		Use: "kronecker", Short: "Generate the graph of Graph500", Example: "  cube gen kronecker --scale 20 -o edges.tsv",
	}
	cmd.Flags().IntVar(&spec.Scale, "scale", 16, "there are 2 to this power vertices")
	cmd.Flags().IntVar(&spec.EdgeFactor, "edge-factor", 16, "edges for each vertex")
	return a.genGraphCommand(cmd, &spec.Seed, func() synth.Graph { return spec })
}

// maxDenseCols keeps one generated row small.
const maxDenseCols = 1 << 20

func (a *app) genDenseCommand() *cobra.Command {
	var out denseOutput
	var seed uint64
	cmd := &cobra.Command{
		Use:     "dense",
		Short:   "Generate a matrix of values from -1 to 1, as .npy or else Matrix Market",
		Example: "  cube gen dense --rows 2000 --cols 64 -o x.npy",
		Args:    arguments(),
		RunE: a.action(func(ctx context.Context, _ []string) error {
			if out.cols > maxDenseCols {
				return usagef("--cols cannot be %d; use at most %d", out.cols, maxDenseCols)
			}
			if err := cmp.Or(positive("rows", out.rows), positive("cols", out.cols), out.check()); err != nil {
				return err
			}
			if err := out.disk(a.tempDir).Check(); err != nil {
				return err
			}
			return a.writeDense(ctx, out, func(put func(linalg.Matrix) error) error {
				return synth.Dense(ctx, out.rows, out.cols, seed, put)
			})
		}),
	}
	cmd.Flags().IntVar(&out.rows, "rows", 2000, "number of rows")
	cmd.Flags().IntVar(&out.cols, "cols", 64, "number of columns")
	cmd.Flags().Uint64Var(&seed, "seed", 0, "seed")
	out.register(cmd.Flags())
	return cmd
}
