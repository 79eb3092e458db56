package ingest_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

func file(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// read returns a file's rows, each as "user/item/value".
func read(t testing.TB, opts ingest.Options, text string) ([]string, error) {
	t.Helper()
	var rows []string
	path := file(t, text)
	oftenSameInGroups(t, opts, path)
	err := ingest.Scan(t.Context(), opts, path, func(r ingest.Row) error {
		rows = append(rows, fmt.Sprintf("%s/%s/%v", r.U, r.V, r.Value))
		return nil
	})
	return rows, err
}

func gzipped(text string) string {
	var buf bytes.Buffer
	z := gzip.NewWriter(&buf)
	_, _ = z.Write([]byte(text))
	_ = z.Close()
	return buf.String()
}

func utf16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	out, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return out
}

const clean = "user,item,rating\n1,007,4.5\n2,7,3\n"

var sameRows = map[string]string{
	"clean":            clean,
	"no header":        "1,007,4.5\n2,7,3",
	"tabs":             "userID\tartistID\tweight\r\n1\t007\t4.5\r\n2\t7\t3\r\n",
	"colons":           "1::007::4.5::978300760\n2::7::3::978300761\n",
	"spaces":           "  1   007 4.5 \n2\t7  3\n",
	"pipes":            "1|007|4.5\n2|7|3\n",
	"comma and space":  "user, item, rating\n1, 007, 4.5\n2, 7, 3\n",
	"decimal comma":    "User-ID;ISBN;Book-Rating\n1;007;4,5\n2;7;3\n",
	"quoted decimal":   "\"1\",\"007\",\"4,5\"\n\"2\",\"7\",\"3\"\n",
	"old Mac":          strings.ReplaceAll(clean, "\n", "\r"),
	"byte-order mark":  "\ufeff1,007,4.5\n2,7,3\n",
	"UTF-16":           utf16(unicode.LittleEndian, unicode.UseBOM, clean),
	"unmarked UTF-16":  utf16(unicode.BigEndian, unicode.IgnoreBOM, clean),
	"gzip":             gzipped(clean),
	"title":            "Ratings for May,,\n\n" + clean,
	"Excel's sep line": "sep=;\n1;007;4.5\n2;7;3\n",
	"comments":         "# made by hand, really\n1 007 4.5\n#3 4 5\n% more\n2 7 3\n",
	"comment header":   "# item\tuser\trating\n007\t1\t4.5\n7\t2\t3\n",
	"blank rows":       "\n" + clean + strings.Repeat(",,\n", 100000),
	"reordered":        "timestamp,Rating,movie_id,USER ID\n9,4.5,007,1\n9,3,7,2\n",
	"pandas index":     ",a,b,c\n0,1,007,4.5\n1,2,7,3\n",
	"R row names":      "\"user\" \"item\" \"rating\"\n\"1\" 1 \"007\" 4.5\n\"2\" 2 \"7\" 3\n",
	"unknown names":    "wer,was,wie\n1,007,4.5\n2,7,3\n",
	"text column":      "user,item,rating,review\n1,007,45e-1,\"a, \"\"b\"\"\nc\"\n2,7,+3,\n",
	"date with spaces": "1,007,4.5,2020-01-01 10:00:00\n2,7,3,2020-01-01 10:00:00\n",
	"joined files":     "user,item,rating\n1,007,4.5\n\ufeffuser,item,rating\n2,7,3\n\x1a",
}

