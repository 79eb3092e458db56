package main

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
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
