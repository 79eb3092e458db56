package ingest

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/cube3d/cube3d/internal/store/formats"
)

// foreignBinary lists, by their first bytes, files that are not read, whatever format is asked for.
var foreignBinary = []struct{ magic, remedy string }{
	{"\xd0\xcf\x11\xe0", "an old or encrypted spreadsheet; save it as .xlsx or CSV"},
	{"\xfd7zXZ", "compressed with xz; pipe it in with xzcat"},
	{"\x04\x22\x4d\x18", "compressed with LZ4; pipe it in with lz4cat"},
	{"7z\xbc\xaf", "a 7-Zip archive; unpack it"},
	{"Rar!\x1a", "a RAR archive; unpack it"},
	{"\x93NUMPY", "a dense NumPy array; save a sparse matrix with scipy.sparse.save_npz"},
	{"ORC\x0a", "an ORC file; write it as Parquet"},
	{"Obj\x01\x02", "an Avro file; write it as Parquet"},
	{"Obj\x01\x04", "an Avro file; write it as Parquet"},
	{"ARROW1\x00", "an Arrow file; write it as Parquet"},
	{"SQLite format 3\x00", "an SQLite database; export the table as CSV"},
	{"CUBE3D\r\n", "a stored cube3d file, which cannot be piped or compressed; give its path"},
	{
		formats.UnfinishedSplit + "\n",
		"from a split that was cut off, so the file beside it may be an old one; split again",
	},
}

func (s *source) refuseBinary(head []byte) error {
	for _, f := range foreignBinary {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return fmt.Errorf("%s is %s", s.name, f.remedy)
		}
	}
	return nil
}

const asEdgeList = "; write it as an edge list, as NetworkX's write_edgelist does"

// foreignText lists texts whose lines would pass for rows.
var foreignText = []struct {
	start  *regexp.Regexp
	remedy string
}{
	{regexp.MustCompile(`(?i)^<(!doctype html|html)\b`), "a web page; download the file itself"},
	{regexp.MustCompile(`^<(\?xml|graphml|gexf)\b`), "XML; write its rows as CSV"},
	{regexp.MustCompile(`^(Creator ".*\s+)?(Version .*\s+)?graph\s*\[`), "GML" + asEdgeList},
	{regexp.MustCompile(`(?i)^(%.*\s+)*\*(vertices|network)\s`), "a Pajek network" + asEdgeList},
	{regexp.MustCompile(`^(strict )?(di)?graph\s+("[^"]*"|\w+)?\s*\{`), "a Graphviz file" + asEdgeList},
	{
		regexp.MustCompile(`^(shape: .*\s+)?┌─`),
		"a table as DuckDB or Polars shows it, which may leave out rows; write it as CSV or Parquet",
	},
	{regexp.MustCompile(`^nodedef>`), "a GDF file" + asEdgeList},
	{
		regexp.MustCompile(
			`(?i)^(--.*\s+|/\*.*\s+)*(create table|insert into|drop table|begin transaction|pragma \w+=|set \w+ =)`),
		"SQL; export the table as CSV",
	},
	{regexp.MustCompile(`(?i)^(%.*\s+)*@relation\s`), "ARFF; write its rows as CSV"},
	{regexp.MustCompile(`^version https://git-lfs`), "a pointer to a file in Git LFS; fetch that with git lfs pull"},
}

func (s *source) refuseText(head []byte) error {
	head = bytes.TrimLeft(head[:min(len(head), 4096)], byteOrderMark+" \t\r\n")
	for _, f := range foreignText {
		if f.start.Match(head) {
			return fmt.Errorf("%s is %s", s.name, f.remedy)
		}
	}
	return nil
}
