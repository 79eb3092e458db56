// Command cubebench times cube3d beside installed peers, on seeded data, and
// prints the ratios. docs/performance.md has the method and the results.
package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cube3d/cube3d/internal/synth"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	root := &cobra.Command{
		Use: "cubebench", Short: "Benchmarks of cube3d", SilenceUsage: true, SilenceErrors: true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(peersCommand(), outOfCoreCommand(), clusterCommand(), planCommand())
	err := root.ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "cubebench:", err)
		os.Exit(1)
	}
}

// shape returns one of the named rating sets.
func shape(name string) (synth.Ratings, error) {
	spec, ok := map[string]synth.Ratings{
		"tiny":   {Users: 700, Items: 300, Edges: 20_000},
		"dense":  {Users: 70_000, Items: 10_000, Edges: 10_000_000},
		"sparse": {Users: 360_000, Items: 160_000, Edges: 10_000_000},
		// These have ten times the ratings.
		"large-dense":  {Users: 480_000, Items: 18_000, Edges: 100_000_000},
		"large-sparse": {Users: 3_600_000, Items: 1_600_000, Edges: 100_000_000},
		// These have a quarter of the ratings.
		"small-dense":  {Users: 35_000, Items: 5_000, Edges: 2_500_000},
		"small-sparse": {Users: 90_000, Items: 40_000, Edges: 2_500_000},
	}[name]
	if !ok {
		return spec, fmt.Errorf("unknown shape %q; use dense, sparse, either after small- or large-, or tiny", name)
	}
	return spec, nil
}

// timings are repeated measurements in seconds.
type timings []float64

func (t timings) median() float64 {
	sorted := slices.Sorted(slices.Values(t))
	return (sorted[(len(t)-1)/2] + sorted[len(t)/2]) / 2
}

func (t timings) String() string {
	// Short times keep two figures.
	digits := min(max(2, 2-int(math.Floor(math.Log10(5*t.median())))), 6)
	return fmt.Sprintf("%.*f (%.*f–%.*f)", digits, t.median(), digits, slices.Min(t), digits, slices.Max(t))
}

// printHeader starts a Markdown table.
func printHeader(names ...string) {
	printRow(names...)
	fmt.Println(strings.Repeat("|---", len(names)) + "|")
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }
