package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/store/hint"
	"github.com/cube3d/cube3d/internal/synth"
)

// group is benchmarks that run the cube command.
type group struct {
	*cobra.Command
	cube, parent string
}

func newGroup(name, short string) *group {
	g := &group{Command: &cobra.Command{Use: name, Short: short}}
	g.PersistentFlags().StringVar(&g.cube, "cube", "cube", "the command to run")
	g.PersistentFlags().StringVar(&g.parent, "dir", "",
		"`folder` on the disk to use; up to 15 GB (default: the system's temporary one)")
	return g
}

func (g *group) add(name, short string, run func(context.Context, runner) error) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		path, err := exec.LookPath(g.cube)
		if err != nil {
			return fmt.Errorf("%w; install it with go install ./cmd/cube, or give its path with --cube", err)
		}
		path, err = filepath.Abs(path)
		dir, dirErr := os.MkdirTemp(g.parent, "cubebench")
		defer os.RemoveAll(dir)
		if err := cmp.Or(err, dirErr); err != nil {
			return err
		}
		return run(cmd.Context(), runner{path, dir})
	}}
	g.AddCommand(cmd)
	return cmd
}

// runner runs the cube command in a working folder.
type runner struct{ cube, dir string }

// outcome is one run, measured from outside, with what its report says.
type outcome struct {
	seconds           float64
	peakRSS, peakDisk int64

	Solver       string
	Layers, Grid int
	// OwnPeak, unlike peakRSS, cannot include this program's memory. It is rank 0's.
	OwnPeak     int64   `json:"peak_rss_bytes"`
	Replication float64 `json:"replication_factor"`
	Operations  []struct {
		Name    string
		Seconds float64
		Sent    int64 `json:"sent_bytes"`
		Control int64 `json:"control_bytes"`
	}
	Iterations []iteration
	SVD        struct {
		Seconds float64
		Values  []float64
	}
	Traffic struct {
		Measured  int64 `json:"measured_bytes"`
		Predicted int64 `json:"predicted_bytes"`
		Paper     int64 `json:"paper_bytes"`
		Storage   int64 `json:"storage_bytes"`
		Control   int64 `json:"control_bytes"`
	}
}

type iteration struct {
	Seconds, Loss float64
	TestError     float64 `json:"test_error"`
}

// later is the times of the iterations after the first, or of the only one.
func (o outcome) later() (t timings) {
	for i, it := range o.Iterations {
		if i > 0 || len(o.Iterations) == 1 {
			t = append(t, it.Seconds)
		}
	}
	return t
}

func (o outcome) iteration() float64 { return o.later().median() }

// confine makes the cgroup for a program with a budget: a quarter larger, for the page cache.
func confine(memory int64) (cgroup, error) { return newCgroup(memory + memory/4) }

// run runs cube with the words of a command line. If memory is set, cube gets it
// as its budget, in a cgroup a quarter larger, with none of the folder's files cached.
func (r runner) run(ctx context.Context, memory int64, line string) (o outcome, err error) {
	args := append(append([]string{r.cube}, strings.Fields(line)...), "--quiet", "--temp-dir", ".")
	reports := slices.Contains([]string{"train", "spmm", "graph", "svd", "propagate"}, args[1])
	if reports {
		args = append(args, "--report", "report.json")
	}
	if memory > 0 {
		group, groupErr := confine(memory)
		if groupErr != nil {
			return o, groupErr
		}
		defer func() { err = errors.Join(err, group.remove()) }()
		args = group.wrap(append(args, "--memory", fmt.Sprint(memory)))
		r.evict()
	}
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir = r.dir
	cmd.Stderr = os.Stderr
	if err := o.watch(cmd); err != nil {
		return o, fmt.Errorf("cube %s: %w", line, err)
	}
	if reports {
		err = r.readReport(&o)
		o.peakRSS = o.OwnPeak
	}
	if memory > 0 && o.peakRSS > memory {
		return o, fmt.Errorf("cube %s took %d bytes of a budget of %d", line, o.peakRSS, memory)
	}
	return o, err
}

func (r runner) readReport(o *outcome) error {
	text, err := os.ReadFile(filepath.Join(r.dir, "report.json"))
	return errors.Join(err, json.Unmarshal(text, o))
}

func (r runner) generate(ctx context.Context, spec synth.Ratings, file string) error {
	_, err := r.run(ctx, 0,
		fmt.Sprintf("gen ratings --users %d --items %d --edges %d -o %s", spec.Users, spec.Items, spec.Edges, file))
	return err
}

// importGenerated makes a dataset that is also a matrix.
func (r runner) importGenerated(ctx context.Context, spec synth.Ratings, name string) error {
	if err := r.generate(ctx, spec, "generated.mtx"); err != nil {
		return err
	}
	_, err := r.run(ctx, 0, "import generated.mtx -o "+name)
	return err
}

func (r runner) evict() {
	names, _ := filepath.Glob(filepath.Join(r.dir, "*"))
	deeper, _ := filepath.Glob(filepath.Join(r.dir, "*", "*"))
	for _, name := range append(names, deeper...) {
		if f, err := os.Open(name); err == nil {
			_ = f.Sync() // Only clean pages can be evicted.
			hint.Evict(f)
			f.Close()
		}
	}
}

func (o *outcome) watch(cmd *exec.Cmd) error {
	start := time.Now()
	if err := cmd.Start(); err != nil {
		return err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for tick := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-tick:
			o.peakDisk = max(o.peakDisk, writtenFiles(cmd.Process.Pid))
		case err := <-done:
			o.seconds = time.Since(start).Seconds()
			o.peakRSS = peakRSS(cmd)
			return err
		}
	}
}

func peakRSS(ended *exec.Cmd) int64 {
	if usage, ok := ended.ProcessState.SysUsage().(*syscall.Rusage); ok {
		return usage.Maxrss << 10
	}
	return 0
}

// writtenFiles is the disk space of a process's scratch files and unfinished outputs.
func writtenFiles(pid int) (bytes int64) {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, link := range links {
		var stat syscall.Stat_t
		if name, _ := os.Readlink(link); strings.Contains(name, ".cube3d-partial-") && syscall.Stat(link, &stat) == nil {
			bytes += stat.Blocks * 512
		}
	}
	return bytes
}
