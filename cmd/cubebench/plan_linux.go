package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// planCase is a job whose plan is checked. With a memory budget it runs in a
// cgroup; on a cluster it runs on shaped links.
type planCase struct {
	shape, app string
	rank       int
	memory     int64
	cluster    bool
}

var planCases = []planCase{
	{shape: "dense", app: "spmm", rank: 512}, {shape: "sparse", app: "gd", rank: 128},
	{shape: "sparse", app: "block", rank: 64},
	{shape: "dense", app: "spmm", rank: 1024, memory: 48 * mib},
	{shape: "sparse", app: "spmm", rank: 256, memory: 80 * mib},
	{shape: "dense", app: "als", rank: 256, memory: 56 * mib}, {shape: "sparse", app: "als", rank: 128, memory: 96 * mib},
	{shape: "dense", app: "gd", rank: 256, memory: 56 * mib}, {shape: "sparse", app: "gd", rank: 128, memory: 112 * mib},
	{shape: "dense", app: "spmm", rank: 512, cluster: true}, {shape: "sparse", app: "spmm", rank: 128, cluster: true},
	{shape: "dense", app: "als", rank: 64, cluster: true}, {shape: "sparse", app: "outer", rank: 12, cluster: true},
	{shape: "dense", app: "gd", rank: 128, cluster: true}, {shape: "sparse", app: "gd", rank: 256, cluster: true},
}

func (c planCase) where() string {
	switch {
	case c.cluster:
		return fmt.Sprint(ranks, " ranks")
	case c.memory > 0:
		return fmt.Sprint(c.memory/mib, " MiB")
	}
	return "in memory"
}

// lines returns the arguments that plan the job, and those that run it.
func (c planCase) lines() (plan, run string) {
	algo, solver := c.app, ""
	if c.app == "block" || c.app == "outer" {
		algo = "als"
		solver = " --solver " + c.app
	}
	plan = fmt.Sprintf("plan %s --app %s --rank %d --json -o plan.json%s", c.shape, algo, c.rank, solver)
	run = fmt.Sprintf("train %s -o model --algo %s --rank %d --iters 2%s", c.shape, algo, c.rank, solver)
	if c.app == "spmm" {
		run = fmt.Sprintf("spmm %s x.npy -o y.npy", c.shape)
	}
	if c.cluster {
		hardware := fmt.Sprintf(" --network 1Gbit --cores %g", sharedCores())
		plan = fmt.Sprint(plan, hardware, " --workers ", ranks)
		run += hardware
	}
	return plan, run
}

type planRow struct {
	Layers  int
	Bytes   int64   `json:"predicted_bytes"`
	Memory  int64   `json:"memory_bytes"`
	Seconds float64 `json:"predicted_seconds"`
	Fits    bool
}

func planCommand() *cobra.Command {
	var rounds int
	var only []int
	g := newGroup("plan", "Check cube plan against real runs")
	flags := g.add("sweep", "Time the planned layer count beside the others", func(ctx context.Context, r runner) error {
		return benchPlans(ctx, r, max(rounds, 1), only)
	}).Flags()
	flags.IntVar(&rounds, "rounds", 3, "runs of each layer count that is near the fastest")
	flags.IntSliceVar(&only, "cases", nil, "run only these rows, counted from 1")
	return g.Command
}

func benchPlans(ctx context.Context, r runner, rounds int, only []int) (failures error) {
	n, err := newNetwork(ctx, ranks)
	defer func() { failures = errors.Join(failures, n.close()) }()
	for _, name := range []string{"dense", "sparse"} {
		spec, _ := shape(name)
		if err == nil {
			err = r.importGenerated(ctx, spec, name)
		}
	}
	printHeader("Shape", "Work", "Where", "Planned L", "Predicted, s", "Measured, s", "Fastest L", "Planned / fastest",
		"Slowest / fastest", "Bytes off", "Memory off")
	for i, c := range planCases {
		if err != nil || only != nil && !slices.Contains(only, i+1) {
			continue
		}
		s := sweep{planCase: c, runner: r, network: n, times: map[int]timings{}}
		err = s.measure(ctx, rounds)
		if err == nil {
			failures = errors.Join(failures, s.print())
		}
	}
	return errors.Join(err, failures)
}

