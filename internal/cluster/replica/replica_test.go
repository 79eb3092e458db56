package replica_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/cluster/replica"
)

func TestLayFollowsTheFourSteps(t *testing.T) {
	// Part 1 of 3 masters 1, 4, 7 and 10.
	master := func(v uint32) int { return int(v % 3) }
	roles := replica.NewMap(12)
	for v, r := range map[uint32]replica.Roles{0: 1, 2: 1, 3: 2, 4: 3, 5: 2, 8: 1} {
		roles.AddRoles(v, r)
	}
	asked := [][4][]uint32{0: {1: {4}, 2: {10}}, 2: {2: {7, 10}}}
	r, _, err := replica.Lay(1, 12, master, replica.Mirrors(1, 3, roles, master), asked)
	if err != nil {
		t.Fatal(err)
	}
	if want := []uint32{7, 10, 4, 1, 5, 3, 2, 8, 0}; !slices.Equal(r.Vertices, want) || r.Masters != 4 ||
		!slices.Equal(r.Served[2][2], []uint32{0, 1}) || r.Group[2][1] != (replica.Run{Lo: 6, Hi: 8}) {
		t.Errorf("got %+v", r)
	}
	asked[0][1] = []uint32{99}
	if _, _, err := replica.Lay(1, 12, master, make([][4][]uint32, 3), asked); err == nil {
		t.Error("a request for a vertex that does not exist was accepted")
	}
}

func TestAMapFollowsItsEntriesAndNotTheGraph(t *testing.T) {
	for _, vertices := range []int{1, 500, 20_000, math.MaxInt32} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		m, want := replica.NewMap(vertices), map[uint32]replica.Roles{}
		r := rand.New(rand.NewPCG(uint64(vertices), 0))
		for range 3000 {
			v, roles := uint32(r.IntN(vertices)), replica.Roles(1+r.IntN(2))
			m.AddRoles(v, roles)
			want[v] |= roles
		}
		var found int
		for roles, list := range replica.Mirrors(0, 2, m, func(uint32) int { return 1 })[1] {
			found += len(list)
			if !slices.IsSorted(list) || slices.ContainsFunc(list, func(v uint32) bool { return int(want[v]) != roles }) {
				t.Errorf("%d vertices: the list of roles %d is wrong", vertices, roles)
			}
		}
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; found != len(want) || taken > 1<<20 {
			t.Errorf("%d vertices: found %d of %d, in %d bytes", vertices, found, len(want), taken)
		}
	}
}
