package partition_test

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/shareddata"
	"github.com/cube3d/cube3d/internal/synth"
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

// presence returns, for each side and vertex, a bit for each part with one of its edges.
func presence(d *dataset.Dataset, p partition.Partitioner) [2][]uint64 {
	count := d.Info().Vertices
	on := [2][]uint64{make([]uint64, count[0]), make([]uint64, count[1])}
	for u := range on[layout.U] {
		targets, _ := d.Adjacency(layout.U).Row(u)
		for _, v := range targets {
			bit := uint64(1) << p.Edge(uint32(u), v)
			on[layout.U][u], on[layout.V][v] = on[layout.U][u]|bit, on[layout.V][v]|bit
		}
	}
	return on
}

// The reference figures count only the parts that hold one of a vertex's edges.
func TestHybridMatchesTheReferenceReplication(t *testing.T) {
	for name, want := range map[string]float64{"Wiki-Vote.txt": 4.33, "email-Enron.txt.gz": 4.06, "usroads.mtx": 3.27} {
		d, err := ingest.Load(t.Context(), ingest.Options{Dataset: dataset.Options{Graph: true}}, shareddata.Path(t, "graphs/"+name))
		must(err)
		p, err := partition.New(t.Context(), "auto", d, 16)
		must(err)
		on, replicas := presence(d, p), 0
		for v := range on[0] {
			replicas += bits.OnesCount64(on[0][v] | on[1][v])
		}
		if got := float64(replicas) / float64(len(on[0])); math.Abs(got/want-1) > 0.05 || p.Name() != "hybrid" {
			t.Errorf("%s: %s gives %.2f, want %v", name, p.Name(), got, want)
		}
		d.Close()
	}
}

func TestMirrorsAreAsEstimatedAndBicutFavoursTheBetterSide(t *testing.T) {
	for favourite, spec := range []synth.Ratings{{Users: 9000, Items: 2000, Edges: 90_000}, {Users: 2000, Items: 9000, Edges: 90_000}} {
		d, err := spec.Dataset(t.Context(), dataset.Options{})
		must(err)
		for _, name := range []string{"auto", "hybrid"} {
			p, err := partition.New(t.Context(), name, d, 8)
			must(err)
			g, err := cost.GraphOf(t.Context(), d)
			must(err)
			expected, _, err := partition.Expect(name, g, 8)
			must(err)
			measured, err := partition.Measure(t.Context(), p, d, 0, 8)
			must(err)
			for side, on := range presence(d, p) {
				mirrors := 0
				for v, parts := range on {
					mirrors += bits.OnesCount64(parts &^ (1 << p.Master(layout.Side(side), uint32(v))))
				}
				if got := measured[0].Mirrors[side][1<<side]; got != float64(mirrors) {
					t.Errorf("%s, side %d: %d mirrors, measured as %.0f", name, side, mirrors, got)
				}
				if want := expected.Mirrors[side][1<<side]; math.Abs(float64(mirrors)-want) > 0.02*want || name == "auto" && (mirrors == 0) != (side == favourite) {
					t.Errorf("%s, side %d: %d mirrors, estimated as %.0f", name, side, mirrors, want)
				}
			}
		}
		d.Close()
	}
}

func TestTheFormulaIsWithinFivePercentOnRealData(t *testing.T) {
	for _, file := range []string{
		"ratings/ml-latest-small/ratings.csv", "ratings/movietweetings/ratings.dat", "ratings/lastfm-2k/user_artists.dat",
		"graphs/Wiki-Vote.txt", "graphs/email-Enron.txt.gz", "graphs/soc-Slashdot0902.txt.gz", "graphs/usroads.mtx",
	} {
		d, err := ingest.Load(t.Context(), ingest.Options{}, shareddata.Path(t, file))
		must(err)
		g, err := cost.GraphOf(t.Context(), d)
		must(err)
		for _, name := range []string{"bicut", "hybrid"} {
			worst := 0.0
			for _, parts := range []int{4, 16, 64} {
				p, err := partition.New(t.Context(), name, d, parts)
				must(err)
				measured, err := partition.Measure(t.Context(), p, d, 0, parts)
				must(err)
				expected, _, err := partition.Expect(name, g, parts)
				must(err)
				worst = max(worst, math.Abs(expected.Replication()/measured[0].Replication()-1))
			}
			if t.Logf("%s, %s: %.1f%%", file, name, 100*worst); worst > 0.05 {
				t.Fail()
			}
		}
		d.Close()
	}
}

func TestLayFollowsTheFourSteps(t *testing.T) {
	// Part 1 of 3 masters 1, 4, 7 and 10.
	master := func(v uint32) int { return int(v % 3) }
	roles := []partition.Roles{0: 1, 2: 1, 3: 2, 4: 3, 5: 2, 8: 1, 11: 0}
	asked := [][4][]uint32{0: {1: {4}, 2: {10}}, 2: {2: {7, 10}}}
	r, err := partition.Lay(1, master, partition.Mirrors(1, 3, roles, master), asked, make([]uint32, len(roles)))
	must(err)
	if want := []uint32{7, 10, 4, 1, 5, 3, 2, 8, 0}; !slices.Equal(r.Vertices, want) || r.Masters != 4 ||
		!slices.Equal(r.Served[2][2], []uint32{0, 1}) || r.Group[2][1] != (partition.Run{Lo: 6, Hi: 8}) {
		t.Errorf("got %+v", r)
	}
	asked[0][1] = []uint32{99}
	if _, err := partition.Lay(1, master, make([][4][]uint32, 3), asked, make([]uint32, len(roles))); err == nil {
		t.Error("a request for a vertex that does not exist was accepted")
	}
}

// Bi-cut leaves the users, who are more numerous, without mirrors.
func ExampleNew() {
	d, err := synth.Ratings{Users: 1000, Items: 10, Edges: 10_000}.Dataset(context.Background(), dataset.Options{})
	must(err)
	defer d.Close()
	p, err := partition.New(context.Background(), "auto", d, 4)
	must(err)
	c, err := partition.Measure(context.Background(), p, d, 0, 4)
	must(err)
	fmt.Printf("%s %v %.2f\n", p.Name(), c[0].Mirrors, c[0].Replication())
	// Output: bicut [[0 0 0 0] [0 0 30 0]] 1.03
}
