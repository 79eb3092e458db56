package graph

// Shortest paths by delta-stepping (Meyer and Sanders), in the form of Dong, Gu, Sun and Zhang. A vertex
// whose distance has fallen waits until a rising bound passes it, and only then offers its targets the
// way through itself. By then its distance is mostly final, so few edges are visited twice.

import (
	"context"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/upps"
)

// SSSP gives the length of the shortest path from a source to each vertex, or +Inf. In a
// dataset without values, every edge has length 1.
func SSSP(source int) Job {
	j := relaxPaths("sssp", source, true).orInSteps(func(ctx context.Context, r *Result) error {
		if r.engine.Dataset().Info().Unweighted {
			return searchLevels(ctx, r, source)
		}
		return stepPaths(ctx, r, source)
	})
	run := j.run
	j.run = func(ctx context.Context, r *Result) error {
		if low := r.engine.Dataset().Info().Min; low < 0 {
			return fmt.Errorf("an edge has the negative weight %v; shortest paths need weights of 0 or more", low)
		}
		return run(ctx, r)
	}
	return j
}

type stepping struct {
	distance upps.Prop[float64]
	offer    upps.Inbox[float64]
	// Waiting vertices that lie within the bound become the frontier.
	waiting, frontier upps.Set
	// earlierBound is that of the step before.
	bound, earlierBound float64
}

// The sums of a step. Releasing has the first few, and relaxing the rest.
const (
	sumReleased = iota
	sumHeld
	sumRepeated
	sumDistances
	sumEdges
	sumSampled
	sumWeightBits
	stepSums
)

func stepPaths(ctx context.Context, r *Result, source int) error {
	s := &stepping{
		distance: upps.VertexProp[float64]("distance", upps.Shared(1)),
		offer:    upps.NewInbox("offer", 1, math.Inf(1), shorter),
		waiting:  r.newSet("waiting"), frontier: r.newSet("frontier"),
	}
	defer r.engine.Drop(s.offer)
	resultIn(r, s.distance, asFloat)
	release := upps.Op{
		Name: "sssp release", Active: s.waiting, Sums: make([]float64, sumEdges),
		Apply: upps.Stage{Writes: vars{s.distance, s.offer, s.waiting, s.frontier}, Run: s.release},
	}
	relax := upps.Op{
		Name: "sssp relax", From: s.frontier, To: s.waiting, Far: vars{s.distance}, Acc: vars{s.offer},
		Scatter: s.offerPaths, Dense: 1, Sums: make([]float64, stepSums),
		Gather: upps.Stage{Reads: vars{s.distance, upps.Value()}, Run: s.seekPaths},
	}
	r.begin()
	if err := r.engine.UpdateVertex(ctx, s.start(source)); err != nil {
		return err
	}
	info := r.engine.Dataset().Info()
	pace := pace{degree: float64(info.Edges) / float64(r.vertices()), lightest: float64(info.Min), boost: 1}
	for {
		err := r.engine.UpdateVertex(ctx, release)
		released, held := release.Sums[sumReleased], release.Sums[sumHeld]
		if err != nil || released+held == 0 {
			return err
		}
		if err := r.engine.Push(ctx, relax); err != nil {
			return err
		}
		r.engine.Drop(s.frontier)
		s.earlierBound = s.bound
		copy(relax.Sums, release.Sums)
		s.bound = pace.next(s.bound, relax.Sums)
		r.endStep(released)
	}
}

func (s *stepping) start(source int) upps.Op {
	return upps.Op{Name: "start", Apply: upps.Stage{Writes: vars{s.distance, s.waiting}, Run: func(b *upps.Batch) {
		distances, waiting := s.distance.In(b).Data, s.waiting.In(b)
		for i := range distances {
			distances[i] = math.Inf(1)
		}
		clear(waiting)
		if i, found := b.Find(source); found {
			distances[i] = 0
			waiting[i] = true
		}
	}}}
}

// shorter is min without a branch or a test for NaN. Lengths are not negative, so their bits are in their order.
func shorter(a, b float64) float64 {
	return math.Float64frombits(min(math.Float64bits(a), math.Float64bits(b)))
}

func (s *stepping) release(b *upps.Batch) {
	distances, offers := s.distance.In(b).Data, s.offer.In(b).Data
	waiting, frontier := s.waiting.In(b), s.frontier.In(b)
	var released, repeated int
	var total float64
	for i, offer := range offers {
		offers[i] = math.Inf(1)
		repeated += one(distances[i] <= s.earlierBound)
		distances[i] = shorter(distances[i], offer)
		within := distances[i] <= s.bound
		frontier[i] = within
		waiting[i] = !within
		released += one(within)
		total += distances[i] * float64(one(within))
	}
	b.Sums()[sumReleased] += float64(released)
	b.Sums()[sumRepeated] += float64(repeated)
	b.Sums()[sumDistances] += total
	b.Sums()[sumHeld] += float64(len(offers) - released)
}

func (s *stepping) offerPaths(b *upps.Batch) {
	far, targets, weights := s.distance.Far(b).Data, b.Neighbors(), upps.Value().In(b).Data
	var to [sendChunk]uint32
	var offers [sendChunk]float64
	n := 0
	for i, distance := range s.distance.In(b).Data {
		for e, end := b.Edges(i); e < end; e++ {
			through := distance + float64(weights[e])
			to[uint8(n)] = targets[e]
			offers[uint8(n)] = through
			n += one(through < far[targets[e]])
			if n == sendChunk {
				s.offer.SendAll(b, to[:], offers[:])
				n = 0
			}
		}
	}
	s.offer.SendAll(b, to[:n], offers[:n])
	b.Sums()[sumEdges] += float64(len(targets))
	for _, weight := range weights[:min(len(weights), weightsSampled)] {
		sample(b.Sums(), weight)
	}
}

// seekPaths is offerPaths from the other end, for when the vertices do not fit in memory. Each such
// step reads whole blocks, so it counts no edges, and the bound rises fast.
func (s *stepping) seekPaths(b *upps.Batch) {
	far, sources, weights := s.distance.Far(b).Data, b.Neighbors(), upps.Value().In(b).Data
	frontier, offers, reached := s.frontier.Far(b), s.offer.In(b).Data, s.waiting.In(b)
	for i, distance := range s.distance.In(b).Data {
		for e, end := b.Edges(i); e < end; e++ {
			if !frontier.Has(sources[e]) {
				continue
			}
			sample(b.Sums(), weights[e])
			if through := far[sources[e]] + float64(weights[e]); through < distance {
				offers[i] = min(offers[i], through)
				reached[i] = true
			}
		}
	}
}
