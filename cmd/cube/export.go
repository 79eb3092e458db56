package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
)

func (a *app) exportCommand() *cobra.Command {
	var dir, to string
	cmd := &cobra.Command{
		Use:   "export MODEL -o DIR",
		Short: "Write a model's ids, factors and biases for other programs",
		Long: `Write a model's ids, factors and biases for other programs.

A prediction is mean + user bias + item bias + the product of the two rows of
factors, clipped to min and max. Those three numbers are in model.json. An
implicit model's is the product alone, and one trained with --raw is not clipped.

Only the files of an earlier export are ever replaced.`,
		Example: `  cube export model -o factors
  cube export model -o factors --to tsv`,
		Args: arguments("MODEL"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if dir == "" || !slices.Contains([]string{"npy", "tsv", "parquet", "csv"}, to) {
				return usagef("name a folder with -o, and give --to as npy, tsv, parquet or csv")
			}
			m, err := cf.Open(ctx, args[0])
			if err != nil {
				return err
			}
			defer m.Close()
			if err := m.Export(ctx, cf.ExportOptions{Path: dir, Format: to, Memory: a.memory}); err != nil {
				return err
			}
			a.notef("wrote %s", dir)
			return nil
		}),
	}
	cmd.Flags().StringVarP(&dir, "output", "o", "", "`folder` to write to")
	cmd.Flags().StringVar(&to, "to", "npy", "format: npy, tsv, parquet, or csv for a spreadsheet")
	return cmd
}
