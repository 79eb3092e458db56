package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/listing"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

// advice is a plan as "cube plan" gives it.
type advice struct {
	BestLayers int         `json:"best_layers"`
	Reason     string      `json:"reason"`
	Command    string      `json:"command"`
	Engine     string      `json:"engine"`
	Workers    int         `json:"workers"`
	Job        string      `json:"job"`
	Data       string      `json:"data"`
	Hardware   string      `json:"hardware"`
	Rows       []adviceRow `json:"rows"`
}

type adviceRow struct {
	Layers            int     `json:"layers"`
	Solver            string  `json:"solver"`
	Grid              int     `json:"grid"`
	ReplicationFactor float64 `json:"replication_factor"`
	OutOfCore         bool    `json:"out_of_core"`
	PaperBytes        int64   `json:"paper_bytes"`
	PredictedBytes    int64   `json:"predicted_bytes"`
	LayeringBytes     int64   `json:"layering_bytes"`
	MemoryBytes       int64   `json:"memory_bytes"`
	ScratchBytes      int64   `json:"scratch_bytes"`
	PredictedSeconds  float64 `json:"predicted_seconds"`
	WaitingSeconds    float64 `json:"waiting_seconds"`
	StartSeconds      float64 `json:"start_seconds"`
	Fits              bool    `json:"fits"`
	Limit             string  `json:"limit,omitempty"`
}

func (v advice) cluster() bool { return v.Engine == "cube" }

// parts names the traffic that layers cut, and the traffic that they add.
func (v advice) parts() (cut, added string) {
	if v.cluster() {
		return "intra-layer", "inter-layer"
	}
	return "vertex", "edge"
}

func (a *app) describePlan(f *planFlags, inputs []string, g cost.Graph, w work, m cost.Machine, plan cost.Plan) advice {
	best, workers := w.best(plan), f.engine.cluster.Workers
	v := advice{BestLayers: best.Layers, Engine: "singlecube", Workers: max(workers, 1), Job: w.name(best.Layers)}
	v.Data = fmt.Sprintf("%s x %s with %s edges",
		humanize.Comma(int64(g.Vertices[layout.U])), humanize.Comma(int64(g.Vertices[layout.V])), humanize.Comma(g.Edges))
	if len(inputs) == 0 {
		v.Data += fmt.Sprintf(", and degrees taken as %s and %s", f.laws[layout.U], f.laws[layout.V])
	} else {
		v.Data = strings.Join(inputs, ", ") + ": " + v.Data
	}
	if workers > 0 {
		v.Engine = "cube"
	}
	for _, e := range plan {
		row := adviceRow{
			Layers: e.Layers, Solver: w.solver(e.Layers), Grid: e.Grid, ReplicationFactor: e.Replication,
			OutOfCore:  e.OutOfCore,
			PaperBytes: w.paper.bytes(g, &f.engine, e), PredictedBytes: e.Later.Total(), LayeringBytes: e.Layering,
			MemoryBytes: e.Memory, ScratchBytes: e.Scratch, PredictedSeconds: e.Seconds, WaitingSeconds: e.Waiting,
			StartSeconds: e.Start, Fits: e.Limit == nil,
		}
		if e.Limit != nil {
			row.Limit = withFlags(e.Limit.Error())
		}
		v.Rows = append(v.Rows, row)
	}
	v.Hardware = a.hardware(f, m)
	v.Reason = v.reason()
	v.Command = a.commandFor(f, inputs, v.best())
	if quickest := plan.Best(); best.Layers != quickest.Layers {
		v.Reason = whyNotQuickest(best, quickest, w)
	}
	return v
}

// whyNotQuickest explains a choice whose iterations are not the shortest.
func whyNotQuickest(best, quickest cost.Estimate, w work) string {
	reason := fmt.Sprintf("L = %d is best, at %s an iteration. L = %d takes %s",
		best.Layers, secondsText(best.Seconds), quickest.Layers, secondsText(quickest.Seconds))
	if quickest.Start > best.Start {
		reason += fmt.Sprintf(", but %s to start against %s", secondsText(quickest.Start), secondsText(best.Start))
	}
	if w.solver(best.Layers) != w.solver(quickest.Layers) {
		reason += ". It also needs --solver block, which takes up to a tenth more iterations " +
			"and gives a slightly different model"
	}
	return reason + "."
}

func (v advice) best() adviceRow {
	return v.Rows[slices.IndexFunc(v.Rows, func(r adviceRow) bool { return r.Layers == v.BestLayers })]
}

