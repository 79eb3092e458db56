package python

import (
	"context"
	"log/slog"
	"strings"

	"github.com/cube3d/cube3d/layout/ingest"
)

// Columns returns the names of those that the reader takes from a table: two ids, and perhaps a value. There are none
// for any other shape. Python gives it the first rows of a table, and then hands over just those columns.
func Columns(ctx context.Context, opts ingest.Options, path string) ([]string, error) {
	names := []string{}
	opts.ColumnsChosen = func(chosen []string) { names = chosen }
	opts.SkipBadRows = true // The job itself will find them.
	opts.Log = slog.New(warningsOnly{opts.Log.Handler()})
	err := ingest.Scan(ctx, opts, path, func(ingest.Row) error { return nil })
	return names, err
}

// warningsOnly leaves out the counts of rows, which are only the sample's.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Handle(ctx context.Context, r slog.Record) error {
	if !strings.HasPrefix(r.Message, "warning: ") {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}
