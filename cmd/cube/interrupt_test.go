//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// interrupt sends Ctrl-C once cube has printed a note that starts with cue.
func interrupt(t *testing.T, dir, cue string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "cube", args...)
	cmd.Dir = dir
	// Standard input stays open and silent.
	_, inErr := cmd.StdinPipe()
	stderr, outErr := cmd.StderrPipe()
	if inErr != nil || outErr != nil || cmd.Start() != nil {
		t.Fatal("cannot start cube")
	}
	notes := bufio.NewReader(stderr)
	for line := ""; !strings.HasPrefix(line, cue); {
		var err error
		if line, err = notes.ReadString('\n'); err != nil {
			t.Fatalf("no note starts with %q: %v", cue, err)
		}
	}
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(notes)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitInterrupted || !strings.Contains(string(rest), "cube: interrupted") {
		t.Fatalf("got %v and %q", err, rest)
	}
}

func TestInterruptLeavesEverythingAsItWas(t *testing.T) {
	dir := t.TempDir()
	in, model := filepath.Join(dir, "in"), filepath.Join(dir, "model")
	if run(t.Context(), []string{"gen", "ratings", "--edges", "20000", "-o", in}) != 0 ||
		run(t.Context(), []string{"train", in, "-q", "--iters", "1", "--rank", "2", "-o", model}) != 0 {
		t.Fatal("cannot make a model")
	}
	before, _ := os.ReadFile(model)
	interrupt(t, dir, "iteration 1/", "train", "in", "-o", "model", "--iters", "1000000", "--temp-dir", ".")
	interrupt(t, dir, "in: ", "import", "in", "-", "-o", "dataset", "--temp-dir", ".")
	after, _ := os.ReadFile(model)
	if files, _ := os.ReadDir(dir); len(files) != 2 || string(after) != string(before) {
		t.Fatalf("the model changed, or the folder holds %v", files)
	}
}
