package safefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func text(s string, then error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return errors.Join(err, then)
	}
}

func wantFiles(t *testing.T, dir string, n int) {
	t.Helper()
	if entries, err := os.ReadDir(dir); err != nil || len(entries) != n {
		t.Fatalf("folder holds %v (%v), want %d files", entries, err, n)
	}
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	if err := Write(path, text("old", nil)); err != nil {
		t.Fatal(err)
	}
	if err := Write(path, text(strings.Repeat("new", 1<<20), io.ErrClosedPipe)); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatalf("got %v", err)
	}
	if got, _ := os.ReadFile(path); string(got) != "old" {
		t.Fatalf("file holds %.20q", got)
	}
	wantFiles(t, dir, 1)
}

func TestWriteFollowsLinks(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "out"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Symlink(path, link)); err != nil {
		t.Skip("no links here:", err)
	}
	if err := Write(link, text("new", nil)); err != nil {
		t.Fatal(err)
	}
	info, err := os.Stat(path)
	if err != nil || info.Size() != 3 || info.Mode().Perm() != 0o600 {
		t.Fatalf("target is %v (%v)", info, err)
	}
}

func TestCheckNamesTheRemedy(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{
		dir:                           "give a file name",
		dir + "/new/":                 "give a file name",
		filepath.Join(dir, "no", "x"): "create its folder",
	} {
		if err := Check(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	wantFiles(t, dir, 0)
}

func TestScratchLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	s, err := NewScratch(dir)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := s.WriteAt([]byte("x"), 10); err != nil {
		t.Fatal(err)
	}
	s.Close()
	wantFiles(t, dir, 0)
}

func TestStaleFilesGoAndLiveOnesStay(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{pendingPrefix + "dead", "the user's own"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	// The inner write sweeps the folder while the outer one is unfinished.
	err := Write(filepath.Join(dir, "outer"), func(io.Writer) error { return Write(filepath.Join(dir, "inner"), text("", nil)) })
	if err != nil {
		t.Fatal(err)
	}
	wantFiles(t, dir, 3)
}
