package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

// benchPartitioners runs ten steps of PageRank on a power-law graph, with every partitioner.
func benchPartitioners(ctx context.Context, r runner) error {
	const workers = 16
	for _, line := range []string{
		"gen powerlaw --vertices 1000000 --alpha 2 -o edges.tsv", "import edges.tsv --graph -o graph",
		fmt.Sprint("partition graph --json -o parts.json --parts ", workers),
		"partition graph --json -o pds.json --partitioner pds --parts 13",
	} {
		if _, err := r.run(ctx, 0, line); err != nil {
			return err
		}
	}
	type row struct {
		Partitioner string
		Replication float64 `json:"replication_factor"`
		Balance     float64 `json:"edge_balance"`
		Seconds     float64
	}
	printHeader("Partitioner", "Workers", "λ", "Edge balance", "Ingress, s", "Degree-aware, MB", "Uniform, MB")
	sent := map[string][2]int64{}
	for _, file := range []string{"parts.json", "pds.json"} {
		var rows []row
		text, err := os.ReadFile(filepath.Join(r.dir, file))
		if err := cmp.Or(err, json.Unmarshal(text, &rows)); err != nil {
			return err
		}
		for _, p := range rows {
			n, bytes := cmp.Or(map[string]int{"pds": 13}[p.Partitioner], workers), [2]int64{}
			for i, flag := range []string{"", "--uniform"} {
				o, err := r.run(ctx, 0, fmt.Sprintf("graph pagerank graph -o ranks.tsv --iters 10 --workers %d "+
					"--partitioner %s %s", n, p.Partitioner, flag))
				bytes[i] = o.Traffic.Measured + o.Traffic.Control
				if err != nil {
					return err
				}
			}
			sent[p.Partitioner] = bytes
			printRow("`"+p.Partitioner+"`", fmt.Sprint(n), fmt.Sprintf("%.2f", p.Replication), fmt.Sprintf("%.2f", p.Balance),
				fmt.Sprintf("%.2f", p.Seconds), megabytes(bytes[0]), megabytes(bytes[1]))
		}
	}
	saving := 1 - float64(sent["hybrid"][0])/float64(sent["grid"][1])
	fmt.Printf("\nDegree-aware hybrid sends %.0f%% fewer bytes than uniform grid.\n", 100*saving)
	if !(saving >= 0.5) {
		return fmt.Errorf("the saving is under 50%%")
	}
	return nil
}
