package ingest

import (
	"context"
	"log/slog"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/collective"
)

// readTogether reads this process's share of the input. Rank 0 then says what they all have found.
func (l *loader) readTogether(ctx context.Context, opts Options, paths []string) error {
	g := opts.Dataset.Group
	book := &ledger{tallies: map[string]tally{}}
	shares := make([]*share, len(paths))
	if !opts.OwnInput {
		var err error
		shares, err = sharePaths(ctx, g, paths, book)
		if err != nil {
			return err
		}
	}
	var found findings
	own := opts
	own.Log = slog.New(recorder{slog.DiscardHandler, &found.Notes})
	own.ValuesIgnored = func(file string) {
		if len(found.Ignored) < maxNotes {
			found.Ignored = append(found.Ignored, file)
		}
	}
	if g.Rank() > 0 {
		own.Vertices = ""
	}
	if err := l.readShares(ctx, own, paths, shares); err != nil {
		return err
	}
	if err := book.settle(g); err != nil {
		return err
	}
	found.Any = l.builder != nil
	found.FirstPath = l.firstPath
	found.Unweighted = l.opts.Unweighted
	anyFound, err := collective.Decide(g, found, func(all []findings) (bool, error) { return announce(ctx, opts, all) })
	if anyFound {
		l.open()
	}
	return err
}

// settle adds up all the processes' tallies, and makes the reports that have waited for that.
func (l *ledger) settle(g collective.Group) error {
	totals, err := collective.Decide(g, l.tallies, func(all []map[string]tally) (map[string]tally, error) {
		totals := map[string]tally{}
		for _, tallies := range all {
			for name, part := range tallies {
				total := totals[name]
				total.add(part)
				totals[name] = total
			}
		}
		return totals, nil
	})
	for _, pending := range l.reports {
		if err == nil {
			err = pending.report(totals[pending.name])
		}
	}
	return err
}

// findings is what one process tells rank 0 of its share.
type findings struct {
	Notes []note
	// Ignored lists the files whose values were not read.
	Ignored []string
	// Any is set if it found a row or a vertex. Its first row was in FirstPath.
	Any        bool
	FirstPath  string
	Unweighted bool
}

// announce passes on each finding once, and reports whether any process found a row or a vertex.
func announce(ctx context.Context, opts Options, all []findings) (bool, error) {
	// Processes that share a file or a folder make the same remarks on it.
	said := map[note]bool{}
	var ignored []string
	var first *findings
	for _, f := range all {
		for _, n := range f.Notes {
			if !said[n] {
				opts.log().Log(ctx, n.Level, n.Text)
			}
		}
		for _, n := range f.Notes {
			said[n] = true
		}
		ignored = append(ignored, f.Ignored...)
		switch {
		case f.FirstPath == "":
		case first == nil:
			first = &f
		case f.Unweighted != first.Unweighted:
			return false, errMixedValues(f.FirstPath)
		}
	}
	for _, file := range slices.Compact(ignored) {
		opts.noteIgnored(file)
	}
	return slices.ContainsFunc(all, func(f findings) bool { return f.Any }), nil
}

// maxNotes bounds what a process keeps for rank 0 to say.
const maxNotes = 1000

type note struct {
	Level slog.Level
	Text  string
}

// recorder keeps notes for later.
type recorder struct {
	slog.Handler
	notes *[]note
}

func (recorder) Enabled(context.Context, slog.Level) bool { return true }

func (r recorder) Handle(_ context.Context, record slog.Record) error {
	switch kept := len(*r.notes); {
	case kept < maxNotes:
		*r.notes = append(*r.notes, note{record.Level, record.Message})
	case kept == maxNotes:
		*r.notes = append(*r.notes, note{slog.LevelWarn, "there are more notes than can be shown"})
	}
	return nil
}
