package ingest_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

func pairs(ids ...uint32) string {
	text, _ := binary.Append(nil, binary.LittleEndian, ids)
	return string(text)
}

// loadGraph returns each vertex with its targets.
func loadGraph(t *testing.T, opts ingest.Options, name, text string) (string, error) {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	opts.Dataset.Graph = true
	sameInGroups(t, opts, path)
	d, err := ingest.Load(t.Context(), opts, path)
	if err != nil {
		return "", err
	}
	defer d.Close()
	var out strings.Builder
	for u, ids := 0, d.IDs(layout.U); u < ids.Len(); u++ {
		fmt.Fprintf(&out, " %s:", ids.At(u))
		targets, _ := d.Adjacency(layout.U).Row(u)
		for _, v := range targets {
			out.Write(ids.At(int(v)))
		}
	}
	return out.String(), nil
}

func TestEveryGraphFormatGivesTheSameGraph(t *testing.T) {
	const adj, dimacs = "1 2 2 3\n2 1 3\n4 0\n", "c roads\np sp 4 3\nc arcs\na 1 2 7\na 1 3 9\na 2 3 1\n"
	binaryPairs := pairs(1, 2, 1, 3, 2, 3, 4, 1<<32-1)
	for name, c := range map[string]struct {
		text string
		opts ingest.Options
	}{
		"g.adj": {text: adj}, "adj.txt": {text: "# lists\n" + adj}, "windows": {text: utf16(unicode.LittleEndian, unicode.UseBOM, strings.ReplaceAll(adj, "\n", "\r\n"))},
		"asked": {strings.TrimSpace(adj), ingest.Options{Format: "adj"}}, "g.bintsv4": {text: binaryPairs}, "g.bintsv4.gz": {text: gzipped(binaryPairs)},
		"g.gr": {text: dimacs}, "g.gr.gz": {text: gzipped("\xef\xbb\xbf" + strings.ReplaceAll(dimacs, "\n", "\r"))}, "g.col": {text: "p edge 4 3\ne 1 2\ne 1 3\ne 2 3\n"},
		"Gephi": {"Source,Target\n1,2\n1,3\n2,3\n", ingest.Options{Vertices: file(t, "Label,Id\nlone,4\n")}},
		"g.mtx": {text: "%%MatrixMarket matrix coordinate pattern general\n4 4 3\n1 2\n1 3\n2 3\n"},
		"g.e":   {"1 2 0.5\n1 3 0.1\n2 3 2\n", ingest.Options{Vertices: file(t, "1\n2\n3\n4\n")}},
		"snap":  {"# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n1\t3\n2\t3\n", ingest.Options{Format: "snap", Vertices: file(t, "4")}},
	} {
		if got, err := loadGraph(t, c.opts, name, c.text); got != " 1:23 2:3 3: 4:" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if got, err := loadGraph(t, ingest.Options{Dataset: dataset.Options{Undirected: true}}, "both", "1 2\n2 1\n3 3\n3 1\n"); got != " 1:23 2:1 3:13" {
		t.Errorf("undirected: got %q, %v", got, err)
	}
	// Its first two bytes are those of gzip.
	if got, err := loadGraph(t, ingest.Options{Format: "bintsv4"}, "in", pairs(0x8b1f, 7)); got != " 7: 35615:7" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBadGraphFilesNameTheFault(t *testing.T) {
	for name, c := range map[string][2]string{
		"a.adj": {"1 2 2 3\n2 3 3\n", "a.adj:2: the line has 1 target where its count is 3"}, "b.adj": {"1 b c\n", "b.adj:1: \"b\" is not a count"},
		"a.gr": {"p sp 2 2\na 1 2 5\n", "lists 1 arcs where its problem line says 2"}, "b.gr": {"p sp 2 1\na 1 3 5\n", "b.gr:2: the arc is not between"},
		"c.gr": {"p sp 2 1\na 1 2\n", "c.gr:2: the weight"}, "a.bintsv4": {pairs(1, 2, 3), "ends within a pair"}, "text.bintsv4": {"1 2\n3 4\n", "is text"},
		"binary": {pairs(1, 2), "Options.Format bintsv4"},
	} {
		if _, err := loadGraph(t, ingest.Options{}, name, c[0]); !strings.Contains(fmt.Sprint(err), c[1]) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
