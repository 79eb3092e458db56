package enginetest_test

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

type vars = []upps.Var

// program draws operations at random. Its arithmetic is on integers and wraps around, so
// any order of adding gives the same bits.
type program struct {
	*rand.Rand
	bipartite bool
	shape     upps.Shape
	// Vertices have two vectors and a shared value, and edges one of each.
	vectors                [2]upps.Prop[uint64]
	own, onEdge, edgeValue upps.Prop[uint64]
}

func newProgram(seed uint64, bipartite bool, shape upps.Shape) *program {
	return &program{
		Rand: rand.New(rand.NewPCG(seed, 2)), bipartite: bipartite, shape: shape,
		vectors: [2]upps.Prop[uint64]{upps.VertexProp[uint64]("x", shape), upps.VertexProp[uint64]("y", shape)},
		own:     upps.VertexProp[uint64]("own", upps.Shared(1)),
		onEdge:  upps.EdgeProp[uint64]("on edge", shape), edgeValue: upps.EdgeProp[uint64]("edge value", upps.Shared(1)),
	}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func hash(words ...uint64) (h uint64) {
	for _, w := range words {
		h = (h ^ h>>29 + w + 1) * 0x9e3779b97f4a7c15
	}
	return h
}

func (p *program) vector() upps.Prop[uint64] { return p.vectors[p.IntN(2)] }

func (p *program) update() upps.Kind {
	if !p.bipartite {
		return upps.UpdateVertex
	}
	return pick(p.Rand, upps.UpdateVertex, upps.UpdateVertexU, upps.UpdateVertexV)
}

func eachEdge(b *upps.Batch, visit func(i, e, far int)) {
	for i := range b.Len() {
		for e, end := b.Edges(i); e < end; e++ {
			visit(i, e, int(b.Neighbors()[e]))
		}
	}
}

func total(row []uint64) (sum uint64) {
	for _, v := range row {
		sum += v
	}
	return sum
}

func (p *program) fill(x upps.Prop[uint64], kind upps.Kind) upps.Step {
	salt := p.Uint64()
	return upps.Step{Kind: kind, Op: upps.Op{Name: "fill", Span: pick(p.Rand, upps.PerLayer, upps.Whole), Apply: upps.Stage{Writes: vars{x}, Run: func(b *upps.Batch) {
		rows := x.In(b)
		for at := range rows.Data {
			rows.Data[at] = hash(salt, uint64(b.Vertex(at/rows.Width)), uint64(rows.First+at%rows.Width))
		}
	}}}}
}

// shuffle needs whole vectors, of vertices or of edges.
func shuffle(kind upps.Kind, vector, shared upps.Prop[uint64]) upps.Step {
	both := vars{vector, shared}
	return upps.Step{Kind: kind, Op: upps.Op{Name: "shuffle", Apply: upps.Stage{Reads: both, Writes: both, Run: func(b *upps.Batch) {
		for i, own := range shared.In(b).Data {
			row := vector.In(b).Row(i)
			slices.Reverse(row)
			row[0], shared.In(b).Data[i] = row[0]+own, hash(row...)
		}
	}}}}
}

// keep is an Apply that folds an accumulator into a property, and into the global sum.
func keep(acc upps.Temp[uint64], into upps.Prop[uint64]) upps.Stage {
	return upps.Stage{Reads: vars{into}, Writes: vars{into}, Run: func(b *upps.Batch) {
		out := into.In(b).Data
		for at, v := range acc.In(b).Data {
			out[at] = hash(out[at], v)
			b.Sums()[0] += float64(out[at] >> 56)
		}
	}}
}

func combine(kind upps.Kind, vector, shared upps.Prop[uint64]) upps.Step {
	acc := upps.Sum[uint64]("acc", upps.Shared(1))
	return upps.Step{Kind: kind, Op: upps.Op{Name: "combine", Acc: vars{acc}, Apply: keep(acc, shared), Gather: upps.Stage{Reads: vars{vector}, Run: func(b *upps.Batch) {
		for i := range acc.In(b).Data {
			acc.In(b).Data[i] += total(vector.In(b).Row(i))
		}
	}}}}
}

func (p *program) aggregate() upps.Step {
	join := pick(p.Rand, func(a, b uint64) uint64 { return a + b }, func(a, b uint64) uint64 { return max(a, b) })
	x, acc := p.vector(), upps.Fold("acc", p.shape, 0, join)
	return upps.Step{Kind: pick(p.Rand, upps.Push, upps.Pull), Op: upps.Op{
		Name: "aggregate", Span: pick(p.Rand, upps.PerLayer, upps.InOrder, upps.Whole), Far: vars{x, p.own}, Acc: vars{acc}, Apply: keep(acc, p.vector()),
		Gather: upps.Stage{Reads: vars{upps.Value(), p.edgeValue}, Run: func(b *upps.Batch) {
			eachEdge(b, func(i, e, far int) {
				weight, sums := uint64(upps.Value().In(b).Data[e])+p.edgeValue.In(b).Data[e]+p.own.Far(b).Data[far], acc.In(b).Row(i)
				for k, v := range x.Far(b).Row(far) {
					sums[k] = join(sums[k], weight*v)
				}
			})
		}},
	}}
}

// solve has rounds, and passes a value on each edge from layer to layer.
func (p *program) solve() upps.Step {
	x, y, acc, state := p.vector(), p.vector(), upps.Sum[uint64]("acc", p.shape), upps.State[uint64]("state", p.shape)
	apply := keep(acc, y)
	return upps.Step{Kind: pick(p.Rand, upps.Push, upps.Pull), Op: upps.Op{
		Name: "solve", Span: upps.InOrder, Rounds: 1 + p.IntN(3), Far: vars{x}, Acc: vars{acc},
		Gather: upps.Stage{Reads: vars{state, p.edgeValue}, Writes: vars{p.edgeValue}, Run: func(b *upps.Batch) {
			eachEdge(b, func(i, e, far int) {
				value, sums := &p.edgeValue.In(b).Data[e], acc.In(b).Row(i)
				*value = hash(*value, total(state.In(b).Row(i)))
				for k, v := range x.Far(b).Row(far) {
					sums[k] += *value * v
				}
			})
		}},
		Apply: upps.Stage{Reads: vars{y}, Writes: vars{y, state}, Run: func(b *upps.Batch) {
			apply.Run(b)
			copy(state.In(b).Data, acc.In(b).Data)
		}},
	}}
}

// sink stores a product on each edge, or sums it over the layers.
func (p *program) sink(fused bool) upps.Step {
	x, y, acc := p.vector(), p.vector(), upps.Sum[uint64]("acc", upps.Shared(1))
	op := upps.Op{Name: "sink", Far: vars{y}, Gather: upps.Stage{Reads: vars{x}, Run: func(b *upps.Batch) {
		eachEdge(b, func(i, e, far int) {
			own := x.In(b).Row(i)
			for k, v := range y.Far(b).Row(far) {
				if fused {
					acc.In(b).Data[e] += own[k] * v
				} else {
					p.onEdge.In(b).Row(e)[k] = own[k] + 3*v
				}
			}
		})
	}}}
	if fused {
		op.Acc, op.Apply = vars{acc}, keep(acc, p.edgeValue)
	} else {
		op.Gather.Writes = vars{p.onEdge}
	}
	return upps.Step{Kind: upps.Sink, Op: op}
}

func (p *program) step() upps.Step {
	return pick(p.Rand,
		func() upps.Step { return p.fill(p.vector(), p.update()) },
		func() upps.Step { return shuffle(p.update(), p.vector(), p.own) },
		func() upps.Step { return shuffle(upps.UpdateEdge, p.onEdge, p.edgeValue) },
		func() upps.Step { return combine(p.update(), p.vector(), p.own) },
		func() upps.Step { return combine(upps.UpdateEdge, p.onEdge, p.edgeValue) },
		func() upps.Step { return p.sink(p.IntN(2) == 0) },
		p.aggregate, p.aggregate, p.solve)()
}

// run returns, on rank 0, every global sum and a hash of every row.
func (p *program) run(ctx context.Context, e upps.Engine) (answer []uint64, _ error) {
	steps := []upps.Step{p.fill(p.vectors[0], upps.UpdateVertex), p.fill(p.vectors[1], upps.UpdateVertex)}
	for range 3 + p.IntN(8) {
		steps = append(steps, p.step())
	}
	steps = append(steps, upps.Step{Kind: upps.Sink, Op: upps.Op{Name: "edges", Span: upps.Whole, Gather: upps.Stage{Reads: vars{p.onEdge, p.edgeValue}, Run: func(b *upps.Batch) {
		eachEdge(b, func(i, e, far int) {
			b.Sums()[0] += float64(hash(uint64(b.Vertex(i)), uint64(b.FarVertex(uint32(far))), hash(p.onEdge.In(b).Row(e)...), p.edgeValue.In(b).Data[e]) >> 40)
		})
	}}}})
	for _, s := range steps {
		s.Op.Sums = make([]float64, 1)
		if err := upps.Run(ctx, e, s); err != nil {
			return nil, err
		}
		if answer = append(answer, uint64(s.Op.Sums[0])); p.IntN(20) == 0 {
			e.Drop(pick(p.Rand, p.vector(), p.own, p.edgeValue))
		}
	}
	for _, side := range []layout.Side{layout.U, layout.V} {
		for _, x := range []upps.Prop[uint64]{p.vectors[0], p.vectors[1], p.own} {
			err := x.Scan(ctx, e, side, func(vertex int, row []uint64) error {
				answer = append(answer, hash(uint64(vertex), hash(row...)))
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
	}
	return answer, nil
}
