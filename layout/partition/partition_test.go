package partition_test

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/internal/synth"
	"github.com/cube3d/cube3d/internal/testkit/shareddata"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/layout/partition"
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func load(t *testing.T, file string, graph bool) *dataset.Dataset {
	d, err := ingest.Load(t.Context(), ingest.Options{Dataset: dataset.Options{Graph: graph}}, shareddata.Path(t, file))
	must(err)
	t.Cleanup(d.Close)
	return d
}

func measure(t *testing.T, d *dataset.Dataset, name string, parts int, counts ...int) (*partition.Partition, []partition.Statistics) {
	p, err := partition.New(t.Context(), d, parts, partition.Options{Name: name})
	must(err)
	all, err := p.Statistics(t.Context(), 0, append([]int{parts}, counts...)...)
	must(err)
	return p, all
}

// presence returns, for each side and vertex, a bit for each part with one of its edges.
func presence(d *dataset.Dataset, p *partition.Partition) [][]uint64 {
	count := d.Info().Vertices
	on := [][]uint64{make([]uint64, count[0]), make([]uint64, count[1])}
	if !d.Info().Bipartite {
		on[1] = on[0]
	}
	for u := range on[layout.U] {
		targets, _ := d.Adjacency(layout.U).Row(u)
		for _, v := range targets {
			bit := uint64(1) << p.Edge(u, int(v))
			on[layout.U][u] |= bit
			on[layout.V][v] |= bit
		}
	}
	if !d.Info().Bipartite {
		return on[:1]
	}
	return on
}

func TestReplicationIsAsInTheReferences(t *testing.T) {
	for file, want := range map[string][4]float64{
		"Wiki-Vote.txt": {6.82, 3.08, 4.33, 1.98}, "email-Enron.txt.gz": {4.29, 4.29, 4.06, 1.27},
		"soc-Slashdot0902.txt.gz": {5.19, 4.14, 3.86, 1.67}, "usroads.mtx": {2.42, 3.81, 3.27, 1.02},
	} {
		d := load(t, "graphs/"+file, true)
		for i, name := range []string{"random", "2d", "hybrid", "ne"} {
			_, c := measure(t, d, name, 16)
			off := c[0].Replication()/want[i] - 1
			if t.Logf("%s, %s: %.2f, %+.1f%%", file, name, c[0].Replication(), 100*off); name == "ne" && !(off <= 0.1 && c[0].Balance <= 1.05) || name != "ne" && !(math.Abs(off) <= 0.05) {
				t.Errorf("the balance is %.3f", c[0].Balance)
			}
		}
		for _, name := range []string{"ginger", "topox"} {
			if _, c := measure(t, d, name, 16); file == "usroads.mtx" && !(c[0].Replication() <= 0.6*want[2] && c[0].Balance <= 1.1) {
				t.Errorf("%s gives %+v", name, c[0])
			}
		}
	}
}

// The statistics are checked against a count by bit sets, which also shows where the masters are.
func TestEveryPartitionerKeepsItsPromises(t *testing.T) {
	skewed, err := synth.Build(t.Context(), synth.Kronecker{Scale: 10, EdgeFactor: 12}, dataset.Options{})
	must(err)
	defer skewed.Close()
	rated, err := synth.Ratings{Users: 900, Items: 200, Edges: 9000}.Dataset(t.Context(), dataset.Options{})
	must(err)
	defer rated.Close()
	tiny, err := synth.Build(t.Context(), synth.PowerLaw{Vertices: 2, Alpha: 2}, dataset.Options{})
	must(err)
	defer tiny.Close()
	for _, name := range partition.Names() {
		counts := map[string][]int{"pds": {7, 13, 31, 57}, "grid": {1, 6, 16, 64}}[name]
		if counts == nil {
			counts = []int{1, 5, 16}
		}
		for _, d := range []*dataset.Dataset{skewed, rated, tiny} {
			for i := 0; i < len(counts) && (d == rated || name != "bicut" && name != "aweto"); i++ {
				checkPromises(t, d, name, counts[i])
			}
		}
	}
}

func checkPromises(t *testing.T, d *dataset.Dataset, name string, parts int) {
	p, c := measure(t, d, name, parts)
	bound := map[string]map[int]int{"grid": {6: 4, 16: 7, 64: 15}, "2d": {16: 7}, "pds": {7: 3, 13: 4, 31: 6, 57: 8}}[name][parts]
	rooted := d.Info().Bipartite && (p.Name() == "bicut" || p.Name() == "hybrid")
	replicas, vertices := 0, 0
	for side, on := range presence(d, p) {
		for v, held := range on {
			master := uint64(1) << p.Master(layout.Side(side), v)
			if (held|master)>>(parts-1) > 1 || held != 0 && held&master == 0 && !rooted || bound > 0 && bits.OnesCount64(held) > bound {
				t.Fatalf("%s on %d parts: a vertex has edges on %b and its master on %b", name, parts, held, master)
			}
			replicas, vertices = replicas+bits.OnesCount64(held|master), vertices+1
		}
	}
	greedy := slices.Contains([]string{"oblivious", "coordinated", "hdrf", "ne"}, name) && d.Info().Edges > 1000
	if !(math.Abs(c[0].Replication()-float64(replicas)/float64(vertices)) <= 1e-9) || greedy && !(c[0].Balance <= 1.05) {
		t.Errorf("%s on %d parts: %d replicas of %d vertices, measured as %+v", name, parts, replicas, vertices, c[0])
	}
}

