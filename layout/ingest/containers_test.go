package ingest_test

import (
	"archive/tar"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

// tarred takes names and contents in turn, as folder does.
func tarred(files ...string) string {
	var buf bytes.Buffer
	w := tar.NewWriter(&buf)
	for pair := range slices.Chunk(files, 2) {
		_ = w.WriteHeader(&tar.Header{Name: pair[0], Size: int64(len(pair[1]))})
		_, _ = w.Write([]byte(pair[1]))
	}
	_ = w.Close()
	return buf.String()
}

func folder(t testing.TB, files ...string) string {
	dir := t.TempDir()
	for pair := range slices.Chunk(files, 2) {
		path := filepath.Join(dir, pair[0])
		_ = os.MkdirAll(filepath.Dir(path), 0o700) // Writing fails if this has.
		if err := os.WriteFile(path, []byte(pair[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func containersOf(t testing.TB, files ...string) map[string]string {
	return map[string]string{"folder": folder(t, files...), "zip": file(t, zipped(files...)), "tar": file(t, tarred(files...)), "tar.zst": file(t, zstandard(tarred(files...)))}
}

func TestTheTableOfADownloadIsFound(t *testing.T) {
	const titles, tags = "item,title\n7,Up\n0,Heat\n", "user,item,tag\n1,7,fun\n1,0,long\n"
	for _, c := range []struct {
		files        []string
		member, said string
	}{
		{files: []string{"set/README", "Words, and more words.\n", "set/titles.csv", titles, "set/tags.csv", tags, "set/scores.csv", two}, said: "left out set/README, set/tags.csv, set/titles.csv"},
		{files: []string{"u.data", "1\t7\t4.5\n2\t0\t3\n", "u.user", "1|24|9\n2|53|8\n"}, said: "left out u.user"},
		{files: []string{"p-10.csv.gz", gzipped("2,0,3\n"), "p-9.csv", "1,7,4.5\n", "_SUCCESS", ""}, said: "left out _SUCCESS"},
		{files: []string{"user=1/rating=4.5/0", "item\n7\n", "user=2/rating=3/0", "item\n0\n"}, said: `user "user", item "item", value "rating"`},
		{files: []string{"_day=1/a.json", `{"user":1,"item":7,"rating":4.5}`, "_day=2/a.json", `{"rating":3,"item":0,"user":2}`}, said: "2 files"},
		{files: []string{"set/train.csv", two, "set/test.csv", clean}, member: "set/train.csv", said: "train.csv: 2 rows"},
	} {
		for kind, path := range containersOf(t, c.files...) {
			if got, said := scanned(t, ingest.Options{}, filepath.Join(path, c.member)); fmt.Sprint(got) != "[1/7/4.5 2/0/3]" || !strings.Contains(said, c.said) {
				t.Errorf("%s of %q: got %v; %s", kind, c.files[0], got, said)
			}
		}
	}
}

func TestUnclearDownloadsAreRefused(t *testing.T) {
	for want, files := range map[string][]string{
		"several tables": {"books.csv", two, "films.csv", "user,movie,stars\n1,2,3\n"},
		"a Delta table":  {"_delta_log/0.json", "{}", "part-0.csv", two},
		"holds no table": {"README", "Words.\n", "picture.png", "\x89PNG"},
	} {
		for kind, path := range containersOf(t, files...) {
			if rows, said := scanned(t, ingest.Options{}, path); rows != nil || !strings.Contains(said, want) {
				t.Errorf("%s: got %v and %s, want %s", kind, rows, said, want)
			}
		}
	}
}

func TestAnArchiveThatExpandsTooFarIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("unpacks 256 MiB")
	}
	bomb := strings.Repeat(zstandard(strings.Repeat("1,2,3,"+strings.Repeat("x", 9999)+"\n", 1000)), 30)
	if _, said := scanned(t, ingest.Options{}, file(t, bomb)); !strings.Contains(said, "more than 256 MiB") {
		t.Error(said)
	}
}

func TestGraphalyticsProperties(t *testing.T) {
	files := []string{"g.e", "1 2 0.5\n", "g.v", "1\n2\n3\n", "g-BFS", "1 0\n2 1\n", "g.properties", "# Filenames\r\ngraph.g.edge-file = g.e\r\ngraph.g.directed = false\r\n"}
	paths := containersOf(t, files...)
	paths["edges"], paths["properties"] = filepath.Join(paths["folder"], "g.e"), filepath.Join(paths["folder"], "g.properties")
	for kind, path := range paths {
		d, err := ingest.Load(t.Context(), ingest.Options{Dataset: dataset.Options{Graph: true}}, path)
		if err != nil {
			t.Fatal(kind, err)
		}
		if info := d.Info(); info.Vertices[layout.U] != 3 || info.Edges != 2 {
			t.Errorf("%s: got %+v", kind, info)
		}
		d.Close()
	}
}

// workbook has one sheet for each text of rows. Its second style shows dates.
func workbook(shared string, sheets ...string) string {
	link := func(id, kind, target string) string {
		return fmt.Sprintf(`<Relationship Id="%s" Type="http://x/%s" Target="%s"/>`, id, kind, target)
	}
	var files []string
	names, links := "", link("a", "sharedStrings", "/xl/strings.xml")+link("b", "styles", "styles.xml")
	for i, rows := range sheets {
		name := fmt.Sprint("Sheet", i+1)
		names += fmt.Sprintf(`<sheet name="%s" r:id="%[1]s"/>`, name)
		links += link(name, "worksheet", name+".xml")
		files = append(files, "xl/"+name+".xml", "<worksheet><sheetData>"+rows+"</sheetData></worksheet>")
	}
	return zipped(append(files, "[Content_Types].xml", "", "_rels/.rels", "<Relationships>"+link("w", "officeDocument", "xl/book.xml")+"</Relationships>",
		"xl/book.xml", "<workbook><sheets>"+names+"</sheets></workbook>", "xl/_rels/book.xml.rels", "<Relationships>"+links+"</Relationships>",
		"xl/strings.xml", "<sst>"+shared+"</sst>", "xl/styles.xml", `<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>`)...)
}

const (
	sheetStrings = `<si><t>user</t></si><si><r><t>it</t></r><r><t>em</t></r><rPh><t>x</t></rPh></si><si><t>when</t></si><si><t>a_x000A_b</t></si>`
	sheetHeader  = `<row r="2"><c r="B2" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="s"><v>2</v></c><c r="F2" t="inlineStr"><is><t>mark</t></is></c></row>`
	sheetRows    = sheetHeader + `<row r="3"><c r="B3"><v>1.2E+3</v></c><c t="s"><v>3</v></c><c s="1"><v>45000</v></c><c r="F3"><f>9/2</f><v>4.5</v></c></row>` +
		`<row r="9"><c r="B9" t="str"><v>007</v></c><c><v>7</v></c><c s="1"><v>45001</v></c><c r="F9"><v>2.9999999999999996</v></c></row>`
)

func TestWorkbooks(t *testing.T) {
	const note, rows = `<row><c t="inlineStr"><is><t>About</t></is></c></row>`, "[1200/a\nb/4.5 007/7/3]"
	for _, c := range []struct{ book, sheet, want string }{
		{workbook(sheetStrings, sheetRows), "", rows},
		{workbook(sheetStrings, note, "", sheetRows), "", rows},
		{workbook(sheetStrings, sheetRows, sheetRows), "Sheet2", rows},
		{workbook(sheetStrings, sheetRows, sheetRows), "", "several tables"},
		{workbook(sheetStrings, strings.Replace(sheetRows, "<c><v>7</v>", `<c t="e"><v>#N/A</v>`, 1)), "", "row 9: the row has an empty id"},
		{workbook(sheetStrings, sheetRows+"<row><c>"), "", "damaged"},
		{workbook("", sheetRows), "", "a text that the workbook lacks"},
	} {
		if got, said := scanned(t, ingest.Options{}, filepath.Join(file(t, c.book), c.sheet)); !strings.Contains(fmt.Sprint(got, said), c.want) {
			t.Errorf("got %q and %s, want %q", got, said, c.want)
		}
	}
}

func FuzzSheet(f *testing.F) {
	f.Add(sheetStrings, sheetRows)
	f.Fuzz(func(t *testing.T, shared, rows string) { survives(t, ingest.Options{}, workbook(shared, rows)) })
}

func TestOddNamesInAnArchive(t *testing.T) {
	got, said := scanned(t, ingest.Options{}, file(t, zipped("", "x", "a\n\x1b[2J", "x", `..\ratings.csv`, two)))
	if len(got) != 2 || !strings.Contains(said, "left out ?, a??[2J") {
		t.Error(got, said)
	}
}
