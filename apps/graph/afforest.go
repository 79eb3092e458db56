package graph

// Components by sampling and linking (Afforest, of Sutton, Ben-Nun and Barak). Linking just two edges of
// each vertex joins most of the largest component. Only the vertices outside that tree then need
// the rest of their edges, since an edge that leaves it is also seen from its other end.

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/upps"
)

const (
	sampledEdges = 2
	// One vertex in so many votes on which tree is the largest.
	voterSpacing = 64
	rootBits     = 32
)

func afforest(ctx context.Context, r *Result, forest *upps.Forest) error {
	root, outside := upps.VertexProp[uint32]("root", upps.Shared(1)), r.newSet("outside")
	resultIn(r, root, asFloat)
	r.begin()
	if err := r.engine.Pull(ctx, link(forest, sampledEdges)); err != nil {
		return err
	}
	if err := forest.Roots(ctx, root); err != nil {
		return err
	}
	r.endStep(float64(r.vertices()))
	largest, err := majority(ctx, r.engine, root)
	if err != nil {
		return err
	}
	choose := allBut(largest, root, outside)
	if err := r.engine.UpdateVertex(ctx, choose); err != nil {
		return err
	}
	defer r.endStep(choose.Sums[0])
	if choose.Sums[0] == 0 {
		return nil
	}
	rest := link(forest, math.MaxInt)
	rest.Active = outside
	steps := []upps.Step{{Kind: upps.Pull, Op: rest}}
	if !r.engine.Dataset().Info().Undirected {
		steps = append(steps, upps.Step{Kind: upps.Push, Op: rest})
	}
	if err := upps.Run(ctx, r.engine, steps...); err != nil {
		return err
	}
	return forest.Roots(ctx, root)
}

// link joins each vertex to at most so many of the neighbours that it comes with.
// Inlining it would copy its kernel, and the compiler inlines nothing within such a copy.
//
//go:noinline
func link(forest *upps.Forest, most int) upps.Op {
	return upps.Op{Name: "wcc link", Gather: upps.Stage{Run: func(b *upps.Batch) {
		neighbors := b.Neighbors()
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			for _, neighbor := range neighbors[lo : lo+min(hi-lo, most)] {
				forest.Link(b.Vertex(i), b.FarVertex(neighbor))
			}
		}
	}}}
}

// majority returns the root of over half of the vertices, if there is one, by a vote on each of its bits.
func majority(ctx context.Context, e upps.Engine, root upps.Prop[uint32]) (winner uint32, err error) {
	leads := make([]float64, rootBits)
	vote := func(b *upps.Batch) {
		var own [rootBits]int32
		roots := root.In(b).Data
		for i := 0; i < len(roots); i += voterSpacing {
			for bit := range own {
				own[bit] += int32(roots[i]>>bit&1)*2 - 1
			}
		}
		for bit, lead := range own {
			b.Sums()[bit] += float64(lead)
		}
	}
	err = e.UpdateVertex(ctx, upps.Op{Name: "wcc vote", Sums: leads, Apply: upps.Stage{Reads: vars{root}, Run: vote}})
	for bit, lead := range leads {
		winner |= uint32(one(lead > 0)) << bit
	}
	return winner, err
}

// allBut makes a set of the vertices outside one tree, and counts them.
//
//go:noinline
func allBut(tree uint32, root upps.Prop[uint32], outside upps.Set) upps.Op {
	choose := func(b *upps.Batch) {
		members, count := outside.In(b), 0
		for i, own := range root.In(b).Data {
			members[i] = own != tree
			count += one(own != tree)
		}
		b.Sums()[0] += float64(count)
	}
	return upps.Op{
		Name: "wcc choose", Sums: make([]float64, 1),
		Apply: upps.Stage{Reads: vars{root}, Writes: vars{outside}, Run: choose},
	}
}
