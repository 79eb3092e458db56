package main

import (
	"context"
	"sync/atomic"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// labelFlag is the path of a table of ids and titles.
type labelFlag string

func (f *labelFlag) register(flags *pflag.FlagSet) {
	flags.StringVar((*string)(f), "labels", "", "`file` of ids and titles, to show beside what is listed")
}

// tableOptions are for a file beside the input, to which the input's flags do not apply.
func (a *app) tableOptions() ingest.Options {
	build := dataset.Options{Memory: a.memory, Threads: a.threads, TempDir: a.tempDir}
	return ingest.Options{Log: a.logger(), Dataset: build}
}

// loadLabels returns nil without a file.
func (a *app) loadLabels(ctx context.Context, path labelFlag, side layout.Side) (*catalog.Labels, error) {
	if path == "" {
		return nil, nil
	}
	return catalog.LoadLabels(ctx, a.tableOptions(), string(path), side)
}

// labelled says which of a listing's columns holds the ids to label, and of what side.
type labelled struct {
	column int
	side   layout.Side
}

// listLabelled is list with a last column of labels, if the output has a file of them.
func (a *app) listLabelled(
	ctx context.Context, o *output, ids labelled, columns []listing.Column, fill func(listing.Writer) error,
) error {
	labels, err := a.loadLabels(ctx, o.labels, ids.side)
	if err != nil {
		return err
	}
	if labels == nil {
		return a.list(o, columns, listing.Options{}, fill)
	}
	defer labels.Close()
	var found, missed atomic.Bool
	labelOf := func(id string) string {
		label := labels.Of(id)
		if label == "" {
			missed.Store(true)
		} else {
			found.Store(true)
		}
		return label
	}
	err = a.list(o, append(columns, listing.Text("label")), listing.Options{}, func(t listing.Writer) error {
		return fill(listing.Labelled(t, ids.column, labelOf))
	})
	if err == nil && missed.Load() && !found.Load() {
		a.notef("warning: %s has none of the listed ids; check that it is about the column %s",
			o.labels, columns[ids.column].Name)
	}
	return err
}
