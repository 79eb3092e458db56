package cf

// Bayesian factorisation by Gibbs sampling (Salakhutdinov and Mnih's BPMF). A vertex's sample is its factors and,
// last, its bias. The sample's prior is normal, with a deviation for each column, about a mean that
// depends on who its neighbours are: see influence.go.
//
// A row is drawn by perturbation (Papandreou and Yuille): its ratings and its prior mean get noise, and the usual ridge
// system is solved for them. With each column divided by its deviation, that is a half-step of the solver CG.

import (
	"encoding/json"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// prior is that of one side's samples, column by column.
type prior struct {
	// Centre is added to what the neighbours say.
	Centre    []float32 `json:"centre"`
	Deviation []float32 `json:"deviation"`
	// InfluenceDeviation is that of the neighbours' influences.
	InfluenceDeviation []float32 `json:"influence_deviation"`
}

// chainState is what a checkpoint holds besides rows.
type chainState struct {
	Priors [2]prior `json:"priors"`
	// Noise is the standard deviation of a rating about its prediction.
	Noise   float32 `json:"noise"`
	Learned learned `json:"learned"`
}

type chain struct {
	problem *problem
	state   chainState
	sketch  *sketch
	// sweeps has the steps of one that draws the influences on the users, and of one for those on the items.
	sweeps [2]steps
	// width is that of a sample, and of most other rows.
	width int

	// sample is a vertex's own, influence is what it adds to its neighbours' prior means, and
	// inherited is what they add to its own.
	sample, influence, inherited upps.Prop[float32]
	// degree has the number of a vertex's edges.
	degree upps.Prop[float32]
	// These last for a half-sweep. Only message and farBias are read at far ends.
	message, direction, residual, farBias upps.Prop[float32]
}

func newChain(p *problem) *chain {
	c := &chain{problem: p, width: linalg.Pad(max(p.Rank/2, 1))}
	row := func(name string) upps.Prop[float32] {
		return p.temporary(upps.VertexProp[float32](name, upps.Shared(c.width)))
	}
	c.sample = row("sample")
	c.influence = row("influence")
	c.inherited = row("inherited")
	c.message = row("message")
	c.direction = row("direction")
	c.residual = row("residual")
	c.degree = p.temporary(upps.VertexProp[float32]("degree", upps.Shared(1)))
	c.farBias = p.temporary(upps.VertexProp[float32]("far bias", upps.Shared(1)))
	c.sketch = newSketch(c)
	const startDeviation = 0.2
	c.state.Noise = 1
	for side := range c.state.Priors {
		c.state.Priors[side] = prior{
			Centre:             make([]float32, c.width),
			Deviation:          slices.Repeat([]float32{startDeviation}, c.width),
			InfluenceDeviation: slices.Repeat([]float32{startDeviation}, c.width),
		}
	}
	return c
}

func (c *chain) carried() []table {
	return []table{
		{"samples", c.sample, c.width}, {"influences", c.influence, c.width}, {"inherited", c.inherited, c.width},
		{"window", c.sketch.window, c.width},
	}
}

// resume takes up a checkpoint's state, and reports whether that makes sense.
func (c *chain) resume(state json.RawMessage) bool {
	c.state = chainState{}
	if json.Unmarshal(state, &c.state) != nil {
		return false
	}
	return !slices.ContainsFunc(c.state.Priors[:], func(p prior) bool {
		return len(p.Centre) != c.width || len(p.Deviation) != c.width || len(p.InfluenceDeviation) != c.width
	})
}

func (c *chain) program() upps.Program {
	setup := c.problem.fromDegrees(c.degree, func(row []float32, n, _ float64) { row[0] = float32(n) })
	if c.problem.resumed == nil {
		setup = append(setup, c.start())
	}
	for _, side := range itemsThenUsers {
		rows := c.drawRows(side)
		c.sweeps[side] = slices.Concat(c.sweeps[side], rows, c.drawInfluences(side), steps{c.drawPrior(side)})
		c.sweeps[side.Other()] = slices.Concat(c.sweeps[side.Other()], rows, steps{c.drawPrior(side)})
	}
	return upps.Program{Setup: setup, Iteration: c.sweeps[Items]}
}

// sweep returns the steps of one. The sides take turns to have their influences drawn,
// since one long run of conjugate gradients comes much nearer to a true draw than two short ones.
func (c *chain) sweep(number int) steps {
	return c.sweeps[number%2]
}

// start makes the first sample of the starting factors and biases.
func (c *chain) start() upps.Step {
	p := c.problem
	run := func(b *upps.Batch) {
		samples, factors := c.sample.In(b), p.factors.In(b)
		clear(samples.Data)
		for i, bias := range p.bias.In(b).Data {
			copy(samples.Row(i), factors.Row(i))
			samples.Row(i)[c.width-1] = bias
		}
	}
	op := upps.Op{Name: "first sample", Apply: upps.Stage{Reads: p.parameters(), Writes: vars{c.sample}, Run: run}}
	return upps.Step{Kind: upps.UpdateVertex, Op: op, Then: func() error {
		if p.update != nil {
			c.state.Learned.Mean = (p.init.info.Mean - p.mean) / p.spread
		}
		return nil
	}}
}

// drawRows samples one side, given the other. The solver's unknown is a row's distance from
// its perturbed prior mean, which is kept in direction. Both are in units of the deviations.
func (c *chain) drawRows(side layout.Side) steps {
	p := c.problem
	targets := p.temporary(upps.EdgeProp[float32]("target", upps.Shared(1)))
	// This is plain ALS on the messages, with no biases, so it needs only these fields.
	ridge := &half{problem: &problem{
		width: c.width, spread: 1, factors: c.message, lambda: p.lambda, values: targets,
		weighted: p.weighted, weight: p.weight,
	}}
	return steps{
		c.showFarEnds(side), c.perturbPriors(side), c.perturbRatings(side, targets),
		{Kind: tall.Aggregate[side], Op: ridge.cgOp()}, c.keepSamples(side),
	}
}

// showFarEnds gives the other side, as its message, what each of this side's unknowns is multiplied by.
func (c *chain) showFarEnds(side layout.Side) upps.Step {
	run := func(b *upps.Batch) {
		samples, messages := rowsOf(c.sample, b), rowsOf(c.message, b)
		deviations, last := c.state.Priors[side].Deviation, c.width-1
		setColumns(messages, deviations, samples)
		biases := c.farBias.In(b).Data
		for i := range biases {
			biases[i] = samples.Row(i)[last]
			messages.Row(i)[last] = deviations[last]
		}
	}
	return update(side.Other(), "far ends", vars{c.sample}, vars{c.message, c.farBias}, run)
}

func (c *chain) perturbPriors(side layout.Side) upps.Step {
	lambda := c.problem.lambda
	run := func(b *upps.Batch) {
		prior := &c.state.Priors[side]
		inverse := mapped(prior.Deviation, func(_ int, deviation float32) float32 { return 1 / deviation })
		centre := mapped(prior.Centre, func(k int, centre float32) float32 { return centre * inverse[k] })
		means, distances := rowsOf(c.direction, b), rowsOf(c.message, b)
		c.noise(side, forPriorMeans).fill(means, b)
		linalg.AxpyColumns(means, inverse, rowsOf(c.inherited, b))
		addToRows(means, 1, centre)
		setColumns(distances, inverse, rowsOf(c.sample, b))
		linalg.Axpy(distances.Data, -1, means.Data)
		fill(lambda.In(b).Data, c.state.Noise*c.state.Noise)
	}
	return update(side, "perturb priors", vars{c.sample, c.inherited}, vars{c.direction, c.message, lambda}, run)
}

// perturbRatings sets what the solver should fit. For the users it also measures the sample's errors.
func (c *chain) perturbRatings(side layout.Side, targets upps.Prop[float32]) upps.Step {
	p := c.problem
	run := func(b *upps.Batch) {
		far, farBias := upps.AsMatrix(c.message.Far(b)), c.farBias.Far(b).Data
		means, distances := c.direction.In(b), c.message.In(b)
		neighbors, values, out := b.Neighbors(), upps.Value().In(b).Data, targets.In(b).Data
		noise, deviation := c.noise(side, forRatings), c.state.Noise
		mean, inverseSpread := p.mean, 1/p.spread
		fitted := b.Scratch(b.NumEdges())
		weights := p.rowWeights(b)
		var squares float64
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherDot(out[lo:hi], far, neighbors[lo:hi], means.Row(i), farBias)
			if side == Users {
				linalg.GatherDot(fitted[lo:hi], far, neighbors[lo:hi:hi], distances.Row(i), nil)
			}
			edgeNoise := noise.of(b.Vertex(i))
			for e := lo; e < hi; e++ {
				target := float32((float64(values[e])-mean)*inverseSpread) - out[e]
				weight, shift := float32(1), deviation*edgeNoise.at(b.FarVertex(neighbors[e]))
				if weights != nil {
					weight = weights[e]
					shift /= float32(math.Sqrt(float64(max(weight, 1e-12))))
				}
				out[e] = target + shift
				if side == Users {
					miss := target - fitted[e]
					squares += float64(weight * miss * miss)
				}
			}
		}
		b.Sums()[0] += squares
	}
	op := upps.Op{
		Name: "perturb ratings", Far: vars{c.message, c.farBias}, Sums: make([]float64, 1),
		Gather: upps.Stage{Reads: p.withRowWeights(upps.Value(), c.direction, c.message), Writes: vars{targets}, Run: run},
	}
	step := upps.Step{Kind: tall.Aggregate[side], Op: op}
	if side == Users {
		step.Then = func() error {
			p.loss = op.Sums[0]
			random := c.random(side, forRatingDeviation)
			c.state.Noise = drawDeviation(&random, p.totalWeight, p.loss)
			return nil
		}
	}
	return step
}

