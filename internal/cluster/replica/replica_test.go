package replica_test

import (
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/cluster/replica"
)

func TestLayFollowsTheFourSteps(t *testing.T) {
	// Part 1 of 3 masters 1, 4, 7 and 10.
	master := func(v uint32) int { return int(v % 3) }
	roles := []replica.Roles{0: 1, 2: 1, 3: 2, 4: 3, 5: 2, 8: 1, 11: 0}
	asked := [][4][]uint32{0: {1: {4}, 2: {10}}, 2: {2: {7, 10}}}
	r, err := replica.Lay(1, master, replica.Mirrors(1, 3, roles, master), asked, make([]uint32, len(roles)))
	if err != nil {
		t.Fatal(err)
	}
	if want := []uint32{7, 10, 4, 1, 5, 3, 2, 8, 0}; !slices.Equal(r.Vertices, want) || r.Masters != 4 ||
		!slices.Equal(r.Served[2][2], []uint32{0, 1}) || r.Group[2][1] != (replica.Run{Lo: 6, Hi: 8}) {
		t.Errorf("got %+v", r)
	}
	asked[0][1] = []uint32{99}
	if _, err := replica.Lay(1, master, make([][4][]uint32, 3), asked, make([]uint32, len(roles))); err == nil {
		t.Error("a request for a vertex that does not exist was accepted")
	}
}