func (a *app) hardware(f *planFlags, m cost.Machine) string {
	workers, memory := f.engine.cluster.Workers, budget.Format(a.memory)
	speed := fmt.Sprintf("at %.2f times the reference speed", m.Speed)
	switch {
	case workers == 0:
		return fmt.Sprintf("one process with %s and %g cores %s; a disk that reads %s/s and writes %s/s",
			memory, m.Cores, speed, bytesText(m.DiskRead), bytesText(m.DiskWrite))
	case f.engine.machine.local(workers):
		return fmt.Sprintf("%d processes on this machine, %s; give --network for a machine each", workers, speed)
	}
	return fmt.Sprintf("%d machines, each with %s and %g cores %s, on links of %s",
		workers, memory, m.Cores, speed, humanize.SIWithDigits(8*m.Network, 1, "bit/s"))
}

// reason says in one sentence why the best row is.
func (v advice) reason() string {
	best := v.best()
	one := v.Rows[0]
	last := v.Rows[len(v.Rows)-1]
	cut, added := v.parts()
	saving := fmt.Sprintf("%s traffic from %s to %s",
		cut, bytesText(one.PredictedBytes-one.LayeringBytes), bytesText(best.PredictedBytes-best.LayeringBytes))
	if v.cluster() && best.LayeringBytes > 0 {
		saving += fmt.Sprintf(" and adds %s between layers", bytesText(best.LayeringBytes))
	}
	gain := fmt.Sprintf("%s an iteration against %s in one layer",
		secondsText(best.PredictedSeconds), secondsText(one.PredictedSeconds))
	if best.Solver != one.Solver {
		gain += fmt.Sprintf(" (%s against %s)", best.Solver, one.Solver)
	}
	switch {
	case !best.Fits:
		return fmt.Sprintf("No layer count fits; L = %d comes nearest, but %s.", best.Layers, best.Limit)
	case !slices.ContainsFunc(v.Rows, func(r adviceRow) bool { return r.Fits && r != best }) && len(v.Rows) > 1:
		return fmt.Sprintf("L = %d is the only layer count that fits.", best.Layers)
	case len(v.Rows) == 1 || best == one && last.PredictedBytes == one.PredictedBytes:
		return "L = 1 is best: this job has nothing that more layers could share out."
	case !one.Fits:
		return fmt.Sprintf("L = %d is the fastest that fits; in one layer, %s.", best.Layers, one.Limit)
	case best == one && !v.cluster() && !one.OutOfCore:
		return "L = 1 is best: everything fits in memory, so more layers would mostly add passes over the edges."
	case v.cluster() && one.OutOfCore && best != one:
		return fmt.Sprintf("L = %d is best: narrower vectors leave each process less to read from its disk, "+
			"which gives %s.",
			best.Layers, gain)
	case v.cluster() && one.OutOfCore:
		return "L = 1 is best: more layers would give each process more edges to read from its disk than they save."
	case best == one:
		return fmt.Sprintf("L = 1 is best: the %s traffic and the passes that more layers add take longer than the %s "+
			"traffic that they save.", added, cut)
	case !v.cluster() && !best.OutOfCore:
		return fmt.Sprintf("L = %d is best: everything fits in memory, "+
			"and narrower vectors stay in the processor's caches, which gives %s.", best.Layers, gain)
	case best == last:
		return fmt.Sprintf("L = %d is best: it cuts the %s, which gives %s.", best.Layers, saving, gain)
	}
	return fmt.Sprintf("L = %d is best: it cuts the %s, which gives %s, "+
		"and more layers gain nothing that fits or that pays for their passes over the edges.", best.Layers, saving, gain)
}

// commandFor is the command line that runs a row.
func (a *app) commandFor(f *planFlags, inputs []string, row adviceRow) string {
	if len(inputs) == 0 {
		inputs = []string{"INPUT"}
	}
	inputs = asArguments(inputs)
	words := slices.Concat([]string{"cube", "train"}, inputs, []string{
		"-o", "model", "--algo", f.app, "--rank", strconv.Itoa(f.Rank),
	})
	switch f.app {
	case "spmm":
		words = slices.Concat([]string{"cube", "spmm"}, inputs, []string{"x.npy", "-o", "y.npy"})
	case "svd":
		words = slices.Concat([]string{"cube", "svd"}, inputs, []string{"-o", "factors", "--rank", strconv.Itoa(f.Rank)})
	case "propagate":
		words = slices.Concat([]string{"cube", "propagate"}, inputs, []string{"x.npy", "-o", "y.npy"})
	case "als", "blend":
		words = append(words, "--solver", row.Solver)
	}
	words = append(words, "--layers", strconv.Itoa(row.Layers))
	if workers := f.engine.cluster.Workers; f.engine.machine.local(workers) {
		words = append(words, "--workers", strconv.Itoa(workers))
	} else if workers > 0 {
		words = slices.Concat([]string{"srun", "-n", strconv.Itoa(workers)}, words, []string{"--cluster", "--tls", "certs"})
	}
	memory := max(a.memory, row.MemoryBytes)
	if a.memoryGiven || !row.Fits {
		words = append(words, "--memory", memoryText(memory))
	}
	words = append(words, givenFlags(f.flags, "implicit", "transpose", "hops", "teleport", "partitioner", "temp-dir")...)
	return commandLine(append(words, f.input.words(f.flags)...))
}

