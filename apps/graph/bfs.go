package graph

// Direction-optimising breadth-first search (Beamer, Asanović and Patterson). While the frontier
// has few edges, its members reach out. Otherwise each new vertex looks for one member among its
// sources. The engine chooses at each step.

import (
	"context"
	"math"
	"slices"

	"github.com/cube3d/cube3d/upps"
)

// BFS gives the fewest edges on a path from each source to each vertex, or +Inf if there
// is none. Sources are numbers in the dataset. With several, it uses layers.
func BFS(source int, more ...int) Job {
	if len(more) > 0 {
		return manyBFS(append([]int{source}, more...))
	}
	return relaxPaths("bfs", source, false).orInSteps(func(ctx context.Context, r *Result) error {
		return searchLevels(ctx, r, source)
	})
}

type levelSearch struct {
	// level is one more than a vertex's distance, or 0 until it is reached.
	level          upps.Prop[uint32]
	frontier, next upps.Set
	// current is the frontier's level.
	current uint32
}

func searchLevels(ctx context.Context, r *Result, source int) error {
	s := &levelSearch{
		level: upps.VertexProp[uint32]("level", upps.Shared(1)), frontier: r.newSet("frontier"), next: r.newSet("next"),
	}
	resultIn(r, s.level, func(level uint32) float64 {
		if level == 0 {
			return math.Inf(1)
		}
		return float64(level - 1)
	})
	r.begin()
	if err := r.engine.UpdateVertex(ctx, startAt(source, s.frontier)); err != nil {
		return err
	}
	mark := upps.Op{Name: "bfs mark", Sums: make([]float64, 1), Apply: upps.Stage{Writes: vars{s.level}, Run: s.mark}}
	expand := upps.Op{Name: "bfs expand", Scatter: s.reachOut, Gather: upps.Stage{Reads: vars{s.level}, Run: s.lookBack}}
	for s.current = 1; ; s.current++ {
		mark.Active = s.frontier
		if err := r.engine.UpdateVertex(ctx, mark); err != nil || mark.Sums[0] == 0 {
			return err
		}
		expand.From = s.frontier
		expand.To = s.next
		if err := r.engine.Push(ctx, expand); err != nil {
			return err
		}
		r.engine.Drop(s.frontier)
		s.frontier, s.next = s.next, s.frontier
		r.endStep(mark.Sums[0])
	}
}

// startAt makes one vertex the only member of a set.
func startAt(source int, set upps.Set) upps.Op {
	return upps.Op{Name: "start", Apply: upps.Stage{Writes: vars{set}, Run: func(b *upps.Batch) {
		members := set.In(b)
		clear(members)
		if i, found := b.Find(source); found {
			members[i] = true
		}
	}}}
}

func (s *levelSearch) mark(b *upps.Batch) {
	levels := s.level.In(b).Data
	for i := range levels {
		levels[i] = s.current
	}
	b.Sums()[0] += float64(len(levels))
}

func (s *levelSearch) reachOut(b *upps.Batch) {
	levels := s.level.Far(b).Data
	var fresh [sendChunk]uint32
	for targets := range slices.Chunk(b.Neighbors(), sendChunk) {
		n := 0
		for _, target := range targets {
			fresh[uint8(n)] = target
			n += one(levels[target] == 0)
		}
		s.next.ReachAll(b, fresh[:n])
	}
}

func (s *levelSearch) lookBack(b *upps.Batch) {
	frontier, reached, sources := s.frontier.Far(b), s.next.In(b), b.Neighbors()
	for i, level := range s.level.In(b).Data {
		if level != 0 {
			continue
		}
		lo, hi := b.Edges(i)
		for _, source := range sources[lo:hi] {
			if frontier.Has(source) {
				reached[i] = true
				break
			}
		}
	}
}
