package ingest_test

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/testkit/grouptest"
	"github.com/cube3d/cube3d/layout/ingest"
)

// loaded is all that a caller learns from Load.
type loaded struct {
	file, notes string
	err         error
}

func load(t testing.TB, opts ingest.Options, paths []string) (l loaded) {
	var said bytes.Buffer
	opts.Log = slog.New(slog.NewTextHandler(&said, &slog.HandlerOptions{
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	}))
	opts.ValuesIgnored = func(file string) { fmt.Fprintln(&said, "ignored", file) }
	d, err := ingest.Load(t.Context(), opts, paths...)
	if err != nil {
		return loaded{err: err}
	}
	defer d.Close()
	notes := slices.Sorted(strings.Lines(said.String()))
	return loaded{file: string(container.FileOf(d).Region().Bytes), notes: strings.Join(slices.Compact(notes), "")}
}

func loadInGroup(t testing.TB, opts ingest.Options, size int, paths []string) (first loaded) {
	grouptest.Run(t.Context(), size, func(m *grouptest.Member) error {
		own := opts
		own.Dataset.Group = m
		if l := load(t, own, paths); m.Rank() == 0 {
			first = l
		}
		return nil
	})
	return first
}

// sameInGroups holds groups to one process's dataset and notes. Of several faults they may find any.
func sameInGroups(t testing.TB, opts ingest.Options, paths ...string) {
	t.Helper()
	want := load(t, opts, paths)
	for _, size := range []int{2, 5} {
		got := loadInGroup(t, opts, size, paths)
		if got.file != want.file || got.notes != want.notes || (got.err == nil) != (want.err == nil) {
			text, _ := os.ReadFile(paths[0])
			t.Errorf("%d ranks read %.200q as %d bytes, %v\n%sand one as %d bytes, %v\n%s",
				size, text, len(got.file), got.err, got.notes, len(want.file), want.err, want.notes)
		}
	}
}

// oftenSameInGroups takes every folder and small file, and a tenth of the rest.
func oftenSameInGroups(t testing.TB, opts ingest.Options, path string) {
	t.Helper()
	if testing.Short() {
		return
	}
	if text, _ := os.ReadFile(path); len(text) < 200 || crc32.ChecksumIEEE(text)%10 == 0 {
		sameInGroups(t, opts, path)
	}
}

func manyRows(rng *rand.Rand, rows int, extras ...string) string {
	var text strings.Builder
	for range rows {
		fmt.Fprintf(&text, "%d,i%d,%d%s\n", rng.IntN(300), rng.IntN(200), 1+rng.IntN(5), extras[rng.IntN(len(extras))])
	}
	return text.String()
}

func TestAGroupCutsTextOnlyBetweenRecords(t *testing.T) {
	if testing.Short() {
		t.Skip("reads megabytes many times over")
	}
	rng := rand.New(rand.NewPCG(1, 4))
	long := `,"` + strings.Repeat("a line of a long review\n", 3000) + `"`
	for _, body := range []string{
		manyRows(rng, 60_000, `,"well, it is\n\n""good"",\nreally"`, `,"Weird Al" Yankovic`, ",caf\xe9", `,"\n"`, ",plain"),
		manyRows(rng, 100, long, ",plain"),
		// This reads as well from inside a field as from outside.
		manyRows(rng, 200_000, `,"\n"`),
		manyRows(rng, 9000, ",plain") + "1,i1,1,\"unclosed\n" + manyRows(rng, 9000, ",plain"),
		manyRows(rng, 9000, ",plain") + "# comment\n1,i1,bad,\n" + manyRows(rng, 9000, ",plain") + "2,i2,worse,\n",
	} {
		body = strings.ReplaceAll(body, `\n`, "\n")
		for _, end := range []string{"\n", "\r\n", "\r"} {
			text := strings.ReplaceAll("user,item,rating,r\xe9sum\xe9\n"+body, "\n", end)
			sameInGroups(t, ingest.Options{SkipBadRows: true}, file(t, text))
		}
	}
}

