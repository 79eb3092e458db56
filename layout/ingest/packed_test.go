package ingest_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/layout/ingest"
)

// zipped takes names and contents in turn.
func zipped(files ...string) string {
	var buf bytes.Buffer
	z := zip.NewWriter(&buf)
	for pair := range slices.Chunk(files, 2) {
		w, _ := z.Create(pair[0])
		_, _ = w.Write([]byte(pair[1]))
	}
	_ = z.Close()
	return buf.String()
}

func zstandard(text string) string {
	z, _ := zstd.NewWriter(nil)
	return string(z.EncodeAll([]byte(text), nil))
}

func parquetOf[T any](rows ...T) string {
	var buf bytes.Buffer
	_ = parquet.Write(&buf, rows, parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(1))
	return buf.String()
}

func npy[T int32 | float64 | byte](dtype string, values ...T) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%d,), }\n", dtype, len(values))
	text, _ := binary.Append([]byte("\x93NUMPY\x01\x00"+string([]byte{byte(len(header)), 0})+header), binary.LittleEndian, values)
	return string(text)
}

func npz(format string, arrays ...string) string {
	return zipped(append(arrays, "format.npy", npy("|S3", []byte(format)...), "shape.npy", npy[int32]("<i4", 3, 8), "data.npy", npy("<f8", 4.5, 3))...)
}

type sparkRow struct {
	Timestamp int64    `parquet:"timestamp"`
	Tags      []string `parquet:"tags,list"`
	Movie     *string  `parquet:"movieId"`
	User      int32    `parquet:"userId"`
	Rating    int32    `parquet:"rating,decimal(1:4)"`
}

type pandasRow struct {
	A     float64 `parquet:"a"`
	B     uint64  `parquet:"b"`
	C     float32 `parquet:"c"`
	Index int64   `parquet:"__index_level_0__"`
}

const two = "user,item,rating\n1,7,4.5\n2,0,3\n"

var packed = map[string]string{
	"zstd": zstandard(two), "zip": zipped("data/", "", "__MACOSX/._r.csv", "x", "data/r.csv", two), "gzip in zip": zipped("r.csv.gz", gzipped(two)),
	"Spark":   parquetOf(sparkRow{9, nil, new("7"), 1, 45}, sparkRow{8, []string{"x"}, new("0"), 2, 30}),
	"pandas":  gzipped(parquetOf(pandasRow{1, 7, 4.5, 0}, pandasRow{2, 0, 3, 1})),
	"csr":     npz("csr", "indptr.npy", npy[int32]("<i4", 0, 0, 1, 2), "indices.npy", npy[int32]("<i4", 7, 0)),
	"coo":     npz("coo", "row.npy", npy[int32]("<i4", 1, 2), "col.npy", npy[int32]("<i4", 7, 0)),
	"Netflix": "7:\r\n1,4.5,2005-09-06\r\n0:\r\n2,3,2004-01-31",
}

