package main

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

// agree plans and trains with the same arguments, and wants the run to be the plan's best.
func agree(ts *testscript.TestScript, _ bool, args []string) {
	var plan advice
	var run report
	ts.Check(ts.Exec("cube", append([]string{"plan", "--json"}, args...)...))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &plan))
	ts.Check(ts.Exec("cube", append([]string{"train", "-o", "model", "--iters", "2", "--report", "report.json"}, args...)...))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("report.json")), &run))
	best := plan.best()
	if run.Layers != best.Layers || run.Solver != best.Solver || run.Traffic.Paper != best.PaperBytes ||
		math.Abs(float64(run.Traffic.Measured-best.PredictedBytes)) > 0.05*float64(run.Traffic.Measured) {
		ts.Fatalf("planned %+v, ran %+v", best, run)
	}
}

func TestRatesSayBitsOrBytes(t *testing.T) {
	for text, want := range map[string]float64{
		"1Gbit": 125e6, "1gbit/s": 125e6, "10 Gbps": 1.25e9, "8Mb/s": 1e6, "25GbE": 25e9 / 8, "500MB/s": 5e8, "1.5GB": 1.5e9, "2MiB/s": 2 << 20,
		"10": 0, "1G": 0, "1gb": 0, "0MB/s": 0, "-1Gbit": 0, "fast": 0,
	} {
		if got, err := parseRate(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestTheManualsChoicesHoldOnSlowAndFastProcessors(t *testing.T) {
	g := cost.Imagine([2]int{360_000, 160_000}, 1e7, [2]cost.Law{cost.LogNormal(1), cost.Zipf(1)})
	info := dataset.Info{Bipartite: true, Vertices: g.Vertices, Edges: g.Edges}
	for _, speed := range []float64{0.3, 0.54, 1, 2} {
		w := trainingWork(info, cf.Options{Rank: 128, Solver: cf.Auto})
		disk := cost.Machine{Cores: 2, Speed: speed, DiskRead: 500e6, DiskWrite: 500e6}
		plan, err := singlecube.Plan(g, singlecube.Options{Memory: 96 << 20, Program: w.program, Machine: disk})
		if err != nil || w.best(plan).Layers != 3 {
			t.Errorf("at speed %v, one process gets %+v, %v", speed, plan, err)
		}
		w = trainingWork(info, cf.Options{Rank: 512, Solver: cf.Auto})
		links := cost.Machine{Cores: 0.25, Speed: speed, Network: 150e6 / 8}
		plan, err = cube.Plan(g, cube.Options{Size: 8, Memory: 2 << 30, Program: w.program, Machine: links})
		if err != nil || w.best(plan).Layers != 8 {
			t.Errorf("at speed %v, eight ranks get %+v, %v", speed, plan, err)
		}
	}
}
