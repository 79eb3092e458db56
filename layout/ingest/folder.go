package ingest

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/dataset"
)

// openFolder lists a folder's files. It does not go into hidden folders.
func openFolder(ctx context.Context, dir string) (*collection, error) {
	c := &collection{name: filepath.Clean(dir)}
	return c, c.addFolder(ctx, "", 0)
}

// maxLinks ends a circle of links to folders.
const maxLinks = 8

func (c *collection) addFolder(ctx context.Context, within string, links int) error {
	entries, err := os.ReadDir(filepath.Join(c.name, within))
	if err != nil {
		return container.OpenError(filepath.Join(c.name, within), err)
	}
	for _, entry := range entries {
		name := filepath.ToSlash(filepath.Join(within, entry.Name()))
		path := filepath.Join(c.name, name)
		info, err := os.Stat(path)
		linked := entry.Type()&fs.ModeSymlink != 0
		switch {
		case hidden(entry.Name()) && (err != nil || info.IsDir()):
			c.leftOut = append(c.leftOut, name+"/")
			continue
		case err != nil:
			err = container.OpenError(path, err)
		case info.IsDir() && linked && (links >= maxLinks || c.holds(path)):
			c.leftOut = append(c.leftOut, name+"/")
		case info.IsDir() && linked:
			err = c.addFolder(ctx, name, links+1)
		case info.IsDir():
			err = c.addFolder(ctx, name, links)
		default:
			c.members = append(c.members, fileMember(ctx, name, path, info.Size()))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// holds reports a link to a folder that is read anyway, or that would lead back here.
func (c *collection) holds(link string) bool {
	resolve := func(path string) string {
		path, _ = filepath.EvalSymlinks(path) // It has just been looked at.
		path, _ = filepath.Abs(path)
		return path + string(filepath.Separator)
	}
	root, target := resolve(c.name), resolve(link)
	return strings.HasPrefix(target, root) || strings.HasPrefix(root, target)
}

func fileMember(ctx context.Context, name, path string, size int64) member {
	return member{name: name, size: size, open: func(progress progressFunc) (*source, error) {
		return openSource(ctx, path, progress)
	}}
}

// hidden follows Hadoop, for which a name such as _day=1 is a partition.
func hidden(base string) bool {
	return base[0] == '.' || base[0] == '_' && !strings.Contains(base, "=") || strings.HasSuffix(base, ".crc") ||
		strings.HasPrefix(base, "~$")
}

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
