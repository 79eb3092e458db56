package main

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/partition"
)

type partitionFlags struct {
	partition.Options
	parts  int
	input  inputFlags
	out    output
	asJSON bool
}

type partitionRow struct {
	Partitioner       string  `json:"partitioner"`
	ReplicationFactor float64 `json:"replication_factor"`
	EdgeBalance       float64 `json:"edge_balance"`
	Seconds           float64 `json:"seconds"`
}

func (a *app) partitionCommand() *cobra.Command {
	var f partitionFlags
	cmd := &cobra.Command{
		Use:   "partition INPUT... --parts N",
		Short: "Compare partitioners on a graph",
		Long: `Compare partitioners on a graph.

The replication factor is the parts that a vertex is on, on average. The edge balance is
the fullest part over the mean. Seconds are for placing every edge and master.`,
		Example: `  cube partition edges.txt --graph --parts 16
  cube partition ratings.csv --parts 8 --partitioner aweto --json`,
		Args: arguments("INPUT..."),
		RunE: a.action(func(ctx context.Context, args []string) error { return a.partition(ctx, &f, args) }),
	}
	flags := cmd.Flags()
	flags.IntVar(&f.parts, "parts", 0, "number of parts")
	flags.StringVar(&f.Name, "partitioner", "all", "all, or one of "+partitionerNames())
	flags.BoolVar(&f.Workload.Long, "long", false, "auto is to choose for a job of some tens of steps or more")
	flags.BoolVar(&f.Workload.Natural, "natural", true,
		"auto is to choose for a program that gathers in one direction, as pagerank does")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	flags.BoolVar(&f.input.Dataset.Graph, "graph", false, "both id columns name the same vertices")
	f.input.registerGraph(flags)
	f.out.registerRows(flags)
	f.input.registerBuild(flags)
	return cmd
}

func (a *app) partition(ctx context.Context, f *partitionFlags, inputs []string) error {
	names := []string{f.Name}
	if f.Name == "all" {
		names = partition.Names()[1:]
	}
	if f.parts < 1 || f.parts > 1<<16-1 {
		return usagef("give --parts, from 1 to %d", 1<<16-1)
	}
	if err := cmp.Or(checkPartitioner(names[0]), f.out.check(inputs...)); err != nil {
		return err
	}
	f.input.IgnoreValues = true
	data, err := a.load(ctx, &f.input, false, inputs)
	if err != nil {
		return err
	}
	defer data.Close()
	if f.Name == "all" || f.Name == "auto" {
		name, why := partition.Choose(cost.SizesOf(data.Info()), f.parts, f.Workload)
		a.notef("auto is %s: %s", name, why)
	}
	rows := []partitionRow{}
	for i, name := range names {
		a.progress("partitioning", "("+name+")", int64(i), int64(len(names)))
		row, err := a.tryPartitioner(ctx, data, f, name)
		switch {
		case err == nil:
			rows = append(rows, row)
		case len(names) == 1 || ctx.Err() != nil:
			return err
		default:
			a.notef("left out: %v", err)
		}
	}
	a.endBar()
	if f.asJSON {
		return record(&f.out, true, rows)
	}
	columns := []listing.Column{
		listing.Text("partitioner"), listing.Float("replication_factor"), listing.Float("edge_balance"),
		listing.Float("seconds"),
	}
	return a.list(&f.out, columns, listing.Options{}, func(t listing.Writer) (err error) {
		for _, r := range rows {
			err = cmp.Or(err, t.Text(r.Partitioner).Float(r.ReplicationFactor).Float(r.EdgeBalance).Float(r.Seconds).End())
		}
		return err
	})
}

func (a *app) tryPartitioner(
	ctx context.Context, data *dataset.Dataset, f *partitionFlags, name string,
) (partitionRow, error) {
	container.FileOf(data).Region().Release()
	trimHeap()
	start := time.Now()
	p, err := partition.New(ctx, data, f.parts, partition.Options{Name: name, Workload: f.Workload, Memory: a.memory})
	if err != nil {
		return partitionRow{}, err
	}
	quality, err := p.Measure(ctx, a.threads)
	if err != nil {
		return partitionRow{}, err
	}
	return partitionRow{
		p.Name(), quality.Replication, quality.Balance, time.Since(start).Round(time.Microsecond).Seconds(),
	}, nil
}
