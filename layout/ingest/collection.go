package ingest

import (
	"context"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// collection is a folder, an archive or a workbook.
type collection struct {
	name    string
	members []member
	leftOut []string
	// packed is set unless it is a folder.
	packed, sheets bool
}

// member is one of a collection's files or sheets.
type member struct {
	// name is its path there, with slashes.
	name string
	// within says in what kind of archive it is.
	within string
	size   int64
	open   func(progressFunc) (*source, error)
}

// part is what a file of a collection is told of the rest.
type part struct {
	// first is the dialect of the first file with rows, once that is known.
	first *dialect
	// keys are the columns by which the files are partitioned, and values are this file's.
	keys   []columns.Key
	values []string
	// rows counts the rows without ids in earlier files.
	rows *int64
	// undirected is set if another file says that of the graph.
	undirected bool
	// divided is set if other processes read some of the files.
	divided bool
}

func (p part) numbered() int64 {
	if p.rows == nil {
		return 0
	}
	return *p.rows
}

func (p part) addNumbered(rows int64) {
	if p.rows != nil {
		*p.rows += rows
	}
}

// scan reads the collection's table of interactions, or else the files that opts.member names.
func (c *collection) scan(ctx context.Context, opts Options, to receiver) error {
	if err := c.refuseVersioned(); err != nil {
		return err
	}
	slices.SortFunc(c.members, func(a, b member) int { return compareNames(a.name, b.name) })
	all := c.members
	asked := opts.member != ""
	if asked {
		if err := c.narrow(opts.member); err != nil {
			return err
		}
	}
	opts.member = ""
	if g, found := findGraphalytics(c.members, all); found {
		c.leaveOut(func(m member) bool { return !g.has(m) })
		defer c.noteLeftOut(ctx, opts)
		return g.scan(ctx, opts, to)
	}
	if !c.sheets && (!asked || len(c.members) > 1) {
		c.leaveOut(func(m member) bool { return slices.ContainsFunc(strings.Split(m.name, "/"), hidden) })
	}
	if len(c.members) == 0 {
		return fmt.Errorf("%s is without files of data; name another", c.name)
	}
	if err := c.chooseTable(ctx, opts, asked); err != nil {
		return err
	}
	c.noteLeftOut(ctx, opts)
	return c.scanParts(ctx, opts, to)
}

// refuseVersioned refuses the tables whose logs say which of their files count.
func (c *collection) refuseVersioned() error {
	for _, name := range slices.Concat(c.leftOut, mapped(c.members, func(m member) string { return m.name })) {
		kind := ""
		switch {
		case strings.Contains("/"+name, "/_delta_log/"):
			kind = "a Delta"
		case strings.Contains("/"+name, "/.hoodie/"):
			kind = "a Hudi"
		case strings.HasSuffix(name, ".metadata.json") && path.Base(path.Dir(name)) == "metadata":
			kind = "an Iceberg"
		default:
			continue
		}
		return fmt.Errorf("%s is %s table, whose files may hold rows that were deleted; write it out as plain Parquet",
			c.name, kind)
	}
	return nil
}

// narrow keeps the files with that name, below that folder, or of that pattern. Leading folders may be left out.
func (c *collection) narrow(pattern string) error {
	matches := func(name string) bool {
		matched, _ := path.Match(pattern, name) // A bad pattern matches nothing.
		return name == pattern || matched || strings.HasPrefix(name, pattern+"/")
	}
	for skipped := range 8 {
		kept := slices.DeleteFunc(slices.Clone(c.members), func(m member) bool {
			folders := strings.Split(m.name, "/")
			return skipped >= len(folders) || !matches(strings.Join(folders[skipped:], "/"))
		})
		if len(kept) > 0 {
			c.members, c.leftOut = kept, nil
			return nil
		}
	}
	return fmt.Errorf("%s holds no %q; name one of %s",
		c.name, pattern, listNames(mapped(c.members, func(m member) string { return m.name })))
}

func (c *collection) leaveOut(unwanted func(member) bool) {
	var kept []member
	for _, m := range c.members {
		if unwanted(m) {
			c.leftOut = append(c.leftOut, m.name)
		} else {
			kept = append(kept, m)
		}
	}
	c.members = kept
}

// listNames names some, and counts the rest.
func listNames(names []string) string {
	const shown = 12
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}

func (c *collection) noteLeftOut(ctx context.Context, opts Options) {
	// Markers and checksums come last, so that they do not crowd out what may be data.
	var data, markers []string
	for _, name := range c.leftOut {
		if hidden(path.Base(name)) {
			markers = append(markers, name)
		} else {
			data = append(data, name)
		}
	}
	if len(c.leftOut) > 0 {
		opts.log().WarnContext(ctx, fmt.Sprintf("%s: left out %s", c.name, listNames(slices.Concat(data, markers))))
	}
}

// partition reads the folders of a path such as day=1/rating=5/part-0.
func partition(name string) (keys, values []string) {
	for folder := range strings.SplitSeq(path.Dir(name), "/") {
		key, value, found := strings.Cut(folder, "=")
		if !found || key == "" {
			continue
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		if value == "__HIVE_DEFAULT_PARTITION__" {
			value = ""
		}
		keys = append(keys, key)
		values = append(values, value)
	}
	return keys, values
}

// partitionKeys lists the columns that the folders above some files give.
func partitionKeys(members []member) (all []columns.Key) {
	for _, m := range members {
		keys, values := partition(m.name)
		for i, key := range keys {
			at := slices.IndexFunc(all, func(k columns.Key) bool { return k.Name == key })
			if at < 0 {
				at = len(all)
				all = append(all, columns.Key{Name: key})
			}
			if len(all[at].Values) < sampleRows {
				all[at].Values = append(all[at].Values, values[i])
			}
		}
	}
	return all
}
