package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/ingest"
)

type predictFlags struct {
	input   inputFlags
	out     output
	unknown string
}

func (a *app) predictCommand() *cobra.Command {
	var f predictFlags
	cmd := &cobra.Command{
		Use:   "predict MODEL PAIRS",
		Short: "Predict the value of each pair of user and item",
		Long: `Predict the value of each pair of user and item, in input order.

A pair with a new user or item falls back to the mean plus whichever bias is known.`,
		Example: `  cube predict model pairs.csv
  echo "1 50" | cube predict model -`,
		Args: arguments("MODEL", "PAIRS"),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.predict(ctx, &f, args[0], args[1]) }),
	}
	cmd.Flags().StringVar(&f.unknown, "unknown", "fallback",
		"what to do with a new user or item: fallback, drop or error")
	f.out.registerTable(cmd.Flags())
	f.input.register(cmd.Flags())
	return cmd
}

// openModel opens a command's model, once its output is known to be writable.
func openModel(ctx context.Context, path string, out *output, inputs ...string) (*cf.Model, error) {
	if err := out.check(inputs...); err != nil {
		return nil, err
	}
	return cf.Open(ctx, path)
}

func (a *app) predict(ctx context.Context, f *predictFlags, model, pairs string) error {
	if f.unknown != "fallback" && f.unknown != "drop" && f.unknown != "error" {
		return usagef("--unknown cannot be %q; use fallback, drop or error", f.unknown)
	}
	opts, err := a.readOptions(&f.input)
	if err != nil {
		return err
	}
	opts.IgnoreValues = true
	if f.out.standard() {
		opts.Progress = nil // a bar would be drawn over the rows
	}
	m, err := openModel(ctx, model, &f.out, pairs)
	if err != nil {
		return err
	}
	defer m.Close()
	var rows, unknown int64
	columns := []listing.Column{listing.Text("user"), listing.Text("item"), listing.Float("prediction")}
	err = a.listLabelled(ctx, &f.out, labelled{1, cf.Items}, columns, func(t listing.Writer) error {
		p := cf.NewPredictor(m, a.resources(), func(pair cf.Pair, p cf.Prediction) error {
			rows++
			if !p.KnownUser || !p.KnownItem {
				unknown++
				switch f.unknown {
				case "drop":
					return nil
				case "error":
					return fmt.Errorf("%s:%d: the model does not know user %q or item %q; pass --unknown fallback or drop",
						pairs, pair.Line, pair.User, pair.Item)
				}
			}
			return t.Text(string(pair.User)).Text(string(pair.Item)).Float(p.Score).End()
		})
		defer p.Close()
		if err := ingest.Scan(ctx, opts, pairs, func(r ingest.Row) error {
			return p.Add(cf.Pair{User: r.U, Item: r.V, Line: r.Line})
		}); err != nil {
			return err
		}
		return p.Flush()
	})
	if err == nil && unknown > 0 {
		a.notef("%d of %d pairs have an unknown user or item (--unknown %s)", unknown, rows, f.unknown)
	}
	return err
}
