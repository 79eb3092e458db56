package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/cube3d/cube3d/cmd/cube/internal/page"
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

func planPage(v advice) page.Page {
	series := func(name string, y func(adviceRow) float64) page.Series {
		s := page.Series{Name: name}
		for _, r := range v.Rows {
			s.Points = append(s.Points, page.Point{X: float64(r.Layers), Y: y(r)})
		}
		return s
	}
	chart := func(title string, format func(float64) string, all ...page.Series) page.Chart {
		return page.Chart{
			Title: title, XName: "Layers", LogX: true, FromZero: true, Format: format, Series: all,
			Mark: float64(v.BestLayers),
		}
	}
	cut, added := v.parts()
	wait := map[bool]string{true: "network", false: "disk"}[v.cluster()]
	table := page.Table{Title: "One iteration at each layer count", Marked: slices.Index(v.Rows, v.best()) + 1}
	table.Header, table.Rows = v.readable()
	return page.Page{
		Title: "Plan: " + v.Job, Lead: v.Reason, Code: v.Command,
		Facts: []page.Fact{{Name: "Data", Value: v.Data}, {Name: "Hardware", Value: v.Hardware}},
		Charts: []page.Chart{
			chart("Bytes an iteration", bytesText[float64],
				series("total", func(r adviceRow) float64 { return float64(r.PredictedBytes) }),
				series(cut, func(r adviceRow) float64 { return float64(r.PredictedBytes - r.LayeringBytes) }),
				series(added, func(r adviceRow) float64 { return float64(r.LayeringBytes) })),
			chart("Time an iteration", func(s float64) string { return fmt.Sprintf("%.4g s", s) },
				series("total", func(r adviceRow) float64 { return r.PredictedSeconds }),
				series("processor", func(r adviceRow) float64 { return r.PredictedSeconds - r.WaitingSeconds }),
				series("waiting for the "+wait, func(r adviceRow) float64 { return r.WaitingSeconds })),
		},
		Tables: []page.Table{table},
	}
}

func trainingPage(f *trainFlags, inputs []string, info dataset.Info, r report) page.Page {
	s := f.Settings(info)
	method := fmt.Sprintf("%s at rank %d, seed %d", s.Algorithm, s.Rank, s.Seed)
	if s.Solver != "" {
		method += ", solver " + r.Solver
	}
	if s.Lambda > 0 {
		method += fmt.Sprintf(", λ = %.4g", s.Lambda)
	}
	layoutText := fmt.Sprintf("one process, %s, a grid of %d, %s",
		plural.Count(r.Layers, "layer"), r.Grid, map[bool]string{true: "out of core", false: "in memory"}[r.OutOfCore])
	if r.Engine == "cube" {
		layoutText = fmt.Sprintf("%d processes, %s, %s with replication %.2f",
			r.Workers, plural.Count(r.Layers, "layer"), r.Partitioner, r.ReplicationFactor)
	}
	p := page.Page{Title: "Training: " + f.Path, Facts: []page.Fact{
		dataFact(inputs, info),
		{Name: "Method", Value: method},
		{Name: "Layout", Value: layoutText},
		{Name: "Peak memory", Value: budget.Format(r.PeakRSSBytes)},
	}}
	loss := page.Series{Name: "loss"}
	test := page.Series{Name: f.TestMetric()}
	seconds := 0.0
	for _, it := range r.Iterations {
		loss.Points = append(loss.Points, page.Point{X: float64(it.Number), Y: it.Loss})
		seconds += it.Seconds
		if it.TestError != nil {
			test.Points = append(test.Points, page.Point{X: float64(it.Number), Y: *it.TestError})
		}
	}
	number := func(v float64) string { return strconv.FormatFloat(v, 'g', 5, 64) }
	p.Lead = fmt.Sprintf("%s took %s.", plural.Count(len(r.Iterations), "iteration"), secondsText(seconds))
	p.Charts = []page.Chart{{Title: "Loss", XName: "Iteration", Format: number, Series: []page.Series{loss}}}
	if f.test != "" {
		p.Charts = append(p.Charts, page.Chart{
			Title: "Test error", XName: "Iteration", Format: number, Series: []page.Series{test},
		})
		p.Facts = slices.Insert(p.Facts, 1, page.Fact{Name: "Test rows", Value: f.test})
	} else {
		p.Lead += " Pass --test to see the test error too."
	}
	table := page.Table{
		Title: "Operations, over the whole run", Header: []string{"Operation", "Calls", "Time", "Traffic"},
		Bars: map[int][]float64{},
	}
	for _, o := range r.Operations {
		moved := o.Read + o.Written + o.Sent + o.Control
		table.Rows = append(table.Rows, []string{o.Name, strconv.Itoa(o.Calls), secondsText(o.Seconds), bytesText(moved)})
		table.Bars[2], table.Bars[3] = append(table.Bars[2], o.Seconds), append(table.Bars[3], float64(moved))
	}
	p.Tables = []page.Table{table}
	return p
}

func dataFact(inputs []string, info dataset.Info) page.Fact {
	return page.Fact{Name: "Data", Value: fmt.Sprintf("%s: %s users, %s items, %s pairs", strings.Join(inputs, ", "),
		humanize.Comma(int64(info.Vertices[layout.U])), humanize.Comma(int64(info.Vertices[layout.V])),
		humanize.Comma(info.Edges))}
}

func tuningPage(result tuneResult, inputs []string, info dataset.Info) page.Page {
	fourPlaces := func(v float64) string { return strconv.FormatFloat(v, 'f', 4, 64) }
	byTrial := page.Chart{Title: result.Metric + " of each whole trial", XName: "Trial", Format: fourPlaces}
	byRank := page.Chart{Title: "Least " + result.Metric + " at each rank", XName: "Rank", LogX: true, Format: fourPlaces}
	table := page.Table{Title: "Trials", Header: []string{"Setting", "Trial", result.Metric, "Time", "Dropped early"}}
	for i, t := range result.Trials {
		number := i + 1
		row := []string{trialText(t), strconv.Itoa(number), fourPlaces(t.Error), secondsText(t.Seconds), ""}
		table.Rows = append(table.Rows, row)
		if t.Dropped {
			row[len(row)-1] = "yes"
			continue
		}
		byTrial.AddLeast(string(t.Algorithm), page.Point{X: float64(number), Y: t.Error})
		byRank.AddLeast(string(t.Algorithm), page.Point{X: float64(t.Rank), Y: t.Error})
		if t == result.Best {
			table.Marked = number
			byTrial.Mark = float64(number)
			byRank.Mark = float64(t.Rank)
		}
	}
	return page.Page{
		Title: "Tuning: " + strings.Join(inputs, ", "), Code: result.Command,
		Lead: fmt.Sprintf("Of %s, the best has %s %.4f on held-out pairs, and the first %.4f. Lower is better.",
			plural.Count(len(result.Trials), "trial"), result.Metric, result.Best.Error, result.Trials[0].Error),
		Facts: []page.Fact{dataFact(inputs, info)}, Charts: []page.Chart{byTrial, byRank}, Tables: []page.Table{table},
	}
}
