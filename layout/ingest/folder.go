package ingest

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/layout/dataset"
)

// partsOf lists a folder's files of data, in order of name, with numbers in their own order.
func partsOf(dir string) (parts []string, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		key, _, keyed := strings.Cut(filepath.Base(name), "=")
		switch base := filepath.Base(name); {
		case err != nil:
			return container.OpenError(filepath.Join(dir, name), err)
		case name == ".":
		case base[0] == '_' || base[0] == '.' || strings.HasSuffix(base, ".crc"):
			if base == "_delta_log" {
				return fmt.Errorf("%s is a Delta table, whose files may hold rows that were deleted; write it out as plain Parquet", dir)
			} else if entry.IsDir() {
				return fs.SkipDir
			}
		case !entry.IsDir():
			parts = append(parts, filepath.Join(dir, name))
		case keyed && known(key):
			return fmt.Errorf("%s is partitioned by %q, so its files lack that column; write it out without that partitioning", dir, key)
		}
		return nil
	})
	slices.SortFunc(parts, compareNames)
	isPart := func(name string) bool { return strings.HasPrefix(filepath.Base(name), "part-") }
	if err != nil || slices.ContainsFunc(parts, isPart) {
		return slices.DeleteFunc(parts, func(name string) bool { return !isPart(name) }), err
	}
	for _, name := range parts {
		if kind(name) != kind(parts[0]) {
			return nil, fmt.Errorf("%s holds files of several kinds, such as %s and %s; name the ones to read", dir, filepath.Base(parts[0]), filepath.Base(name))
		}
	}
	if parts == nil {
		return nil, fmt.Errorf("%s is a folder without files of data; name another", dir)
	}
	return parts, nil
}

// kind is a file's extension, unless that only numbers it.
func kind(name string) string { return strings.Trim(filepath.Ext(name), ".0123456789") }

// compareNames puts part 9 before part 10, which decides which of two repeated pairs is the last.
func compareNames(a, b string) int {
	digits := func(s string) int { return len(s) - len(strings.TrimLeft(s, "0123456789")) }
	for a != "" && b != "" {
		i, j := max(digits(a), 1), max(digits(b), 1)
		if digits(a) == 0 || digits(b) == 0 {
			i, j = 1, 1
		}
		if order := dataset.CompareIDs([]byte(a[:i]), []byte(b[:j])); order != 0 {
			return order
		}
		a, b = a[i:], b[j:]
	}
	return len(a) - len(b)
}

func scanFolder(ctx context.Context, opts Options, dir string, to receiver) error {
	parts, err := partsOf(dir)
	if err != nil {
		return err
	}
	var done, total, rows int64
	sizes := make([]int64, len(parts))
	for i, name := range parts {
		if info, err := os.Stat(name); err == nil {
			sizes[i], total = info.Size(), total+info.Size()
		}
	}
	each, row := opts, to.row
	each.first, to.row = &dialect{}, func(r Row) error {
		rows++
		return row(r)
	}
	for i, name := range parts {
		if opts.Progress != nil {
			each.Progress = func(n, _ int64) { opts.Progress(done+min(n, sizes[i]), total) }
		}
		if rows > 0 {
			each.Log = slog.New(warningsOnly{opts.log().Handler()})
		}
		if err := scanFile(ctx, each, name, to); err != nil {
			return err
		}
		done += sizes[i]
	}
	opts.log().InfoContext(ctx, fmt.Sprintf("%s: %d rows in %d file(s)", dir, rows, len(parts)))
	return nil
}

// warningsOnly keeps a thousand parts from each saying what the first has said.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}