// keepSamples brings the solver's result back to the samples' own units, and adds it to the sketch's window.
func (c *chain) keepSamples(side layout.Side) upps.Step {
	window := c.sketch.window
	run := func(b *upps.Batch) {
		samples, deviations := rowsOf(c.sample, b), c.state.Priors[side].Deviation
		setColumns(samples, deviations, rowsOf(c.direction, b))
		linalg.AxpyColumns(samples, deviations, rowsOf(c.message, b))
		linalg.Axpy(window.In(b).Data, 1, samples.Data)
	}
	return update(side, "samples", vars{c.direction, c.message, window}, vars{c.sample, window}, run)
}

// setUnexplained sets rows to the batch's samples, less what they inherit.
func (c *chain) setUnexplained(b *upps.Batch, rows linalg.Matrix) {
	copy(rows.Data, c.sample.In(b).Data)
	linalg.Axpy(rows.Data, -1, c.inherited.In(b).Data)
}

// drawPrior samples a side's deviations and centre.
func (c *chain) drawPrior(side layout.Side) upps.Step {
	n := c.width
	run := func(b *upps.Batch) {
		scratch := b.Scratch((b.Len() + 1) * n)
		total, unexplained := scratch[:n], linalg.NewMatrix(b.Len(), n, scratch[n:])
		c.setUnexplained(b, unexplained)
		clear(total)
		for lo := 0; lo < b.Len(); lo += len(ones) {
			linalg.VecMul(total, ones, unexplained.RowRange(lo, min(lo+len(ones), b.Len())))
		}
		addTo(b.Sums(), total)
		addDots(b.Sums()[n:], unexplained, unexplained)
	}
	step := update(side, "prior", vars{c.sample, c.inherited}, nil, run)
	step.Op.Sums = make([]float64, 2*n)
	step.Then = func() error {
		totals, squares := step.Op.Sums[:n], step.Op.Sums[n:]
		rows := float64(c.problem.info.Vertices[side])
		random, prior := c.random(side, forPrior), &c.state.Priors[side]
		for k, total := range totals {
			mean := total / (rows + 1) // The centre's own prior counts as one more row, at 0.
			prior.Deviation[k] = drawDeviation(&random, rows, squares[k]-mean*total)
			centre := distuv.Normal{Mu: mean, Sigma: float64(prior.Deviation[k]) / math.Sqrt(rows+1), Src: &random}
			prior.Centre[k] = float32(centre.Rand())
		}
		return nil
	}
	return step
}
