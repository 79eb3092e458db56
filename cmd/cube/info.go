package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

type summary struct {
	Kind          string  `json:"kind"`
	FormatVersion int     `json:"format_version"`
	Users         *int    `json:"users,omitempty"`
	Items         *int    `json:"items,omitempty"`
	Vertices      *int    `json:"vertices,omitempty"`
	Edges         int64   `json:"edges"`
	Min           float32 `json:"min"`
	Max           float32 `json:"max"`
}

type datasetSummary struct {
	summary
	Unweighted bool               `json:"unweighted"`
	Repeats    int64              `json:"repeats"`
	Duplicates dataset.Duplicates `json:"duplicates"`
}

func (a *app) infoCommand() *cobra.Command {
	var input inputFlags
	var out output
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "info INPUT|MODEL",
		Short: "Check and describe a file, a dataset, a model or a checkpoint",
		Example: `  cube info ratings.csv
  cube info model --json`,
		Args: arguments("INPUT..."),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := out.check(args...); err != nil {
				return err
			}
			switch kind, err := container.KindOf(args[0]); {
			case err != nil:
				return err
			case len(args) == 1 && kind == formats.Model.Kind:
				m, err := cf.Open(ctx, args[0])
				if err != nil {
					return err
				}
				defer m.Close()
				return record(&out, asJSON, m.Summary())
			case len(args) == 1 && kind == formats.Checkpoint.Kind:
				return describeCheckpoint(ctx, &out, asJSON, args[0])
			case len(args) == 1 && kind == formats.VectorCheckpoint.Kind:
				return describeVectors(ctx, &out, asJSON, args[0])
			}
			d, err := a.load(ctx, &input, false, args)
			if err != nil {
				return err
			}
			defer d.Close()
			return record(&out, asJSON, describeDataset(d.Info()))
		}),
	}
	flags := cmd.Flags()
	flags.BoolVar(&asJSON, "json", false, "print JSON")
	flags.BoolVar(&input.Dataset.Graph, "graph", false, "both id columns name the same vertices")
	out.register(flags)
	input.registerBuild(flags)
	return cmd
}

func describeDataset(info dataset.Info) datasetSummary {
	s := summary{
		Kind: formats.Dataset.Kind, FormatVersion: info.FormatVersion, Edges: info.Edges, Min: info.Min, Max: info.Max,
	}
	if info.Bipartite {
		s.Users = &info.Vertices[layout.U]
		s.Items = &info.Vertices[layout.V]
	} else {
		s.Vertices = &info.Vertices[layout.U]
	}
	return datasetSummary{s, info.Unweighted, info.Repeats, info.Duplicates}
}

type checkpointSummary struct {
	Kind          string `json:"kind"`
	FormatVersion int    `json:"format_version"`
	Iteration     int    `json:"iteration"`
	cf.Settings
}

func describeCheckpoint(ctx context.Context, out *output, asJSON bool, path string) error {
	f, err := container.Open(ctx, path, formats.Checkpoint)
	if err != nil {
		return err
	}
	defer f.Close()
	meta := container.Meta[formats.CheckpointMeta[cf.Settings]](f)
	if f.Err() != nil {
		return f.Err()
	}
	return record(out, asJSON, checkpointSummary{f.Format.Kind, f.Format.Version, meta.Iteration, meta.Settings})
}

type vectorSummary struct {
	Kind          string `json:"kind"`
	FormatVersion int    `json:"format_version"`
	Job           string `json:"job"`
	Iteration     int    `json:"iteration"`
}

func describeVectors(ctx context.Context, out *output, asJSON bool, path string) error {
	f, err := container.Open(ctx, path, formats.VectorCheckpoint)
	if err != nil {
		return err
	}
	defer f.Close()
	meta := container.Meta[formats.VectorCheckpointMeta[struct{}, struct{}]](f)
	if f.Err() != nil {
		return f.Err()
	}
	return record(out, asJSON, vectorSummary{formats.Checkpoint.Kind, f.Format.Version, meta.Job, meta.Iteration})
}