func TestBicutFavoursTheBetterSideAndAwetoImprovesOnIt(t *testing.T) {
	for favourite, spec := range []synth.Ratings{{Users: 9000, Items: 2000, Edges: 90_000}, {Users: 2000, Items: 9000, Edges: 90_000}} {
		d, err := spec.Dataset(t.Context(), dataset.Options{})
		must(err)
		_, plain := measure(t, d, "auto", 8)
		_, moved := measure(t, d, "aweto", 8)
		if none := [4]float64{}; plain[0].Mirrors[favourite] != none || moved[0].Mirrors[favourite] != none || moved[0].Replication() >= plain[0].Replication() {
			t.Errorf("side %d: bicut gives %+v, and aweto %+v", favourite, plain[0], moved[0])
		}
		d.Close()
	}
}

func TestTheFormulaIsWithinFivePercentOnRealData(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	worst := map[string]float64{}
	for _, file := range []string{
		"ratings/ml-latest-small/ratings.csv", "ratings/movietweetings/ratings.dat", "ratings/lastfm-2k/user_artists.dat",
		"graphs/Wiki-Vote.txt", "graphs/email-Enron.txt.gz", "graphs/soc-Slashdot0902.txt.gz", "graphs/usroads.mtx",
	} {
		d := load(t, file, false)
		g, err := cost.GraphOf(t.Context(), d)
		must(err)
		for _, name := range []string{"bicut", "hybrid", "random", "asymmetric", "1d", "1d-target", "2d", "grid", "pds"} {
			counts := []int{64, 16, 4}
			if name == "pds" {
				counts = []int{57, 19, 3}
			}
			_, measured := measure(t, d, name, counts[0], counts[1:]...)
			expected, err := partition.Expect(g, counts[0], partition.Options{Name: name}, counts...)
			must(err)
			for i, c := range expected {
				off := math.Abs(c.Replication()/measured[i].Replication() - 1)
				if worst[name] = max(worst[name], 100*off); !(off <= 0.05) {
					t.Errorf("%s, %s, %d parts: %.3f, measured as %.3f", file, name, counts[i], c.Replication(), measured[i].Replication())
				}
			}
		}
	}
	t.Log("the largest errors, in percent:", worst)
}

func TestAutoFollowsTheDecisionTree(t *testing.T) {
	road := cost.Graph{Vertices: [2]int{1e6, 1e6}, Edges: 3e6, MaxDegree: [2]int{9, 9}}
	social, huge := road, road
	social.MaxDegree[layout.V], huge.MaxDegree[layout.V], huge.Edges = 1e5, 1e5, 1e10
	for _, c := range []struct {
		g     cost.Graph
		parts int
		work  partition.Workload
		want  string
	}{
		{cost.Graph{Bipartite: true}, 16, partition.Workload{Long: true}, "bicut"}, {road, 16, partition.Workload{Natural: true}, "ne"},
		{social, 16, partition.Workload{Long: true}, "ne"}, {huge, 16, partition.Workload{Long: true, Natural: true}, "hybrid"},
		{social, 16, partition.Workload{Long: true, Natural: true}, "topox"}, {social, 16, partition.Workload{}, "grid"}, {social, 17, partition.Workload{}, "hybrid"},
	} {
		if got, why := partition.Choose(c.g, c.parts, c.work); got != c.want || why == "" {
			t.Errorf("%+v: got %s, since %q", c, got, why)
		}
	}
}

func TestRefusalsNameARemedy(t *testing.T) {
	d, err := synth.Build(t.Context(), synth.PowerLaw{Vertices: 5000, Alpha: 2}, dataset.Options{})
	must(err)
	defer d.Close()
	for want, c := range map[string]struct {
		name  string
		parts int
	}{"use 8, or hybrid": {"grid", 7}, "use 31": {"pds", 21}, "bipartite": {"aweto", 4}, "one of auto": {"metis", 4}, "use 1 to": {"ne", 0}, "Options.Memory": {"hdrf", 60_000}} {
		if _, err := partition.New(t.Context(), d, c.parts, partition.Options{Name: c.name, Memory: 32 << 20}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestAutoStreamsWhereItsTablesWouldNotFit(t *testing.T) {
	d, err := synth.Build(t.Context(), synth.Kronecker{Scale: 12, EdgeFactor: 8}, dataset.Options{})
	must(err)
	defer d.Close()
	for memory, want := range map[int64]string{1 << 30: "ne", 36 << 20: "hybrid"} {
		p, err := partition.New(t.Context(), d, 4, partition.Options{Memory: memory, Workload: partition.Workload{Long: true}})
		must(err)
		if p.Name() != want {
			t.Errorf("%d MiB gives %s, since %s", memory>>20, p.Name(), p.Why())
		}
	}
}
