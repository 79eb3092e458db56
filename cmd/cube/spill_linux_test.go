package main

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The factors take 100 MB, and one layer of the far side does not fit in any rank.
func TestRanksKeepToTheirBudgetAndTrainAsOneProcessDoes(t *testing.T) {
	if testing.Short() {
		t.Skip("trains on 100 MB of factors")
	}
	f := newFolder(t)
	f.finish(f.start("gen ratings --users 80000 --items 20000 --edges 150000 -o wide"), 0, "")
	for solver, cluster := range map[string]string{
		"--solver block": "--workers 4 --layers 2", "--solver cg --implicit": "--workers 3", "--algo gd": "--workers 2 --layers 2",
	} {
		train := "train wide -o model --rank 256 --iters 1 --report report.json " + solver
		f.finish(f.start(train), 0, "in memory")
		want := f.report("report.json").Iterations[0].Loss
		f.finish(f.start(train+" --memory 56MiB "+cluster), 0, "out of core within 56 MiB each")
		r := f.report("report.json")
		if got := r.Iterations[0].Loss; math.Abs(got-want) > 1e-4*want || r.PeakRSSBytes > 56<<20 || r.Grid < 2 {
			t.Errorf("%s: the loss is %v for %v, in %d MiB on a grid of %d", solver, got, want, r.PeakRSSBytes>>20, r.Grid)
		}
	}
}

func TestARankWhoseDiskFillsIsNamed(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("gen ratings --users 40000 --items 30000 --edges 100000 -o wide"), 0, "")
	const train = "train wide -o model --rank 256 --solver cg --iters 1 --memory 56MiB --cluster --cluster-size 2 --coordinator "
	// Rank 1 may write files of a few megabytes at most.
	limited := exec.CommandContext(t.Context(), "sh", "-c", "trap '' XFSZ; ulimit -f 8000; exec cube "+train+f.address+" --cluster-rank 1")
	limited.Dir = f.dir
	first := f.start(train + f.address + " --cluster-rank 0")
	if out, err := limited.CombinedOutput(); err == nil {
		t.Fatalf("rank 1 said %s", out)
	}
	f.finish(first, 1, "rank 1 failed: .*scratch file.*--temp-dir")
	if _, err := os.Stat(filepath.Join(f.dir, "model")); err == nil {
		t.Error("there is a model")
	}
}

func TestASpillingJobThatIsKilledResumesToTheSameModel(t *testing.T) {
	f := newFolder(t)
	f.finish(f.start("gen ratings --users 15000 --items 8000 --edges 60000 -o wide"), 0, "")
	const train = "train wide --rank 256 --solver cg --iters 6 --memory 48MiB -o "
	run := func(line string) []*process { return []*process{f.rank(0, 2, line), f.rank(1, 2, line)} }
	finish := func(ranks []*process) {
		f.finish(ranks[0], 0, "out of core")
		f.finish(ranks[1], 0, "")
	}
	finish(run(train + "whole"))
	ranks := run(train + "model --checkpoint saved --resume")
	f.running(ranks[0])
	if err := ranks[1].Process.Kill(); err != nil {
		t.Fatal(err)
	}
	f.finish(ranks[0], 1, "rank 1")
	finish(run(train + "model --checkpoint saved --resume"))
	f.wantSame("whole", "model")
}
