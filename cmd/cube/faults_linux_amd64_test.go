package main

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// at returns what does something at one call only.
func at(call int, do func(p *os.Process) unix.Errno) func(int, *os.Process) unix.Errno {
	return func(n int, p *os.Process) unix.Errno {
		if n != call {
			return 0
		}
		return do(p)
	}
}

// inject fails so many calls, one in each run.
func inject(r *trials, count int) {
	failures, calls := 0, r.spread(1, count)
	for i, call := range calls {
		fault, errno := fmt.Sprintf("call %d of %d fails", call, r.calls), []unix.Errno{unix.EIO, unix.ENOSPC}[i%2]
		r.reset()
		o := intercepted(r.T, r.dir, r.line, at(call, func(*os.Process) unix.Errno { return errno }))
		if r.judge(fault, o); o.code != 0 {
			if failures++; *exhaustive || strings.Contains(r.line, "--resume") {
				r.carryOn(fault)
			}
		}
	}
	if r.Logf("%d of %d calls were failed, and %d of those failed the command", len(calls), r.calls, failures); failures < len(calls)/5 {
		r.Error("too few faults were felt")
	}
}

func TestAnErrorAtEachFileOperation(t *testing.T) {
	for _, s := range []scenario{importCase, trainCase, exportCase} {
		s.run(t, func(r *trials) { inject(r, r.calls) })
	}
	for _, s := range []scenario{earlyCase, sharedCase, splitCase} {
		s.run(t, func(r *trials) { inject(r, 30) })
	}
	for _, s := range []scenario{outOfCoreCase, spillCase} {
		s.run(t, func(r *trials) { inject(r, 6) })
	}
}

func (r *trials) kill(call int, delay time.Duration) (killed bool) {
	fault := fmt.Sprintf("a kill %v after call %d of %d", delay, call, r.calls)
	r.reset()
	o := intercepted(r.T, r.dir, r.line, at(call, func(p *os.Process) unix.Errno {
		if delay == 0 {
			_ = p.Kill()
		} else {
			time.AfterFunc(delay, func() { _ = p.Kill() })
		}
		return 0
	}))
	r.judge(fault, o)
	r.carryOn(fault)
	return o.code < 0
}

func TestKillsAtSeededMoments(t *testing.T) {
	for seed, s := range []scenario{importCase, trainCase, earlyCase, blockCase, descentCase, outOfCoreCase} {
		s.run(t, func(r *trials) {
			rng, wanted := rand.New(rand.NewPCG(uint64(seed), 9)), 20
			if s.name == outOfCoreCase.name {
				wanted = 3
			}
			// A run that ends before its kill does not count.
			for kills := 0; kills < wanted; {
				if r.kill(1+rng.IntN(r.calls), time.Duration(rng.IntN(300))*time.Microsecond) {
					kills++
				}
			}
		})
	}
	// An export is several files, so the steps of publishing them get kills of their own.
	for _, s := range []scenario{exportCase, sharedCase} {
		s.run(t, func(r *trials) {
			for _, call := range r.spread(r.calls-80, 20) {
				r.kill(call, 0)
			}
		})
	}
}

func TestASplitKilledAtEachStepLeavesNoUnmarkedMixture(t *testing.T) {
	splitCase.run(t, func(r *trials) {
		for _, call := range r.spread(max(r.calls-60, 1), 61) {
			r.kill(call, 0)
		}
	})
}

func TestAFileCutShortWhileInUse(t *testing.T) {
	big := []string{"gen ratings --users 600 --items 400 --edges 9000 -o data.tsv", importing, oldModel, otherFit}
	graph := []string{"gen powerlaw --vertices 2000 -o data.tsv", importing + " --graph"}
	for _, c := range []struct {
		victim string
		scenario
	}{
		{"data", scenario{name: "train", prepare: big, line: "train data -o model --rank 8 --iters 2", outputs: "model"}},
		{"other", scenario{name: "init", prepare: big, line: "train data -o model --init other --iters 1", outputs: "model"}},
		{"data", scenario{name: "graph", prepare: graph, line: "graph wcc data -o out", outputs: "out"}},
		{"data", scenario{name: "cluster", prepare: graph, line: "graph bfs data --source 1 --workers 1 -o out", outputs: "out"}},
		{"other", scenario{name: "recommend", prepare: big, line: "recommend other -o out", outputs: "out"}},
		{"other", scenario{name: "predict", prepare: big, line: "predict other data.tsv -o out", outputs: "out"}},
		{"other", scenario{name: "export", prepare: big, line: "export other -o out --to tsv", outputs: "out/*"}},
	} {
		c.run(t, func(r *trials) {
			path, felt := filepath.Join(r.dir, c.victim), 0
			info, err := os.Stat(path)
			must(r.T, err)
			// The last of these leaves part of a page, which reads as zeros and does not fault.
			sizes := []int64{0, info.Size() / 2, info.Size() - 2000}
			for i, call := range r.spread(20, 12) {
				r.reset()
				o := intercepted(r.T, r.dir, r.line, at(call, func(*os.Process) unix.Errno {
					must(r.T, os.Truncate(path, sizes[i%3]))
					return 0
				}))
				if r.judge(fmt.Sprintf("a cut at call %d of %d", call, r.calls), o); o.code != 0 && !strings.Contains(o.stderr, c.victim) {
					r.Fatalf("call %d: the file is not named in %q", call, o.stderr)
				}
				if strings.Contains(o.stderr, "while in use") {
					felt++
				}
			}
			if felt == 0 {
				r.Error("no cut came while the file was in use")
			}
		})
	}
}

