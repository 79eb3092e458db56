package cf

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type (
	vars  = []upps.Var
	steps = []upps.Step
)

// An iteration ends with the users, so that those of a finished model are fitted to its items.
var itemsThenUsers = []layout.Side{layout.V, layout.U}

// problem is the objective and its variables.
type problem struct {
	// Settings describe the factors that are solved for, and model the result. Only in a blend do they differ.
	Settings
	model   Settings
	info    dataset.Info
	engine  upps.Engine // nil when only planning
	resumed *checkpoint
	init    *Model
	// width is the rank padded to whole registers. The padding stays zero.
	width int
	shape upps.Shape
	// An edge's target is (value - mean) / spread.
	mean, spread float64
	median       float32 // of implicit values
	// baseline is the misfit of a model that has learned nothing.
	baseline float64
	// loss is the objective after an iteration. misfit is its squared errors alone.
	loss, misfit float64

	factors upps.Prop[float32]
	bias    upps.Prop[float32] // in its first column; for SGD it is a whole learner
	lambda  upps.Prop[float32] // λ·nᵛ
	weight  upps.Prop[float32] // an implicit pair's confidence, less 1, or a rating's row weight
	// rowWeight is the dataset's, if weighted is set. totalWeight is the sum of the ratings'.
	rowWeight   upps.Prop[float32]
	weighted    bool
	totalWeight float64
	// update is set if only what some new rows touch is to be fitted.
	update *modelUpdate
	// iteration is the number of the one under way.
	iteration int
	values    upps.Prop[float32] // of the edges, as they are observed
	likes     upps.Prop[uint32]  // each item's, if not all its edges are
	// chain is set for Bayes, and filter for Spectral and Blend.
	chain  *chain
	filter *filter
	// working lists the properties that the model does not need.
	working vars
	// recompute works out again what a solver carries between iterations, besides the parameters. A
	// resumed run must, so every run does after a checkpoint, and they round alike.
	recompute steps
}

func newProblem(info dataset.Info, opts Options, s Settings) *problem {
	p := &problem{Settings: s, model: s, info: info, init: opts.Init, spread: 1, baseline: float64(info.Edges)}
	if s.Algorithm == Blend {
		p.Algorithm = ALS
		p.Rank = s.solvedRank()
		p.SpectralRank = 0
	}
	p.width = linalg.Pad(p.Rank)
	p.shape = upps.Layered(p.width).Grain(linalg.Lanes)
	p.factors = upps.VertexProp[float32]("factors", p.shape)
	p.bias = upps.VertexProp[float32]("bias", upps.Shared(p.biasWidth()))
	p.lambda = p.temporary(upps.VertexProp[float32]("lambda", upps.Shared(1)))
	p.weight = p.temporary(upps.EdgeProp[float32]("weight", upps.Shared(1)))
	p.update = opts.update
	p.weighted = info.RowWeights.Applies()
	p.rowWeight = p.weight
	if p.Implicit {
		p.rowWeight = p.temporary(upps.EdgeProp[float32]("row weight", upps.Shared(1)))
	}
	p.likes = upps.VertexProp[uint32]("likes", upps.Shared(1))
	p.values = upps.Value()
	if p.RatedLikes {
		p.values = p.temporary(upps.EdgeProp[float32]("liked", upps.Shared(1)))
	}
	switch s.Algorithm {
	case Bayes:
		p.chain = newChain(p)
	case Spectral, Blend:
		p.filter = newFilter(p)
	}
	return p
}

// drop frees all the properties.
func (p *problem) drop() {
	p.engine.Drop(append(p.working, p.factors, p.bias, p.likes)...)
	if p.filter != nil {
		p.engine.Drop(p.filter.factors)
	}
}

// temporary marks a property to be dropped when training ends.
func (p *problem) temporary(prop upps.Prop[float32]) upps.Prop[float32] {
	p.working = append(p.working, prop)
	return prop
}

