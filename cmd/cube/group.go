package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/ingest"
)

// join finds the job's other processes, which must have the same settings. The command's end closes the group.
func (a *app) join(ctx context.Context, f *clusterFlags, settings string) (err error) {
	opts := f.Options
	opts.Settings = settings
	if a.memoryGiven {
		opts.Memory = a.memory
	}
	a.progress("joining", "", 0, -1)
	a.group, err = cube.Join(ctx, opts)
	return err
}

// agree is join for processes that may have joined already, to read their input.
func (a *app) agree(ctx context.Context, f *clusterFlags, settings string) error {
	if a.group == nil {
		return a.join(ctx, f, settings)
	}
	_, err := collective.Decide(a.group, settings, func(all []string) (bool, error) {
		if rank := slices.IndexFunc(all, func(theirs string) bool { return theirs != settings }); rank >= 0 {
			return false, fmt.Errorf("rank %d was asked to %.300q, and rank 0 to %q; start every rank alike",
				rank, all[rank], settings)
		}
		return true, nil
	})
	return err
}

// leave closes any group after the command ended with err, and returns the job's error.
func (a *app) leave(err error) error {
	if a.group == nil {
		return err
	}
	a.group.Abort(err)
	return cmp.Or(err, a.group.Close())
}

// needsParsing reports whether the input is anything but one dataset that can be used as it is.
func needsParsing(opts ingest.Options, paths []string) bool {
	kind, _ := container.KindOf(paths[0]) // Loading reports the error.
	return kind == "" || len(paths) > 1 || opts.Dataset.Path != "" || opts.Vertices != "" || opts.OwnInput
}

// shareReading joins the other processes, and has opts read the input together with them.
func (a *app) shareReading(ctx context.Context, f *clusterFlags, opts *ingest.Options, paths []string) error {
	header := "detected"
	if opts.Header != nil {
		header = fmt.Sprint(*opts.Header)
	}
	settings := fmt.Sprintf(
		"inputs=%d format=%s columns=%s header=%s decimal=%s encoding=%s skip-bad-rows=%v duplicates=%s values=%v "+
			"own-input=%v",
		len(paths), opts.Format, strings.Join(opts.Columns, ","), header, opts.Decimal, opts.Encoding, opts.SkipBadRows,
		opts.Dataset.Duplicates, !opts.IgnoreValues, opts.OwnInput)
	if err := a.join(ctx, f, settings); err != nil {
		return err
	}
	if a.follower && f.launched && slices.Contains(paths, "-") {
		// A launcher that gives every rank the input may wait for each to take it.
		go func() { _, _ = io.Copy(io.Discard, os.Stdin) }()
	}
	opts.Dataset.Group = a.group
	opts.Dataset.Memory, opts.Dataset.Threads = a.group.Resources()
	return nil
}