func TestFormsOfOneTable(t *testing.T) {
	for name, text := range sameRows {
		if got, err := read(t, ingest.Options{}, text); err != nil || !slices.Equal(got, []string{"1/007/4.5", "2/7/3"}) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestOtherTables(t *testing.T) {
	for _, c := range []struct {
		text string
		opts ingest.Options
		want string
	}{
		{text: "ann,tea\nbob,gin\n", want: "ann/tea/1 bob/gin/1"},
		{text: "a,b\n1,2\n3,4\n", want: "1/2/1 3/4/1"},
		{text: "user,item,timestamp\n1,2,99\n", want: "1/2/1"},
		{text: "user,item,5\nbob,gin,2\n", want: "user/item/5 bob/gin/2"},
		{text: "a,b,4\nc,d,3.125\n", want: "a/b/4 c/d/3.125"},
		{text: "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 -2.5D-01\n", want: "1/1/-0.25"},
		{text: "1 2 3", want: "1/2/3"},
		{text: "Ann Lee,Green tea,5\n", want: "Ann Lee/Green tea/5"},
		{text: "#go,ann,1\nzig,bob,2\n# note\n", want: "#go/ann/1 zig/bob/2"},
		{text: "9223372036854775807,a,1\n9223372036854775806,a,2\n", want: "9223372036854775807/a/1 9223372036854775806/a/2"},
		{text: "a\t\"Al\" Y\t1\nb\t\"x\t2\nc\t12\"\t3\n", want: `a/"Al" Y/1 b/"x/2 c/12"/3`},
		{text: `"a";"b \"c\"";"1"` + "\n" + `"d";"e\";"2"`, want: `a/b "c"/1 d/e\/2`},
		{text: "a;b;1.234,5\nc;d;2.000\n", want: "a/b/1234.5 c/d/2000"},
		{text: "a\tb\t1,234\n", opts: ingest.Options{Decimal: "."}, want: "a/b/1234"},
		{text: "x,y,z\n5,b,a\n", opts: ingest.Options{Columns: []string{"Z", "2", "x"}}, want: "a/b/5"},
		{text: "x,y\na,b\n", opts: ingest.Options{Header: new(true)}, want: "a/b/1"},
		{text: "user,item\n", opts: ingest.Options{Header: new(false)}, want: "user/item/1"},
		{text: "a b,c d\n", opts: ingest.Options{Format: "space", IgnoreValues: true}, want: "a/b,c/1"},
		{text: "1,2,3\n1,3,x\n1,4,5\n", opts: ingest.Options{SkipBadRows: true}, want: "1/2/3 1/4/5"},
		{text: "%%MatrixMarket matrix coordinate real skew-symmetric\n%\n3 3 1\n2 1 4\n", want: "2/1/4 1/2/-4"},
	} {
		if got, err := read(t, c.opts, c.text); err != nil || strings.Join(got, " ") != c.want {
			t.Errorf("%q: got %q, %v", c.text, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	long := strings.Repeat("1,2,3\n", 100000)
	for text, want := range map[string]string{
		"1,2,NaN\n1,3,4\n":          `in:1: the value "NaN"`,
		"a,b,NA\nc,d,4\n":           `in:1: the value "NA"`,
		"1,2,four\n1,3,4\n":         `in:1: the value "four"`,
		clean + "3,4,inf\n":         "in:4:",
		clean + "3,4,1e39\n":        "float32",
		clean + "3,4,0x10\n":        "not a number",
		clean + "3,4,\n":            "in:4: the value in column 3 is missing",
		clean + ",4,1\n":            "empty id",
		clean + "3,4,4,5\n":         "4 fields",
		long + "7\n" + long + "8\n": "in:100001:",
		"a;b;1,234\n":               "Options.Decimal",
		"a;b;950\nc;d;1.990\n":      "Options.Decimal",
		"1,2,978300760\n":           "timestamps",
		"user,item,a,b\n1,2,3,4\n":  "Options.Columns",
		"just\nwords\n":             "one field",
		`<?xml version="1.0"?>`:     "XML",
		"PK\x03\x04....":            "zip",
		"\x00\x00\x00\x01\x02\x03":  "not text",
		gzipped(long)[:600]:         "cut short",
		strings.Repeat("x", 5<<20):  "more than 4 MiB",
		"%%MatrixMarket matrix coordinate real general\n3 3 2\n2 1 4\n":      "size line says 2",
		"%%MatrixMarket matrix coordinate real general\n3 3 1\n4 1 4\n":      "in:3: the entry is not within",
		"%%MatrixMarket matrix coordinate complex general\n3 3 1\n1 1 4 4\n": "complex",
	} {
		_, err := read(t, ingest.Options{}, text)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestEmptyInput(t *testing.T) {
	for _, text := range []string{"", "\n\n", "user,item,rating\n", "# nothing\n", ",,\n,,\n", "\ufeff"} {
		if _, err := ingest.Load(t.Context(), ingest.Options{}, file(t, text)); !errors.Is(err, ingest.ErrEmpty) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

// Files of many chunks, written by encoding/csv, come back row for row.
func TestAgainstEncodingCSV(t *testing.T) {
	pieces := []string{"a", "7", "é", `"`, "\n", " x", ";", "::", ","}
	for seed := range uint64(4) {
		rng := rand.New(rand.NewPCG(seed, 1))
		id := func() string {
			return "k" + pieces[rng.IntN(len(pieces))] + strconv.Itoa(rng.IntN(99)) + pieces[rng.IntN(len(pieces)-1)] + "z"
		}
		var text bytes.Buffer
		w := csv.NewWriter(&text)
		w.Comma = []rune{',', '\t'}[seed%2]
		records, want := [][]string{{"user", "item", "value"}}, []string(nil)
		for range 30000 {
			value := float32(rng.NormFloat64())
			records = append(records, []string{id(), id(), fmt.Sprint(value)})
			want = append(want, strings.Join(records[len(records)-1], "/"))
		}
		if err := w.WriteAll(records); err != nil {
			t.Fatal(err)
		}
		got, err := read(t, ingest.Options{Dataset: dataset.Options{Threads: 1 + int(seed)}}, text.String())
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("seed %d: %d of %d rows, error %v", seed, len(got), len(want), err)
		}
	}
}

func TestLoadJoinsFilesAndDatasets(t *testing.T) {
	stored := filepath.Join(t.TempDir(), "stored")
	first, err := ingest.Load(t.Context(), ingest.Options{Dataset: dataset.Options{Path: stored}}, file(t, clean))
	if err != nil {
		t.Fatal(err)
	}
	first.Close()
	d, err := ingest.Load(t.Context(), ingest.Options{}, stored, file(t, "2 7 9\n3 7 1\n"))
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	if info := d.Info(); info.Edges != 3 || info.Repeats != 1 || info.Max != 9 {
		t.Errorf("got %+v", info)
	}
	if _, err := ingest.Load(t.Context(), ingest.Options{}, stored, file(t, "2 7\n")); err == nil {
		t.Error("files with and without values were mixed")
	}
}

func FuzzScan(f *testing.F) {
	for _, text := range sameRows {
		f.Add(text[:min(len(text), 200)])
	}
	f.Add("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n")
	for _, text := range packed {
		f.Add(text)
	}
	f.Add("1 2 2 3\n2 1 3\n4 0\n")
	f.Add("c x\np sp 2 1\na 1 2 5\n")
	for _, text := range []string{
		"% x\n4 2 1\n2 9\n1 9 3 7\n2 7\n\n", "% sym unweighted\n% 2 4 4\n1 2\n", "a b {'weight': 2, 'c': [1, (2,)]}\n", "{'user': u'\\xe9', 'item': 1}\n",
		`{"user":{"$oid":"a"},"item":[1,2],"r":NaN}` + "\n{}\n", `{"columns":["a","b"],"data":[[1,2]]}`, "u,a,b,c\n1,,2,\n2,1,,0\n", "1 2:1 3:2 4:1\n2 5:1\n",
		"+--+--+\n|a|b|\n+--+--+\n|1|2|\n(1 row)\n", "0 1 0\n0 0 1\n1 1 0\n", tarred("a=1/b", two, "c", "1 2"),
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		formats := []string{"", "lists", "baskets", "wide", "matrix", "metis"}
		survives(t, ingest.Options{}, text)
		survives(t, ingest.Options{Format: formats[len(text)%len(formats)], SkipBadRows: true, KeepColumns: true, Dataset: dataset.Options{Graph: true}}, text)
	})
}

// survives wants rows, or an error of one line.
func survives(t *testing.T, opts ingest.Options, text string) {
	_, err := read(t, opts, text)
	if _, crashed := errors.AsType[runtime.Error](err); crashed || strings.Contains(fmt.Sprint(err), "\n") {
		t.Fatal(err)
	}
}

func ExampleLoad() {
	d, err := ingest.Load(context.Background(), ingest.Options{}, "testdata/ratings.csv")
	if err != nil {
		panic(err)
	}
	defer d.Close()
	fmt.Println(d.Info().Vertices, d.Info().Edges)
	// Output: [2 3] 4
}

func TestLinesThatLookLikeRowsInsideQuotes(t *testing.T) {
	const top = "user,item,rating,text\nu1,i1,3,\"hi\nu9,i1,3,x\n"
	rows, said := scanned(t, ingest.Options{}, file(t, top+"bye\"\nu2,i2,4,ok\n"))
	if len(rows) != 2 || strings.Contains(said, "warning") {
		t.Errorf("a field of several lines gave %q and %s", rows, said)
	}
	rows, said = scanned(t, ingest.Options{}, file(t, top+"u2,i2,4,size 12\"\n"))
	if len(rows) != 3 || !strings.Contains(said, "read 1 opening quote as text") {
		t.Errorf("stray quotes gave %q and %s", rows, said)
	}
	if _, said = scanned(t, ingest.Options{}, file(t, "user,item,rating\n")); strings.Contains(said, "warning") {
		t.Errorf("a header alone gave %s", said)
	}
}