// program is what follows observe, and the filter if there is one.
func (p *problem) program(layers int) upps.Program {
	var own upps.Program
	switch {
	case p.Algorithm == SGD:
		own = p.sgd()
	case p.Algorithm == GD:
		own = p.gd()
	case p.Algorithm == Bayes:
		own = p.chain.program()
	case p.Solver == Block:
		own = p.block(layers)
	case p.Solver == Outer:
		own = p.outer()
	default:
		own = p.wholeRows()
	}
	setup := p.standardise()
	if p.Implicit {
		setup = p.weigh()
	}
	start := steps{p.start()}
	switch {
	case p.resumed != nil:
		start = steps{p.restore(p.resumed)}
	case p.init != nil && p.Algorithm == SGD:
		own.Setup = append(own.Setup, p.warm()) // its setup clears the biases
	case p.init != nil:
		start = append(start, p.warm())
	}
	return upps.Program{Setup: slices.Concat(setup, start, own.Setup), Iteration: own.Iteration}
}

// parameters are the properties that the objective depends on.
func (p *problem) parameters() vars {
	if p.Biases {
		return vars{p.factors, p.bias}
	}
	return vars{p.factors}
}

// observations are the properties of edges that it depends on.
func (p *problem) observations() vars {
	if p.hasWeights() {
		return vars{p.values, p.weight}
	}
	return vars{p.values}
}

func (p *problem) hasWeights() bool { return p.Implicit || p.weighted }

// weights returns the batch's weights, or nil for ratings that all count the same.
func (p *problem) weights(b *upps.Batch) []float32 {
	if p.hasWeights() {
		return p.weight.In(b).Data
	}
	return nil
}

// biases returns the batch's biases, or nil if there are none.
func (p *problem) biases(b *upps.Batch) []float32 {
	if p.Biases {
		return p.bias.In(b).Data
	}
	return nil
}

// start sets each factor from a hash of the seed, the id and the column, so that
// the start depends neither on the engine nor on what other ids there are.
func (p *problem) start() upps.Step {
	scale, centre := p.startLength()*math.Sqrt(3/float64(p.Rank)), 0.0
	if p.Implicit {
		centre = 1 // Preferences are not negative, so neither is their leading singular vector.
	}
	run := func(b *upps.Batch) {
		x, data := p.factors.In(b), upps.NewReader(p.engine)
		for i := range b.Len() {
			// User 1 and item 1 are unrelated.
			hash := mix(xxh3.HashSeed(data.ID(b.Side(), b.Vertex(i)), p.Seed) + uint64(b.Side()))
			row := x.Row(i)
			clear(row)
			for k := range min(len(row), p.Rank-x.First) {
				row[k] = float32(scale * (centre + float64(int64(mix(hash+uint64(x.First+k))))*0x1p-63))
			}
		}
	}
	op := upps.Op{Name: "start", Apply: upps.Stage{Writes: vars{p.factors}, Run: run}}
	// The factors start in the form in which the method will want them.
	if p.Algorithm == GD || p.Solver == Block {
		op.Span = upps.PerLayer
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: op}
}

// startLength is about the length of a starting vector.
func (p *problem) startLength() float64 {
	switch {
	case !p.Implicit && !p.Raw && p.info.Min == p.info.Max:
		return 0 // the mean explains everything
	case p.Algorithm != ALS:
		return 0.6 // descent sheds its starting noise only slowly
	}
	// From a long start, the first iterations go to shedding noise. But from a short one, a single
	// direction (the bias, or the centre) outweighs the rest, and CG's few steps magnify rounding.
	length := 0.1
	if p.Implicit {
		length = 0.3
	} else if p.Solver == CG && p.Biases {
		length = 1
	}
	// Under a huge λ, the start's penalty would swamp the rest of the loss in float32.
	return length * math.Sqrt(30/max(p.Lambda, 30))
}

// mix is the SplitMix64 generator's step.
func mix(z uint64) uint64 {
	z *= 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
