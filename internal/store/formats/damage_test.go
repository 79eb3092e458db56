package formats_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
)

const samples = "testdata/v1"

var kinds = []string{"dataset", "model", "checkpoint"}

// use opens a file as one of a kind, and does with it what a user would. The file has the kind's name.
func use(t *testing.T, kind string, file []byte) error {
	if kind == "checkpoint" {
		m, err := resume(t, samples+"/ratings.dataset", file, cf.Options{Iterations: 3})
		if err == nil {
			m.Close()
		}
		return err
	}
	path := filepath.Join(t.TempDir(), kind)
	must(t, os.WriteFile(path, file, 0o600))
	if kind == "model" {
		return serve(t, path)
	}
	d, err := dataset.Open(t.Context(), path)
	if err != nil {
		return err
	}
	defer d.Close()
	e, err := singlecube.Open(t.Context(), d, singlecube.Options{Threads: 1, OutOfCore: true, Grid: 2})
	must(t, err)
	defer e.Close()
	m, err := cf.Train(t.Context(), e, cf.Options{Rank: 2, Iterations: 1, Solver: cf.Block})
	if err == nil {
		m.Close()
	}
	return cmp.Or(err, ingest.ScanDataset(t.Context(), ingest.Options{}, d, func(ingest.Row) error { return nil }))
}

func serve(t *testing.T, path string) error {
	m, err := cf.Open(t.Context(), path)
	if err != nil {
		return err
	}
	defer m.Close()
	_, predictErr := m.Predict("ann", "tea")
	_, popularErr := m.Recommend("stranger", 3)
	_, foldErr := m.RecommendFor(cf.Request{History: []cf.Rating{{Item: "rum", Value: 5}}}, 3)
	return errors.Join(predictErr, popularErr, foldErr,
		m.RecommendEach(t.Context(), 3, cf.RecommendOptions{}, func(cf.Recommendation) error { return nil }),
		m.SimilarEach(t.Context(), 3, cf.SimilarOptions{}, func(string, []cf.Scored) error { return nil }))
}

// useSafely fails if that panics, or takes memory out of all proportion to a small file.
func useSafely(t *testing.T, kind string, file []byte) error {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := use(t, kind, file)
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 64<<20 || err != nil && strings.Contains(err.Error(), "panic") {
		t.Fatalf("got %v, after allocating %d bytes", err, after.TotalAlloc-before.TotalAlloc)
	}
	return err
}

func wantRefusal(t *testing.T, kind string, file []byte, pattern string) {
	t.Helper()
	if err := useSafely(t, kind, file); err == nil || !regexp.MustCompile(`[/\\]`+kind+" .*"+pattern).MatchString(err.Error()) {
		t.Fatalf("got %v, want the %s named, and %q", err, kind, pattern)
	}
}

func TestAFlippedByteIsReportedByName(t *testing.T) {
	for _, kind := range kinds {
		good := read(t, samples, "ratings."+kind)
		must(t, use(t, kind, assemble(dissect(good))))
		// The container's own test tries every byte.
		for i := 0; i < len(good); i += 7 {
			bad := slices.Clone(good)
			bad[i] ^= 0x10
			wantRefusal(t, kind, bad, "damaged|upgrade")
		}
	}
}

func TestADatasetWithoutItsHeaderIsNotReadAsText(t *testing.T) {
	path, file := filepath.Join(t.TempDir(), "victim"), read(t, samples, "ratings.dataset")
	file[0]++
	must(t, os.WriteFile(path, file, 0o600))
	if _, err := ingest.Load(t.Context(), ingest.Options{SkipBadRows: true}, path); err == nil || !strings.Contains(err.Error(), "victim is damaged") {
		t.Error("got", err)
	}
}

func TestANewerVersionIsRefused(t *testing.T) {
	for _, kind := range kinds {
		header, body, contents := dissect(read(t, samples, "ratings."+kind))
		binary.LittleEndian.PutUint32(header[16:], 99)
		wantRefusal(t, kind, assemble(header, body, contents), "format version 99 .* upgrade")
		binary.LittleEndian.PutUint32(header[16:], 0)
		wantRefusal(t, kind, assemble(header, body, contents), "damaged")
	}
}

func TestAForgedSizeIsReportedByName(t *testing.T) {
	sizes := regexp.MustCompile(`(?:"(?:size|users|items|edges|rank)":|[\[,])(\d+)`)
	for _, kind := range kinds {
		header, body, contents := dissect(read(t, samples, "ratings."+kind))
		for _, at := range sizes.FindAllSubmatchIndex(contents, -1) {
			for _, size := range []string{"-1", "4001", "4294967296", "4611686018427387904", "9223372036854775807", "-9223372036854775808"} {
				wantRefusal(t, kind, assemble(header, body, slices.Concat(contents[:at[2]], []byte(size), contents[at[3]:])), "")
			}
		}
	}
}

func TestForgedOffsetsAndIndicesAreRefusedOrHarmless(t *testing.T) {
	for _, kind := range kinds[:2] {
		header, body, contents := dissect(read(t, samples, "ratings."+kind))
		refused := 0
		for i := 0; i < len(body); i += 4 {
			bad := bytes.Clone(body)
			bad[i+i/4%2*3] ^= 0x43
			if err := useSafely(t, kind, assemble(header, bad, contents)); err != nil && strings.Contains(err.Error(), "damaged") {
				refused++
			}
		}
		if refused < 50 {
			t.Errorf("%s: only %d forgeries were refused", kind, refused)
		}
	}
}

// fuzz corrects the checksums of what it makes, so that it reaches the checks behind them.
func fuzz(f *testing.F, kind string) {
	names, err := filepath.Glob(samples + "/*." + kind)
	must(f, err)
	for _, name := range names {
		header, body, contents := dissect(read(f, name))
		f.Add(header, body, contents, []byte{})
	}
	f.Fuzz(func(t *testing.T, header, body, contents, end []byte) {
		file := assemble(header, body, contents)
		copy(file[max(len(file)-len(end), 0):], end)
		_ = useSafely(t, kind, file) // A refusal is as good as an answer.
	})
}

func FuzzDataset(f *testing.F)    { fuzz(f, "dataset") }
func FuzzModel(f *testing.F)      { fuzz(f, "model") }
func FuzzCheckpoint(f *testing.F) { fuzz(f, "checkpoint") }