// The disk is a small tmpfs, in a mount namespace that ends with the test's thread.
func TestAFullDisk(t *testing.T) {
	for _, s := range []scenario{importCase, earlyCase, exportCase, outOfCoreCase} {
		s.run(t, func(r *trials) {
			runtime.LockOSThread()
			disk := filepath.Dir(r.dir)
			if unix.Unshare(unix.CLONE_NEWNS) != nil || unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "") != nil ||
				unix.Mount("small", disk, "tmpfs", 0, "size=64m") != nil {
				r.Skip("needs the right to mount")
			}
			defer func() { must(r.T, unix.Unmount(disk, unix.MNT_DETACH)) }()
			filler, full := filepath.Join(disk, "filler"), 0
			// The disk fills at one call or another, which no check beforehand can foresee.
			for _, call := range r.spread(1, 4) {
				r.reset()
				o := intercepted(r.T, r.dir, r.line, at(call, func(*os.Process) unix.Errno {
					var room unix.Statfs_t
					f, err := os.Create(filler)
					must(r.T, err)
					must(r.T, unix.Statfs(disk, &room))
					_ = unix.Fallocate(int(f.Fd()), 0, 0, int64(room.Bavail)*room.Bsize) // The command may have taken some since.
					must(r.T, f.Close())
					return 0
				}))
				if r.judge("a full disk", o); strings.Contains(o.stderr, "no space left") {
					full++
				}
				must(r.T, os.RemoveAll(filler))
				r.carryOn("a full disk")
			}
			if full == 0 {
				r.Error("no write found the disk full")
			}
		})
	}
}

// A second run comes and goes between two calls of the first. Whichever is last, the output is one's or the other's.
func TestTwoRunsWritingOneOutput(t *testing.T) {
	for _, c := range []struct {
		rival string
		scenario
	}{
		{"import data.tsv -o data --graph", importCase},
		{"train data -o model --rank 7 --iters 1", scenario{name: "train", prepare: trained, line: "train data -o model --iters 1", outputs: "model"}},
		{"export other -o out", exportCase},
		{"export other -o out --to tsv", sharedCase},
	} {
		c.run(t, func(r *trials) {
			r.reset()
			r.succeed(r.dir, c.rival)
			theirs := r.results()
			for _, call := range r.spread(1, 12) {
				r.reset()
				o := intercepted(r.T, r.dir, r.line, at(call, func(*os.Process) unix.Errno {
					rival := exec.CommandContext(r.Context(), "cube", strings.Fields(c.rival)...)
					rival.Dir = r.dir
					if said, err := rival.CombinedOutput(); err != nil && !strings.Contains(string(said), "another run is writing") {
						r.Errorf("call %d: the second run said %q", call, said)
					}
					return 0
				}))
				if now := r.results(); o.code != 0 && !strings.Contains(o.stderr, "another run is writing") || !maps.Equal(now, r.want) && !maps.Equal(now, theirs) {
					r.Fatalf("call %d: %+v, or a mixed output", call, o)
				}
			}
		})
	}
}

func TestAFileThatArrivesDuringAnExportIsKept(t *testing.T) {
	exportCase.run(t, func(r *trials) {
		for _, call := range r.spread(r.calls-80, 20) {
			r.reset()
			mine := filepath.Join(r.dir, "out", ".mine")
			r.judge("a file arrives", intercepted(r.T, r.dir, r.line, at(call, func(*os.Process) unix.Errno {
				must(r.T, os.WriteFile(mine, nil, 0o600))
				return 0
			})))
			_, err := os.Stat(mine)
			must(r.T, err)
		}
	})
}
