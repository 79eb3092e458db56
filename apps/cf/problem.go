package cf

import (
	"context"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/container"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type vars = []upps.Var

// problem is the objective and its variables on an engine.
type problem struct {
	Settings
	engine upps.Engine
	// width is the rank padded to whole registers. The padding stays zero.
	width int
	// An edge's target is (value - mean) / spread.
	mean, spread float64

	factors upps.Prop[float32]
	bias    upps.Prop[float32]
	lambda  upps.Prop[float32] // λ·nᵛ
	weight  upps.Prop[float32] // an implicit pair's confidence, less 1
}

func newProblem(e upps.Engine, s Settings) *problem {
	width := linalg.Pad(s.Rank)
	return &problem{
		Settings: s, engine: e, width: width, spread: 1,
		factors: upps.VertexProp[float32]("factors", upps.Layered(width).Grain(linalg.Lanes)),
		bias:    upps.VertexProp[float32]("bias", upps.Shared(1)),
		lambda:  upps.VertexProp[float32]("lambda", upps.Shared(1)),
		weight:  upps.EdgeProp[float32]("weight", upps.Shared(1)),
	}
}

func (p *problem) drop() { p.engine.Drop(p.factors, p.bias, p.lambda, p.weight) }

// prepare sets everything that the first iteration reads.
func (p *problem) prepare(ctx context.Context) error {
	scale := p.standardise
	if p.Implicit {
		scale = p.weigh
	}
	if err := scale(ctx); err != nil {
		return err
	}
	if err := p.engine.Push(ctx, p.lambdaOp()); err != nil {
		return err
	}
	if err := p.engine.Pull(ctx, p.lambdaOp()); err != nil {
		return err
	}
	return p.engine.UpdateVertex(ctx, p.startOp())
}

func (p *problem) lambdaOp() upps.Op {
	degree := upps.Sum[uint32]("degree", upps.Shared(1))
	return upps.Op{
		Name: "lambda", Acc: vars{degree},
		Gather: upps.Stage{Run: func(b *upps.Batch) {
			n := degree.In(b).Data
			for i := range n {
				lo, hi := b.Edges(i)
				n[i] += uint32(hi - lo)
			}
		}},
		Apply: upps.Stage{Writes: vars{p.lambda}, Run: func(b *upps.Batch) {
			lambda := p.lambda.In(b).Data
			for i, n := range degree.In(b).Data {
				lambda[i] = float32(p.Lambda * math.Pow(float64(max(n, 1)), p.LambdaExponent))
			}
		}},
	}
}

// startOp sets each factor from a hash of the seed, the id and the column, so
// that the start depends neither on the engine nor on what other ids there are.
func (p *problem) startOp() upps.Op {
	data := p.engine.Dataset()
	scale := p.startLength() * math.Sqrt(3/float64(p.Rank))
	run := func(b *upps.Batch) {
		x, ids := p.factors.In(b), data.IDs(b.Side())
		for i := range b.Len() {
			// User 1 and item 1 are unrelated.
			hash := mix(xxh3.HashSeed(ids.At(b.Vertex(i)), p.Seed) + uint64(b.Side()))
			row := x.Row(i)
			clear(row)
			for k := range min(len(row), p.Rank-x.First) {
				row[k] = float32(scale * float64(int64(mix(hash+uint64(x.First+k)))) * 0x1p-63)
			}
		}
		first, last := b.Vertex(0), b.Vertex(b.Len()-1)
		mapped := container.FileOf(data).Region()
		mapped.Release(ids.Text[ids.Offsets[first]:ids.Offsets[last+1]])
		mapped.Release(cast.Bytes(ids.Offsets[first : last+2]))
	}
	return upps.Op{Name: "start", Span: upps.PerLayer, Apply: upps.Stage{Writes: vars{p.factors}, Run: run}}
}

// startLength is about the length of a starting vector.
func (p *problem) startLength() float64 {
	if data := p.engine.Dataset().Info(); !p.Implicit && data.Min == data.Max {
		return 0 // the mean explains everything
	}
	// Under a huge λ, the penalty of a unit vector would swamp the rest of the
	// loss in float32.
	return math.Sqrt(30 / max(p.Lambda, 30))
}

// mix is the SplitMix64 generator's step.
func mix(z uint64) uint64 {
	z *= 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