// sweep is the runs of one case.
type sweep struct {
	planCase
	runner  runner
	network *network
	Best    int `json:"best_layers"`
	Rows    []planRow
	times   map[int]timings
	// The errors are the largest over all runs, as a share of what was measured.
	bytesOff, memoryOff float64
}

func (s *sweep) measure(ctx context.Context, rounds int) (err error) {
	spec, _ := shape(s.shape)
	if s.app == "spmm" {
		_, err = s.runner.run(ctx, 0, fmt.Sprintf("gen dense --rows %d --cols %d -o x.npy", spec.Items, s.rank))
	}
	line, _ := s.lines()
	if err == nil {
		_, err = s.runner.run(ctx, s.memory, line)
	}
	text, readErr := os.ReadFile(filepath.Join(s.runner.dir, "plan.json"))
	if err := cmp.Or(err, readErr, json.Unmarshal(text, s)); err != nil {
		return err
	}
	for round := range rounds {
		for _, row := range s.Rows {
			// Powers of two stand for the rest. Only those near the fastest are run again.
			tried := row.Fits && row.Layers&(row.Layers-1) == 0 && row.Layers <= 32
			if row.Layers == s.Best ||
				tried && (round == 0 || s.times[row.Layers].median() < 1.5*s.times[s.fastest()].median()) {
				if err := s.run(ctx, row); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// run leaves the planned count to --layers auto, which must agree.
func (s *sweep) run(ctx context.Context, row planRow) (err error) {
	var o outcome
	_, line := s.lines()
	if row.Layers != s.Best {
		line += fmt.Sprint(" --layers ", row.Layers)
	}
	if s.cluster {
		o, _, err = s.runner.onHosts(ctx, s.network, line)
	} else {
		o, err = s.runner.run(ctx, s.memory, line)
	}
	if err != nil {
		return err
	}
	if o.Layers != row.Layers {
		return fmt.Errorf("cube %s chose %d layers, and the plan %d", line, o.Layers, row.Layers)
	}
	worst := func(old float64, predicted, measured int64) float64 {
		if off := float64(predicted-measured) / float64(max(measured, 1)); math.Abs(off) > math.Abs(old) {
			return off
		}
		return old
	}
	s.times[row.Layers] = append(s.times[row.Layers], o.iteration())
	s.bytesOff, s.memoryOff = worst(s.bytesOff, row.Bytes, o.Traffic.Measured), worst(s.memoryOff, row.Memory, o.peakRSS)
	fmt.Fprintf(os.Stderr, "%s, L = %d: %.2f s for %.2f, %d MiB for %d\n",
		strings.Join([]string{s.shape, s.app, s.where()}, " "),
		row.Layers, o.iteration(), row.Seconds, o.peakRSS/mib, row.Memory/mib)
	return nil
}

func (s *sweep) byTime(a, b int) int { return cmp.Compare(s.times[a].median(), s.times[b].median()) }

func (s *sweep) fastest() int { return slices.MinFunc(slices.Sorted(maps.Keys(s.times)), s.byTime) }

func (s *sweep) print() error {
	best := s.Rows[slices.IndexFunc(s.Rows, func(r planRow) bool { return r.Layers == s.Best })]
	least := s.times[s.fastest()].median()
	slowest := slices.MaxFunc(slices.Collect(maps.Keys(s.times)), s.byTime)
	ratio := s.times[s.Best].median() / least
	printRow(s.shape, fmt.Sprintf("`%s`, D = %d", s.app, s.rank), s.where(), fmt.Sprint(s.Best),
		fmt.Sprintf("%.2f", best.Seconds), s.times[s.Best].String(),
		fmt.Sprint(s.fastest()), fmt.Sprintf("%.2f", ratio), fmt.Sprintf("%.1f", s.times[slowest].median()/least),
		fmt.Sprintf("%+.1f%%", 100*s.bytesOff), fmt.Sprintf("%+.0f%%", 100*s.memoryOff))
	if !(ratio <= 1.15 && math.Abs(s.bytesOff) <= 0.05 && math.Abs(s.memoryOff) <= 0.2) {
		return fmt.Errorf("the plan for %s on %s, %s, is out of bounds", s.app, s.shape, s.where())
	}
	return nil
}
