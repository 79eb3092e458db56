package graph

// PageRank's power method, a batch of vertices at a time. On an undirected graph its matrix has real
// eigenvalues within ±d, so once it is seen to settle slowly it goes on with Chebyshev's semi-iteration
// (Golub and Varga). With the usual damping, that shrinks the error by 0.56 a step instead of 0.85.

import (
	"cmp"
	"context"
	"math"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/upps"
)

type powerSteps struct {
	PageRankOptions
	engine upps.Engine
	// share is a rank over its vertex's degree, which is the number or the weight of its out-edges.
	// earlier is the share of the step before.
	share, earlier, degree upps.Prop[float32]
	sum                    upps.Temp[float64]
	sums                   []float64
	// base is what every vertex gets in the next step.
	base float64
	// stretch is Chebyshev's ω, or 0 in a plain step.
	stretch float64
}

func newPowerSteps(e upps.Engine, opts PageRankOptions) *powerSteps {
	prop := func(name string) upps.Prop[float32] { return upps.VertexProp[float32](name, upps.Shared(1)) }
	return &powerSteps{
		PageRankOptions: opts, engine: e, share: prop("share"), earlier: prop("earlier"), degree: prop("degree"),
		sum: upps.Sum[float64]("sum", upps.Shared(1)), sums: make([]float64, 2),
	}
}

func (p *powerSteps) program() upps.Program {
	start := upps.Op{
		Name: "start", Sums: p.sums, Apply: upps.Stage{Reads: vars{p.degree}, Writes: vars{p.share}, Run: p.start},
	}
	return upps.Program{
		Setup:     []upps.Step{p.outDegrees(p.engine, p.degree), {Kind: upps.UpdateVertex, Op: start}},
		Iteration: []upps.Step{{Kind: upps.Push, Op: p.step()}},
	}
}

func (p *powerSteps) step() upps.Op {
	own := vars{p.share}
	if p.stretch > 0 {
		own = append(own, p.earlier)
	}
	return upps.Op{
		Name: "pagerank", Far: vars{p.share}, Acc: vars{p.sum}, Sums: p.sums,
		Gather: upps.Stage{Reads: p.weights(), Run: p.gather},
		Apply:  upps.Stage{Reads: append(vars{p.degree}, own...), Writes: own, Run: p.apply},
	}
}

func (p *powerSteps) run(ctx context.Context, r *Result) error {
	defer r.engine.Drop(p.earlier)
	r.drop = func() { r.engine.Drop(p.share, p.degree) }
	r.each = p.scan
	if err := upps.Run(ctx, r.engine, p.program().Setup...); err != nil {
		return err
	}
	r.begin()
	d, n := p.damping(), float64(r.vertices())
	mayStretch := p.Iterations == 0 && r.engine.Dataset().Info().Undirected
	for change := math.Inf(1); r.Steps == 0 || !p.done(r.Steps, change); {
		p.base = (1 - d + d*p.sums[sumSinks]) / n
		if err := r.engine.Push(ctx, p.step()); err != nil {
			return err
		}
		if mayStretch {
			p.stretch = nextStretch(p.stretch, d, p.sums[sumChange]/change)
		}
		change = p.sums[sumChange]
		r.endStep(n)
	}
	return nil
}

// nextStretch follows a step that left such a share of the change before it.
func nextStretch(stretch, d, shareLeft float64) float64 {
	chebyshevRate := d / (1 + math.Sqrt(1-d*d))
	switch {
	case stretch == 0 && shareLeft <= chebyshevRate:
		return 0
	case stretch == 0:
		return 1
	case stretch == 1:
		return 1 / (1 - d*d/2)
	}
	return 1 / (1 - d*d*stretch/4)
}

func (p *powerSteps) start(b *upps.Batch) {
	rank := 1 / float64(p.engine.Dataset().Info().Vertices[layout.U])
	shares := p.share.In(b).Data
	for i, degree := range p.degree.In(b).Data {
		shares[i] = put(b, sumSinks, rank, degree)
	}
}

func (p *powerSteps) gather(b *upps.Batch) {
	shares, sources, sums := p.share.Far(b).Data, b.Neighbors(), p.sum.In(b).Data
	if p.Weighted {
		weights := upps.Value().In(b).Data
		for i := range sums {
			for e, end := b.Edges(i); e < end; e++ {
				sums[i] += float64(weights[e]) * float64(shares[sources[e]])
			}
		}
		return
	}
	for i := range sums {
		lo, hi := b.Edges(i)
		sum, rest := sums[i], sources[lo:hi]
		// Four at a time, so that the additions need not wait for each other.
		for ; len(rest) >= 4; rest = rest[4:] {
			sum += float64((shares[rest[0]] + shares[rest[1]]) + (shares[rest[2]] + shares[rest[3]]))
		}
		for _, source := range rest {
			sum += float64(shares[source])
		}
		sums[i] = sum
	}
}

func (p *powerSteps) apply(b *upps.Batch) {
	sums := p.sum.In(b).Data
	shares, degrees := p.share.In(b).Data[:len(sums)], p.degree.In(b).Data[:len(sums)]
	var earlier []float32
	if p.stretch > 0 {
		earlier = p.earlier.In(b).Data
	}
	base, d, stretch := p.base, p.damping(), p.stretch
	var sunk, change float64
	for i, sum := range sums {
		ways := float64(degrees[i])
		if ways == 0 {
			ways = 1
		}
		rank := base + d*sum
		change += math.Abs(rank - float64(shares[i])*ways)
		if earlier != nil {
			rank = stretch*rank + (1-stretch)*float64(earlier[i])*ways
			earlier[i] = shares[i]
		}
		if degrees[i] == 0 {
			sunk += rank
		}
		shares[i] = float32(rank / ways)
	}
	b.Sums()[sumSinks] += sunk
	b.Sums()[sumChange] += change
}

func (p *powerSteps) scan(ctx context.Context, visit func(int, []float64) error) error {
	rank := make([]float64, 1)
	return p.engine.Scan(ctx, layout.U, upps.Stage{Reads: vars{p.share, p.degree}, Run: func(b *upps.Batch) {
		degrees := p.degree.In(b).Data
		for i, share := range p.share.In(b).Data {
			rank[0] = float64(share) * float64(cmp.Or(degrees[i], 1))
			b.Fail(visit(b.Vertex(i), rank))
		}
	}})
}
