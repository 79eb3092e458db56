package main

import (
	"context"

	"github.com/spf13/cobra"
)

func (a *app) importCommand() *cobra.Command {
	var input inputFlags
	var cluster clusterFlags
	var implicit bool
	cmd := &cobra.Command{
		Use:   "import FILE... -o DATASET",
		Short: "Parse files once into a stored dataset",
		Example: `  cube import ratings.csv -o ratings.cube
  cube import jan.tsv feb.tsv -o plays.cube --implicit
  cube import log.csv -o clicks.cube --columns visitor,page
  srun cube import logs/ -o clicks.cube --cluster --tls certs`,
		Args: arguments("FILE..."),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if input.Dataset.Path == "" || input.Dataset.Path == "-" {
				return usagef("name a file for the dataset with -o")
			}
			if err := a.checkCluster(&cluster, 0); err != nil {
				return err
			}
			d, err := a.load(ctx, &input, implicit, args)
			if d == nil {
				return err
			}
			d.Close()
			a.notef("wrote %s", input.Dataset.Path)
			return nil
		}),
	}
	flags := cmd.Flags()
	flags.StringVarP(&input.Dataset.Path, "output", "o", "", "`file` to write the dataset to")
	flags.BoolVar(&input.Dataset.Graph, "graph", false, "both id columns name the same vertices")
	flags.BoolVar(&implicit, "implicit", false, "values are counts of use, so repeated pairs are summed")
	input.registerWeights(flags, "")
	input.registerGraph(flags)
	input.registerBuild(flags)
	input.registerOwnInput(flags)
	cluster.registerProcesses(flags)
	return cmd
}
