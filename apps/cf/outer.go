package cf

// The outer solver is the paper's Algorithm 3. Each vertex carries its vector z
// and the outer product z·zᵀ, k + k² numbers in all, so that summing a row's
// normal equations is element-wise and can be cut into any number of layers. With
// biases, z ends in a 1. It moves far more than the other solvers: it is here to
// show the model and to check the paper's equations.

import (
	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type outerSolver struct {
	*half
	k int
	// wide is z and z·zᵀ, or between a Push and its update, their weighted sums.
	wide upps.Prop[float32]
	acc  upps.Temp[float32]
}

// OuterSize is the length of the Outer solver's vectors: the S_C of the paper's
// equations for ALS.
func (s Settings) OuterSize() int {
	k := s.solvedRank()
	if s.Biases {
		k++
	}
	return k + k*k
}

func (p *problem) outer() upps.Program {
	shape := upps.Layered(p.OuterSize()).Grain(linalg.Lanes)
	s := &outerSolver{
		half: &half{problem: p}, k: p.Rank,
		wide: p.temporary(upps.VertexProp[float32]("outer", shape)), acc: upps.Sum[float32]("sums", shape),
	}
	if p.Biases {
		s.k++
	}
	expand := upps.Op{Name: "expand",
		Apply: upps.Stage{Reads: vars{p.factors}, Writes: vars{s.wide}, Run: func(b *upps.Batch) {
			for i := range b.Len() {
				s.expand(s.wide.In(b).Row(i), p.factors.In(b).Row(i))
			}
		}}}
	program := upps.Program{Setup: append(p.lambdas(), upps.Step{Kind: upps.UpdateVertexU, Op: expand})}
	for _, side := range itemsThenUsers {
		sum := upps.Op{
			Name: "outer", Far: append(p.parameters()[1:], s.wide), Acc: vars{s.acc}, Sums: make([]float64, 1),
			Gather: upps.Stage{Reads: p.observations(), Run: s.gather},
			Apply:  upps.Stage{Writes: vars{s.wide}, Run: func(b *upps.Batch) { copy(s.wide.In(b).Data, s.acc.In(b).Data) }},
		}
		own := append(p.parameters(), s.wide)
		solve := upps.Op{
			Name: "solve", Sums: make([]float64, numSums), Work: upps.Work{Vertex: solveWork(p.width)},
			Apply: upps.Stage{Reads: append(vars{p.lambda}, own...), Writes: own, Run: s.solve},
		}
		if p.Implicit {
			program.Iteration = append(program.Iteration, s.gramOf(side.Other(), s.setGram))
		}
		program.Iteration = append(program.Iteration,
			upps.Step{Kind: tall.Aggregate[side], Op: sum},
			upps.Step{Kind: tall.Update[side], Op: solve, Then: func() error {
				solve.Sums[sumLoss] += sum.Sums[0]
				return s.total(side, solve.Sums)
			}})
	}
	return program
}

func (s *outerSolver) expand(wide, x []float32) {
	z := wide[:s.k]
	copy(z, x[:s.Rank])
	if s.Biases {
		z[s.Rank] = 1
	}
	for i, scale := range z {
		row := wide[s.k*(1+i):][:s.k]
		clear(row)
		linalg.Axpy(row, scale, z)
	}
}

// gather sums z by each edge's target and z·zᵀ by its weight. The first layer
// also sums the loss that the row would have at zero.
func (s *outerSolver) gather(b *upps.Batch) {
	layer, acc := s.wide.Far(b), s.acc.In(b)
	far := upps.AsMatrix(layer)
	neighbors := b.Neighbors()
	values := s.values.In(b).Data
	weights := s.weights(b)
	split := min(max(s.k-layer.First, 0), layer.Width)
	vectors, products := far.ColRange(0, split), far.ColRange(split, far.Cols)
	var farBias []float32
	if s.Biases {
		farBias = s.bias.Far(b).Data
	}
	for i := range b.Len() {
		for lo, end := b.Edges(i); lo < end; lo += segment {
			hi := min(lo+segment, end)
			idx, w := neighbors[lo:hi], part(weights, lo, hi)
			if split > 0 {
				var t [segment]float32
				for e := 0; e < len(idx) && farBias != nil; e++ {
					t[e] = farBias[idx[e]]
				}
				_, loss := s.residuals(t[:len(idx)], values[lo:hi], w, 0)
				if layer.First == 0 {
					b.Sums()[0] += loss
				}
				linalg.GatherAxpy(acc.Row(i), vectors, idx, t[:])
			}
			if w == nil {
				w = ones
			}
			if products.Cols > 0 {
				linalg.GatherAxpy(acc.Row(i)[split:], products, idx, w)
			}
		}
	}
}

// solve turns each row's sums into the exact solver's system at the current point.
func (s *outerSolver) solve(b *upps.Batch) {
	n, rank := s.width, s.Rank
	v, scratch := s.rows(b, n*n+systemSize(n)+2*s.k)
	space := scratch[n*n:][:systemSize(n)]
	z := scratch[n*n+systemSize(n):][:s.k]
	g := scratch[len(scratch)-s.k:]
	for i := range b.Len() {
		wide := s.wide.In(b).Row(i)
		target, a := wide[:s.k], linalg.NewMatrix(s.k, s.k, wide[s.k:])
		copy(z, v.own.Row(i)[:rank])
		if s.Biases {
			z[rank] = v.bias[i]
		}
		for j := range g {
			g[j] = target[j] - linalg.Dot(a.Row(j), z)
			v.sums[sumLoss] -= float64(z[j]) * float64(target[j]+g[j])
		}
		clear(space)
		sys := asSystem(space, n)
		for j := range rank {
			copy(sys.a.Row(j), a.Row(j)[:rank])
		}
		copy(sys.g, g[:rank])
		if s.Biases {
			copy(sys.column, a.Row(rank)[:rank])
			sys.scalars[descentBias] = g[rank]
			sys.scalars[edgeCount] = a.Row(rank)[rank]
		}
		v.solve(i, sys, scratch)
		s.expand(wide, v.own.Row(i))
	}
}
