package main

import (
	"cmp"
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cmd/cube/internal/python"
)

// pythonCommand has what only the Python package needs. Being hidden, it is not promised.
func (a *app) pythonCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "python", Hidden: true}
	cmd.AddCommand(a.answerCommand(), a.columnsCommand(), a.factorsCommand())
	return cmd
}

func (a *app) answerCommand() *cobra.Command {
	answer := func(ctx context.Context, args []string) error {
		m, err := cf.Open(ctx, args[0])
		if err != nil {
			return err
		}
		defer m.Close()
		word := func(err error) string { return withFlags(err.Error()) }
		return python.Answer(ctx, m, a.resources(), os.Stdin, os.Stdout, word)
	}
	return &cobra.Command{Use: "answer MODEL", Args: arguments("MODEL"), RunE: a.action(answer)}
}

func (a *app) columnsCommand() *cobra.Command {
	var input inputFlags
	choose := func(ctx context.Context, args []string) error {
		opts, err := a.readOptions(&input)
		if err != nil {
			return err
		}
		opts.Progress = nil
		names, err := python.Columns(ctx, opts, args[0])
		if err != nil {
			return err
		}
		return record(&output{}, true, names)
	}
	cmd := &cobra.Command{Use: "columns FILE", Args: arguments("FILE"), RunE: a.action(choose)}
	cmd.Flags().BoolVar(&input.Dataset.Graph, "graph", false, "both id columns name the same vertices")
	cmd.Flags().BoolVar(&input.IgnoreValues, "ids-only", false, "choose no column of values")
	return cmd
}

func (a *app) factorsCommand() *cobra.Command {
	var f trainFlags
	cmd := &cobra.Command{Use: "factors USERS ITEMS", Args: arguments("USERS", "ITEMS")}
	flags := cmd.Flags()
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if err := cmp.Or(positive("rank", f.Rank), f.check(flags)); err != nil {
			return err
		}
		return python.WriteModel(ctx, [2]string(args), f.Options)
	})
	flags.StringVarP(&f.Path, "output", "o", "", "`file` to write the model to")
	flags.IntVar(&f.Rank, "rank", 0, "number of factors")
	optionalFloat(flags, &f.Lambda, "lambda", "regularization `weight`")
	f.registerObjective(flags, "als")
	return cmd
}
