package ingest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/magiconair/properties"
)

// graphalytics is a graph as LDBC publishes it: NAME.e has its edges, NAME.v its vertices, and
// NAME.properties says whether it is directed. Only the first need be there.
type graphalytics struct{ edges, vertices, properties *member }

// findGraphalytics looks for one such graph among some files. Those that go with it may be any of all.
func findGraphalytics(some, all []member) (g graphalytics, found bool) {
	find := func(name string) *member {
		if at := slices.IndexFunc(all, func(m member) bool { return m.name == name }); at >= 0 {
			return &all[at]
		}
		return nil
	}
	for _, m := range some {
		extension := path.Ext(m.name)
		if extension != ".e" && extension != ".properties" {
			continue
		}
		stem := strings.TrimSuffix(m.name, extension)
		other := graphalytics{find(stem + ".e"), find(stem + ".v"), find(stem + ".properties")}
		if other.edges == nil || other.vertices == nil && other.properties == nil {
			continue
		}
		if found && other != g {
			return g, false
		}
		g, found = other, true
	}
	return g, found
}

func (g graphalytics) has(m member) bool {
	return slices.ContainsFunc([]*member{g.edges, g.vertices, g.properties}, func(own *member) bool {
		return own != nil && own.name == m.name
	})
}

// graphalyticsAt finds the graph that a file belongs to.
func graphalyticsAt(ctx context.Context, file string) (graphalytics, bool, error) {
	extension := filepath.Ext(file)
	if extension != ".e" && extension != ".properties" {
		return graphalytics{}, false, nil
	}
	var siblings []member
	for _, other := range []string{".e", ".v", ".properties"} {
		name := strings.TrimSuffix(file, extension) + other
		if info, err := os.Stat(name); err == nil {
			siblings = append(siblings, fileMember(ctx, filepath.Base(name), name, info.Size()))
		}
	}
	g, found := findGraphalytics(siblings, siblings)
	if found || extension == ".e" {
		return g, found, nil
	}
	// The properties may call the files something else.
	own := fileMember(ctx, filepath.Base(file), file, 0)
	settings, err := readProperties(&own)
	if err == nil && settings["edge-file"] == "" {
		err = fmt.Errorf("%s names no edge-file; give the file of edges instead", file)
	}
	beside := func(key string) *member {
		if settings[key] == "" {
			return nil
		}
		return new(fileMember(ctx, path.Base(settings[key]), filepath.Join(filepath.Dir(file), path.Base(settings[key])),
			0))
	}
	return graphalytics{beside("edge-file"), beside("vertex-file"), &own}, true, err
}

// readProperties gives each value by the last part of its key, which is graph.NAME.KEY.
func readProperties(m *member) (map[string]string, error) {
	settings := map[string]string{}
	if m == nil {
		return settings, nil
	}
	src, err := m.open(nil)
	if err != nil {
		return nil, err
	}
	defer func() { src.close() }()
	if err := src.decode(""); err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(src.text, 1<<20))
	if err != nil {
		return nil, src.readError(err)
	}
	all, err := (&properties.Loader{Encoding: properties.UTF8, DisableExpansion: true}).LoadBytes(text)
	if err != nil {
		return nil, src.readError(err)
	}
	for key, value := range all.Map() {
		settings[key[strings.LastIndexByte(key, '.')+1:]] = strings.TrimSpace(value)
	}
	return settings, nil
}

func (g graphalytics) scan(ctx context.Context, opts Options, to receiver) error {
	settings, err := readProperties(g.properties)
	if err != nil {
		return err
	}
	edges := opts
	edges.part = part{undirected: strings.EqualFold(settings["directed"], "false")}
	edges.Format = cmp.Or(edges.Format, "snap")
	if err := scanMember(ctx, edges, *g.edges, to); err != nil {
		return err
	}
	if g.vertices == nil || opts.Vertices != "" || !opts.graph() || !opts.share.leads() {
		return nil
	}
	opts.share = nil
	src, err := g.vertices.open(nil)
	if err != nil {
		return err
	}
	return readVertices(ctx, opts, src, to)
}
