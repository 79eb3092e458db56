package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestSeveralProcessesImportWhatOneDoes(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("import data -o one.cube"), 0, "")
	f.finish(f.start("import data -o three.cube --workers 3"), 0, "data: 20000 rows")
	f.wantSame("one.cube", "three.cube")
	second := f.rank(1, 2, "import data -o two.cube")
	f.finish(f.rank(0, 2, "import data -o two.cube"), 0, "wrote two.cube")
	f.finish(second, 0, "^$")
	f.wantSame("one.cube", "two.cube")
	piped := exec.CommandContext(t.Context(), "sh", "-c", "cat data | cube import - -o piped.cube --workers 2")
	piped.Dir = f.dir
	if out, err := piped.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	f.wantSame("one.cube", "piped.cube")
	f.finish(f.start("train data -o parsed --iters 2 --workers 3"), 0, "")
	f.finish(f.start("train one.cube -o stored --iters 2 --workers 3"), 0, "")
	f.wantSame("parsed", "stored")
	f.finish(f.start("import absent -o none.cube --workers 2"), 1, `\Acube: .*absent.*\n\z`)
}

func (f folder) wantOnly(names ...string) {
	f.Helper()
	entries, _ := os.ReadDir(f.dir)
	for _, entry := range entries {
		if !slices.Contains(names, entry.Name()) {
			f.Errorf("%s was left", entry.Name())
		}
	}
}

func TestARankThatFailsInAnImportIsNamed(t *testing.T) {
	f := newFolder(t)
	line := " -o data.cube --temp-dir . --cluster --cluster-size 2 --coordinator " + f.address + " --cluster-rank "
	limited := exec.CommandContext(t.Context(), "sh", "-c", "trap '' XFSZ; ulimit -f 50; exec cube import data"+line+"1")
	limited.Dir = f.dir
	first := f.start("import data" + line + "0")
	if out, err := limited.CombinedOutput(); err == nil {
		t.Fatalf("rank 1 said %s", out)
	}
	f.finish(first, 1, "rank 1 failed: .*scratch file.*--temp-dir")
	f.wantOnly("data")

	// Rank 0 is still reading a pipe when the other is killed.
	pipe := filepath.Join(f.dir, "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	first, second := f.start("import pipe"+line+"0"), f.start("import pipe"+line+"1")
	w, err := os.OpenFile(pipe, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	_, _ = w.WriteString(strings.Repeat("1,2,3\n", 1000))
	_ = second.Process.Kill()
	f.finish(first, 1, `\Acube: .*rank 1 .* died`)
	f.wantOnly("data", "pipe")
}