func TestAGroupNamesTheLineOfABadRow(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 4))
	text := "title\n\nuser,item,rating,review\n" + manyRows(rng, 7000, ",\"a\nb\"") + "1,i1,bad,\n" + manyRows(rng, 100, ",c")
	err := loadInGroup(t, ingest.Options{}, 4, []string{file(t, text)}).err
	if err == nil || !strings.Contains(err.Error(), "in:14004: ") {
		t.Errorf("got %v", err)
	}
}

type rating struct {
	User   string  `parquet:"user,dict"`
	Item   int64   `parquet:"item"`
	Rating float32 `parquet:"rating"`
}

func parquetInGroups(rng *rand.Rand, groups int) string {
	var buf bytes.Buffer
	w := parquet.NewGenericWriter[rating](&buf, parquet.MaxRowsPerRowGroup(1000), parquet.PageBufferSize(2048))
	for range 1000 * groups {
		_, _ = w.Write([]rating{{fmt.Sprint("u", rng.IntN(300)), rng.Int64N(200), rng.Float32()}})
	}
	_ = w.Close()
	return buf.String()
}

func TestEachRankReadsItsShareAndNoMore(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	var parts []string
	for i := range 8 {
		parts = append(parts, fmt.Sprintf("part-%d.gz", i), gzipped(manyRows(rng, 5000, "")))
	}
	for name, paths := range map[string][]string{
		"text": {file(t, manyRows(rng, 200_000, ""))}, "Parquet": {file(t, parquetInGroups(rng, 16))},
		"folder": {folder(t, parts...)}, "zip": {file(t, zipped(parts...))},
		"files": {file(t, parts[1]), file(t, parts[3]), file(t, parts[5]), file(t, parts[7])},
	} {
		sameInGroups(t, ingest.Options{}, paths...)
		var shares [4]atomic.Int64
		grouptest.Run(t.Context(), len(shares), func(m *grouptest.Member) error {
			opts := ingest.Options{Progress: func(_, total int64) { shares[m.Rank()].Store(total) }}
			opts.Dataset.Group = m
			return load(t, opts, paths).err
		})
		var whole atomic.Int64
		load(t, ingest.Options{Progress: func(_, total int64) { whole.Store(total) }}, paths)
		all := whole.Load() * int64(len(paths))
		for rank := range shares {
			if share := float64(shares[rank].Load()) / float64(all); share < 0.2 || share > 0.3 {
				t.Errorf("%s: rank %d read %.2f of it", name, rank, share)
			}
		}
	}
}

func TestRanksThatSeeOtherFilesOrMixedValues(t *testing.T) {
	paths := []string{file(t, "1,2,3\n"), file(t, "1,2,4\n"), filepath.Join(t.TempDir(), "absent")}
	for _, other := range paths[1:] {
		errs := grouptest.Run(t.Context(), 2, func(m *grouptest.Member) error {
			var opts ingest.Options
			opts.Dataset.Group = m
			return load(t, opts, []string{[]string{paths[0], other}[m.Rank()]}).err
		})
		if err := cmp.Or(errs...); err == nil || !strings.Contains(err.Error(), "rank 1 does not find the same input") {
			t.Errorf("got %v", errs)
		}
	}
	err := loadInGroup(t, ingest.Options{}, 2, []string{paths[0], file(t, "1,222\n")}).err
	if err == nil || !strings.Contains(err.Error(), "an earlier file has values") {
		t.Errorf("got %v", err)
	}
}

func TestRanksWithInputsOfTheirOwn(t *testing.T) {
	var paths []string
	for rank, text := range []string{"user,item,rating\nann,tea,1\nbob,gin,2\n", "user,item,rating\n", "user,item,rating\nann,tea,3\ncy,rum,4\n"} {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint(rank, ".csv")))
		if err := os.WriteFile(paths[rank], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	want := load(t, ingest.Options{}, paths)
	grouptest.Run(t.Context(), len(paths), func(m *grouptest.Member) error {
		opts := ingest.Options{OwnInput: true}
		opts.Dataset.Group = m
		if got := load(t, opts, paths[m.Rank():][:1]); got.err != nil || got.file != want.file {
			t.Errorf("rank %d has another dataset than one process: %v", m.Rank(), got.err)
		}
		return nil
	})
}
