package traffic_test

import (
	"testing"

	"github.com/cube3d/cube3d/internal/exec/traffic"
	"github.com/cube3d/cube3d/layout/cost"
)

func TestGridIsTheLeastThatFits(t *testing.T) {
	g := cost.Graph{Vertices: [2]int{1000, 70}, MaxDegree: [2]int{70, 1000}}
	s := traffic.Pass{Walks: true, OwnHeld: 12, FarHeld: 8, EdgeHeld: 4}
	for memory := int64(0); memory < 1000; memory++ {
		want := 1
		for want <= 64 && s.Memory(g, want) > memory {
			want++
		}
		if got, ok := s.Grid(g, 1, 64, memory); ok != (want <= 64) || ok && got != want {
			t.Fatalf("%d bytes: got %d, %v; want %d", memory, got, ok, want)
		}
	}
}
