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

// planCase is a job whose plan is checked. One process with a memory budget runs in a cgroup.
type planCase struct {
	shape, app string
	rank       int
	implicit   bool
	memory     int64
	// link, if set, is the megabits a second of a cluster.
	link int
}

const denseSet, sparseSet = "small-dense", "small-sparse"

var planCases = []planCase{
	{shape: denseSet, app: "spmm", rank: 512},
	{shape: sparseSet, app: "gd", rank: 128},
	{shape: sparseSet, app: "spmm", rank: 1024, memory: 80 * mib},
	{shape: sparseSet, app: "als", rank: 256, memory: 64 * mib},
	{shape: sparseSet, app: "gd", rank: 256, memory: 64 * mib},
	{shape: sparseSet, app: "spmm", rank: 128, link: fastLink},
	{shape: denseSet, app: "als", rank: 64, link: fastLink},
	{shape: sparseSet, app: "gd", rank: 256, link: fastLink},
	{shape: sparseSet, app: "als", rank: 128, link: slowLink},
	{shape: sparseSet, app: "als", rank: 256, link: fastLink, memory: 64 * mib},
	{shape: sparseSet, app: "als", rank: 128, implicit: true, link: fastLink, memory: 56 * mib},
	{shape: sparseSet, app: "gd", rank: 256, link: fastLink, memory: 64 * mib},
	{shape: sparseSet, app: "spmm", rank: 512, link: fastLink, memory: 64 * mib},
}

func (c planCase) where() string {
	var words []string
	if c.link > 0 {
		words = append(words, fmt.Sprint(ranks, " ranks, ", c.link, " Mbit/s"))
	}
	if c.memory > 0 {
		words = append(words, fmt.Sprint(c.memory/mib, " MiB"))
	}
	return cmp.Or(strings.Join(words, ", "), "in memory")
}

func (c planCase) work() string {
	if c.implicit {
		return fmt.Sprintf("implicit `%s`, D = %d", c.app, c.rank)
	}
	return fmt.Sprintf("`%s`, D = %d", c.app, c.rank)
}

// model is the flags that both plan and train take.
func (c planCase) model() string {
	return fmt.Sprintf(" --rank %d --implicit=%v", c.rank, c.implicit)
}

// lines returns the arguments that plan the job, and those that run it.
func (s *sweep) lines() (plan, run string) {
	plan = fmt.Sprintf("plan %s --app %s --json -o plan.json%s", s.shape, s.app, s.model())
	run = fmt.Sprintf("train %s -o model --algo %s --iters 2%s", s.shape, s.app, s.model())
	if s.app == "spmm" {
		run = fmt.Sprintf("spmm %s x.npy -o y.npy", s.shape)
	}
	if s.network == nil {
		return plan, run
	}
	hardware := s.network.hardware()
	if s.memory > 0 {
		hardware += fmt.Sprint(" --temp-dir . --memory ", s.memory)
	}
	return fmt.Sprint(plan, hardware, " --workers ", ranks), run + hardware
}

type planRow struct {
	Layers  int
	Solver  string
	Bytes   int64   `json:"predicted_bytes"`
	Memory  int64   `json:"memory_bytes"`
	Seconds float64 `json:"predicted_seconds"`
	Start   float64 `json:"start_seconds"`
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
	networks := map[int]*network{}
	var err error
	for _, link := range []int{fastLink, slowLink} {
		n, linkErr := newNetwork(ctx, ranks, link)
		defer func() { failures = errors.Join(failures, n.close()) }()
		networks[link] = n
		err = cmp.Or(err, linkErr)
	}
	for _, name := range []string{denseSet, sparseSet} {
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
		s := sweep{planCase: c, runner: r, network: networks[c.link], times: map[int]timings{}}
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
	// times are for an iteration. Those of block are multiplied by its pace, to be set beside those of cg.
	times map[int]timings
	pace  float64
	// The errors are the largest over all runs, as a share of what was measured.
	bytesOff, memoryOff float64
}

func (s *sweep) measure(ctx context.Context, rounds int) (err error) {
	spec, _ := shape(s.shape)
	if s.app == "spmm" {
		_, err = s.runner.run(ctx, 0, fmt.Sprintf("gen dense --rows %d --cols %d -o x.npy", spec.Items, s.rank))
	}
	if s.app == "als" {
		s.pace, err = s.runner.blockPace(ctx, "train "+s.shape+" -o model"+s.model())
	}
	line, _ := s.lines()
	if err == nil && s.network != nil {
		_, err = s.runner.run(ctx, 0, line)
	} else if err == nil {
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
	if s.network != nil {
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
	s.times[row.Layers] = append(s.times[row.Layers],
		s.paced(row, o.iteration())+s.startShare(o.secondsFor(1)-o.iteration()))
	s.bytesOff, s.memoryOff = worst(s.bytesOff, row.Bytes, o.Traffic.Measured), worst(s.memoryOff, row.Memory, o.peakRSS)
	fmt.Fprintf(os.Stderr, "%s, L = %d: %.2f s for %.2f, starts in %.1f s for %.1f, %d MiB for %d\n",
		strings.Join([]string{s.shape, s.app, s.where()}, " "),
		row.Layers, o.iteration(), row.Seconds, o.secondsFor(1)-o.iteration(), row.Start, o.peakRSS/mib, row.Memory/mib)
	return nil
}

func (s *sweep) paced(row planRow, seconds float64) float64 {
	if row.Solver == "block" {
		return s.pace * seconds
	}
	return seconds
}

// startShare is an iteration's share of the time that training on a cluster takes to start.
func (s *sweep) startShare(seconds float64) float64 {
	iterations, trains := map[string]float64{"als": 15, "gd": 100}[s.app] // the defaults
	if !trains || s.network == nil {
		return 0
	}
	return seconds / iterations
}

func (s *sweep) byTime(a, b int) int { return cmp.Compare(s.times[a].median(), s.times[b].median()) }

func (s *sweep) fastest() int { return slices.MinFunc(slices.Sorted(maps.Keys(s.times)), s.byTime) }

func (s *sweep) print() error {
	best := s.Rows[slices.IndexFunc(s.Rows, func(r planRow) bool { return r.Layers == s.Best })]
	least := s.times[s.fastest()].median()
	slowest := slices.MaxFunc(slices.Collect(maps.Keys(s.times)), s.byTime)
	ratio := s.times[s.Best].median() / least
	printRow(s.shape, s.work(), s.where(), fmt.Sprint(s.Best),
		fmt.Sprintf("%.2f", s.paced(best, best.Seconds)+s.startShare(best.Start)), s.times[s.Best].String(),
		fmt.Sprint(s.fastest()), fmt.Sprintf("%.2f", ratio), fmt.Sprintf("%.1f", s.times[slowest].median()/least),
		fmt.Sprintf("%+.1f%%", 100*s.bytesOff), fmt.Sprintf("%+.0f%%", 100*s.memoryOff))
	if !(ratio <= 1.15 && math.Abs(s.bytesOff) <= 0.05 && math.Abs(s.memoryOff) <= 0.2) {
		return fmt.Errorf("the plan for %s on %s, %s, is out of bounds", s.app, s.shape, s.where())
	}
	return nil
}