// memoryText is an amount for --memory, rounded up.
func memoryText(n int64) string {
	if n%(1<<30) == 0 {
		return fmt.Sprint(n>>30, "GiB")
	}
	return fmt.Sprint((n-1)>>20+1, "MiB")
}

func bytesText[T int64 | float64](n T) string {
	value, prefix := humanize.ComputeSI(math.Round(float64(n)))
	return humanize.Ftoa(math.Round(value*10)/10) + " " + prefix + "B"
}

func secondsText(s float64) string {
	switch {
	case s >= 2*3600:
		return fmt.Sprintf("%.1f h", s/3600)
	case s >= 100:
		return fmt.Sprintf("%.0f s", s)
	}
	return strconv.FormatFloat(s, 'f', int(min(max(2-math.Floor(math.Log10(s)), 1), 6)), 64) + " s"
}

// readable is the table for people.
func (v advice) readable() (header []string, rows [][]string) {
	header = []string{"L", "Solver", "Grid", "Paper", "Predicted", "Memory", "Scratch", "Time", "Fits", ""}
	for _, r := range v.Rows {
		row := []string{
			strconv.Itoa(r.Layers), r.Solver, strconv.Itoa(r.Grid), bytesText(r.PaperBytes), bytesText(r.PredictedBytes),
			budget.Format(r.MemoryBytes), bytesText(r.ScratchBytes), secondsText(r.PredictedSeconds),
			map[bool]string{true: "yes", false: "no"}[r.Fits], "",
		}
		if r.Layers == v.BestLayers && r.Fits {
			row[len(row)-1] = "best"
		}
		if v.cluster() {
			row = slices.Replace(slices.Delete(row, 6, 7), 2, 3, fmt.Sprintf("%.2f", r.ReplicationFactor))
		}
		rows = append(rows, row)
	}
	if v.cluster() {
		header = slices.Replace(slices.Delete(header, 6, 7), 2, 3, "Replication")
	}
	return header, rows
}

func (a *app) printPlan(f *planFlags, v advice) (err error) {
	if f.asJSON {
		return record(&f.out, true, v)
	}
	a.notef("data: %s", v.Data)
	a.notef("hardware: %s", v.Hardware)
	if f.out.standard() && term.IsTerminal(int(os.Stdout.Fd())) {
		err = f.out.write(v.writeAligned)
	} else {
		err = f.out.table(planColumns, listing.Options{}, v.writeRows)
	}
	a.notef("%s", v.Reason)
	a.notef("%s", v.Command)
	return err
}

func (v advice) writeAligned(w io.Writer) error {
	header, rows := v.readable()
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, row := range append([][]string{header}, rows...) {
		fmt.Fprintln(t, strings.Join(row, "\t")+"\t")
	}
	return t.Flush()
}

var planColumns = []listing.Column{
	listing.Int("layers"), listing.Text("solver"), listing.Int("grid"), listing.Float("replication_factor"),
	listing.Int("paper_bytes"), listing.Int("predicted_bytes"), listing.Int("memory_bytes"), listing.Int("scratch_bytes"),
	listing.Float("predicted_seconds"), listing.Text("fits"), listing.Text("best"),
}

func (v advice) writeRows(t listing.Writer) (err error) {
	for i := 0; i < len(v.Rows) && err == nil; i++ {
		r := v.Rows[i]
		err = t.Int(r.Layers).Text(r.Solver).Int(r.Grid).Float(r.ReplicationFactor).
			Int(int(r.PaperBytes)).Int(int(r.PredictedBytes)).
			Int(int(r.MemoryBytes)).Int(int(r.ScratchBytes)).Float(r.PredictedSeconds).
			Text(strconv.FormatBool(r.Fits)).Text(strconv.FormatBool(r.Fits && r.Layers == v.BestLayers)).End()
	}
	return err
}
