package python

import (
	"context"
	"log/slog"

	"github.com/cube3d/cube3d/layout/ingest"
)

// Columns returns the names of those that the reader takes from a table: two ids, and perhaps a value. There are none
// for any other shape. Python gives it the first rows of a table, and then hands over just those columns.
func Columns(ctx context.Context, opts ingest.Options, path string) ([]string, error) {
	names := []string{}
	opts.ColumnsChosen = func(chosen []string) { names = chosen }
	opts.Log = slog.New(warningsOnly{opts.Log.Handler()})
	err := ingest.Scan(ctx, opts, path, func(ingest.Row) error { return nil })
	return names, err
}

// warningsOnly leaves out the count of rows, which is only the sample's.
type warningsOnly struct{ slog.Handler }

func (warningsOnly) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