func TestPackedFilesGiveTheSameRows(t *testing.T) {
	for name, text := range packed {
		if got, err := read(t, ingest.Options{}, text); err != nil || !slices.Equal(got, []string{"1/7/4.5", "2/0/3"}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	csc := npz("csc", "indptr.npy", npy[int32]("<i4", 0, 1, 1, 1, 1, 1, 1, 1, 2), "indices.npy", npy[int32]("<i4", 2, 1))
	if got, err := read(t, ingest.Options{}, csc); err != nil || !slices.Equal(got, []string{"2/0/4.5", "1/7/3"}) {
		t.Errorf("csc: got %v, %v", got, err)
	}
}

func TestNoTruncatedArchiveIsAShortDataset(t *testing.T) {
	long := two + strings.Repeat("3,4,5\n", 30_000)
	for name, text := range map[string]string{"gzip": gzipped(long), "zstd": zstandard(long), "zip": zipped("r", long), "tar": gzipped(tarred("r", long)), "Parquet": packed["Spark"], "npz": packed["csr"]} {
		for n := 8; n < len(text); n += 1 + len(text)/150 {
			if rows, err := read(t, ingest.Options{}, text[:n]); err == nil || strings.Contains(err.Error(), "\n") {
				t.Errorf("%d of %d bytes of %s give %d rows and %v", n, len(text), name, len(rows), err)
			}
		}
	}
}

func TestPackedRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"several tables": zipped("a.csv", two, "b.csv", two), "is a spreadsheet": zipped("mimetype", "", "content.xml", ""),
		`row 2: the id in "movieId" is null`: parquetOf(sparkRow{Movie: new("7")}, sparkRow{}), "not an exact whole number": parquetOf(pandasRow{A: 1e18}),
		"outside the matrix": npz("coo", "row.npy", npy[int32]("<i4", 1, 3), "col.npy", npy[int32]("<i4", 7, 0)), ".tocsr()": npz("dia"),
		`:3: the rating "x"`: "7:\n1,4,2005-09-06\n2,x,2005-09-06\n", "packed more than": gzipped(gzipped(gzipped(gzipped(two)))),
	} {
		if _, err := read(t, ingest.Options{}, text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The first byte that is not UTF-8 comes late, and characters of UTF-8 straddle every buffer.
func TestLegacyTextBecomesUTF8(t *testing.T) {
	filler := strings.Repeat("日本語,é,1\n", 20_000)
	for _, c := range [][3]string{{"", "Zo\xeb,\x80\x81,2", "Zoë/€\u0081/2"}, {"raw", "Zo\xeb,b,2", "Zo\xeb/b/2"}} {
		got, err := read(t, ingest.Options{Encoding: c[0]}, filler+c[1])
		if want := append(slices.Repeat([]string{"日本語/é/1"}, 20_000), c[2]); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %d rows ending in %q, %v", c[0], len(got), got[max(len(got)-1, 0):], err)
		}
	}
	if got, err := read(t, ingest.Options{Encoding: "windows-1251"}, "\xff,b,2"); err != nil || got[0] != "я/b/2" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestFolders(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"[1/7/4.5 2/0/3 5/6/1 3/4/2]": {
			"part-1.csv": "item,rating,user\n7,4.5,1\n0,3,2\n", "part-10.csv": "4,2,3\n", "part-9.csv.gz": gzipped("6,1,5\n"), "part-0.csv": "",
			"_SUCCESS": "", ".part-1.csv.crc": "\x00", "README": "words",
		},
		"[1/7/4.5 2/0/3 1/7/4.5 2/0/3]": {"day=1/a.parquet": packed["Spark"], "day=2/b.parquet": packed["Spark"], "_temporary/c.parquet": "x", "empty.parquet": parquetOf[sparkRow]()},
		"[1/7/4.5 2/0/3]":               {"ratings.csv": two, "README.txt": "words"}, "[1/7/4.5 2/0/3] <nil>": {"userId=1/part-0": two}, "without files": {"_SUCCESS": ""},
	} {
		dir := t.TempDir()
		for name, text := range files {
			_ = os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700) // Writing fails if this has.
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		var rows []string
		err := ingest.Scan(t.Context(), ingest.Options{}, dir, func(r ingest.Row) error {
			rows = append(rows, fmt.Sprintf("%s/%s/%v", r.U, r.V, r.Value))
			return nil
		})
		if got := fmt.Sprint(rows, err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTimes(t *testing.T) {
	for text, want := range map[string]string{
		"1::2::3::978300760\n": "9.7830076e+08", "1 2 978300760\n": "9.7830076e+08", "date,user,item\n1970-01-02 00:00:01,a,b\n": "86401", packed["Spark"]: "9 8",
		"7:\n1,4,1970-01-03\n": "172800", two: "no column of times", "user,item,date\na,b,01/02/2024\n": "nor a date such as",
	} {
		var times []float64
		err := ingest.Scan(t.Context(), ingest.Options{Time: "auto"}, file(t, text), func(r ingest.Row) error {
			times = append(times, r.Time)
			return nil
		})
		if got := fmt.Sprint(times, err); !strings.Contains(got, want) {
			t.Errorf("%.40q: got %s, want %s", text, got, want)
		}
	}
}
