package container

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var testFormat = Format{Kind: "test", Version: 3}

func create(t *testing.T, format Format, at Place) (*File, error) {
	t.Helper()
	return Create(t.Context(), format, at, func(w *Writer) error {
		Put(w, "numbers", []float32{1, 2, 3})
		Put(w, "empty", []byte{})
		Put(w, "text", []byte("hello"))
		return Finish(w, "note")
	})
}

func TestRoundTrip(t *testing.T) {
	dir := t.TempDir()
	for _, at := range []Place{{}, {Scratch: true, TempDir: dir}, {Path: filepath.Join(dir, "a")}} {
		made, err := create(t, testFormat, at)
		if err != nil {
			t.Fatal(err)
		}
		if err := made.Save(t.Context(), filepath.Join(dir, "b")); err != nil {
			t.Fatal(err)
		}
		made.Close()
		f, err := Open(t.Context(), filepath.Join(dir, "b"), testFormat)
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(Get[float32](f, "numbers", 3), []float32{1, 2, 3}) ||
			string(f.Text("text")) != "hello" || Meta[string](f) != "note" || f.Err() != nil {
			t.Errorf("%+v: contents differ (%v)", at, f.Err())
		}
		if Get[float32](f, "numbers", 4) != nil || f.Err() == nil {
			t.Error("a section of the wrong size was accepted")
		}
		f.Close()
	}
}

func TestEveryFlipAndCutIsRefusedByName(t *testing.T) {
	f, err := create(t, testFormat, Place{})
	if err != nil {
		t.Fatal(err)
	}
	good, path := f.region.Bytes, filepath.Join(t.TempDir(), "victim")
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 1
		for _, bad := range [][]byte{flipped, good[:i]} {
			if err := os.WriteFile(path, bad, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := Open(t.Context(), path, testFormat); err == nil || !strings.Contains(err.Error(), path) {
				t.Fatalf("byte %d of %d: got %v", i, len(bad), err)
			}
		}
	}
}

func TestOtherKindsAndVersions(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a")
	f, err := create(t, testFormat, Place{Path: path})
	if err != nil {
		t.Fatal(err)
	}
	f.Close()
	for format, want := range map[Format]string{{"test", 2}: "upgrade", {"model", 3}: "not a model"} {
		if _, err := Open(t.Context(), path, format); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v", format, err)
		}
	}
	_, err = create(t, Format{"model", 1}, Place{Path: path})
	if kind, _ := KindOf(path); err == nil || kind != "test" {
		t.Errorf("a file of another kind was replaced (%v)", err)
	}
}

func TestTextThatHoldsTheMagicIsNotAContainer(t *testing.T) {
	path, rows := filepath.Join(t.TempDir(), "a.csv"), strings.Repeat("ann,tea\r\n", 20)
	for _, text := range []string{magic + rows, rows + "bob," + magic} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if kind, err := KindOf(path); kind != "" || err != nil {
			t.Errorf("got %q, %v", kind, err)
		}
	}
}
