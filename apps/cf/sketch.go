package cf

// Bayes predicts by the mean of its samples' products. Samples drift round, so the factors of a whole run cannot be
// averaged, but those of a short window can. Each window's mean is joined to the factors so far, and the SVD
// of their product is cut back to the rank. It weighs each row by its number of ratings.

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// The windows of the burn-in are forgotten as soon as there is a later one.
const windowSweeps, burnInSweeps = 10, 20

// learned is what a model has besides its rows, on the standardised scale.
type learned struct {
	Mean       float64 `json:"mean"`
	Lambda     float64 `json:"lambda"`
	BiasLambda float64 `json:"bias_lambda"`
}

type sketch struct {
	chain *chain
	// window is the sum of the samples since the last were absorbed.
	window upps.Prop[float32]
	// width is that of a joined row: the factors, and then the window.
	width int
}

func newSketch(c *chain) *sketch {
	window := c.problem.temporary(upps.VertexProp[float32]("window", upps.Shared(c.width)))
	return &sketch{chain: c, window: window, width: c.problem.width + c.width}
}

// planned has the step of absorb that needs most memory.
func (s *sketch) planned() steps { return steps{s.gram(Users), s.gram(Items)} }

// absorb brings the factors and the biases up to date after so many sweeps.
func (s *sketch) absorb(ctx context.Context, sweeps int) error {
	c, e := s.chain, s.chain.problem.engine
	inWindow := (sweeps-1)%windowSweeps + 1
	share := s.share(sweeps, inWindow)

	users, items := s.sumNewcomers(Users), s.sumNewcomers(Items)
	if err := upps.Run(ctx, e, users, items); err != nil {
		return err
	}
	newcomers := [2][]float32{Users: meanOf(users.Op.Sums, inWindow), Items: meanOf(items.Op.Sums, inWindow)}
	last := c.width - 1
	mean := linalg.Dot(newcomers[Users][:last], newcomers[Items]) + newcomers[Users][last] + newcomers[Items][last]
	c.state.Learned.Mean += share * (float64(mean) - c.state.Learned.Mean)

	userBiases := s.centre(Users, newcomers, inWindow, share)
	userGram, itemGram := s.gram(Users), s.gram(Items)
	if err := upps.Run(ctx, e, userBiases, s.centre(Items, newcomers, inWindow, share), userGram, itemGram); err != nil {
		return err
	}
	cuts, variance, err := s.truncate(userGram.Op.Sums, itemGram.Op.Sums, share)
	if err != nil {
		return err
	}
	// A new user is fitted under the prior that the known ones suggest.
	noise := float64(c.state.Noise * c.state.Noise)
	c.state.Learned.Lambda = noise / variance
	c.state.Learned.BiasLambda = noise / max(userBiases.Op.Sums[0]/float64(c.problem.info.Edges), leastVariance)
	return upps.Run(ctx, e, s.cut(Users, cuts[Users]), s.cut(Items, cuts[Items]))
}

// share is the last window's, in the mean of the sweeps that are kept. In the burn-in, and just after, a
// whole window replaces the mean, and a part of one replaces only that part.
func (s *sketch) share(sweeps, inWindow int) float64 {
	kept := sweeps - burnInSweeps
	if update := s.chain.problem.update; update != nil && update.keptSweeps() > 0 {
		if kept < 1 {
			return 0
		}
		kept += update.keptSweeps()
	}
	return float64(inWindow) / float64(max(kept, min(sweeps, windowSweeps)))
}

// leastVariance keeps a regularisation finite where there is nothing to learn.
const leastVariance = 1e-6

// sumNewcomers returns a step whose Sums are those of a side's windows and then of their weights. Rows
// with few ratings weigh most, since an id that training has not met is most like them.
func (s *sketch) sumNewcomers(side layout.Side) upps.Step {
	c := s.chain
	run := func(b *upps.Batch) {
		weights := mapped(c.degree.In(b).Data, func(_ int, degree float32) float32 { return 1 / (degree * degree) })
		total := b.Scratch(c.width)
		clear(total)
		linalg.VecMul(total, weights, rowsOf(s.window, b))
		addTo(b.Sums(), total)
		for _, weight := range weights {
			b.Sums()[c.width] += float64(weight)
		}
	}
	step := update(side, "newcomers", vars{s.window, c.degree}, nil, run)
	step.Op.Sums = make([]float64, c.width+1)
	return step
}

func meanOf(sums []float64, inWindow int) []float32 {
	last := len(sums) - 1
	return mapped(sums[:last], func(_ int, sum float64) float32 { return float32(sum / sums[last] / float64(inWindow)) })
}

// centre makes each window its mean, less the newcomer's. A row of zeros, which is what an unknown id
// has, then stands for a newcomer. The biases take up the difference, and get a share of the window's.
// The step's sum is that of their squares, each times its degree.
func (s *sketch) centre(side layout.Side, newcomers [2][]float32, inWindow int, share float64) upps.Step {
	c, bias := s.chain, s.chain.problem.bias
	last := c.width - 1
	run := func(b *upps.Batch) {
		windows, biases := s.window.In(b), bias.In(b).Data
		for i, degree := range c.degree.In(b).Data {
			row := windows.Row(i)
			linalg.Axpby(row, -1, newcomers[side], 1/float32(inWindow))
			windowBias := row[last] + linalg.Dot(row[:last], newcomers[side.Other()])
			row[last] = 0
			biases[i] += float32(share) * (windowBias - biases[i])
			b.Sums()[0] += float64(degree * biases[i] * biases[i])
		}
	}
	step := update(side, "centre", vars{s.window, bias, c.degree}, vars{s.window, bias}, run)
	step.Op.Sums = make([]float64, 1)
	return step
}

// eachPanel shows visit a batch's joined rows, a few at a time, in scratch.
func (s *sketch) eachPanel(b *upps.Batch, scratch []float32, visit func(first int, joined linalg.Matrix)) {
	factors, windows := s.chain.problem.factors.In(b), s.window.In(b)
	for first := 0; first < b.Len(); first += linalg.PanelRows {
		joined := linalg.NewMatrix(min(linalg.PanelRows, b.Len()-first), s.width, scratch)
		for i := range joined.Rows {
			copy(joined.Row(i), factors.Row(first+i))
			copy(joined.Row(i)[factors.Width:], windows.Row(first+i))
		}
		visit(first, joined)
	}
}

// gram is that of a side's joined rows, averaged over the ratings.
func (s *sketch) gram(side layout.Side) upps.Step {
	c := s.chain
	add := func(b *upps.Batch, gram linalg.Matrix, scratch []float32) {
		degrees := c.degree.In(b).Data
		s.eachPanel(b, scratch, func(first int, joined linalg.Matrix) {
			for i := range joined.Rows {
				scale(joined.Row(i), float32(math.Sqrt(float64(degrees[first+i])/float64(c.problem.info.Edges))))
			}
			linalg.Gram(gram, joined)
		})
	}
	return sumGrams(side, s.width, vars{c.problem.factors, s.window, c.degree}, add)
}

var errSketch = errors.New("the samples could not be averaged; try another seed")

// truncate returns what to multiply each side's joined rows by, for the window to have a share of the product.
// The users' factors then all have the same mean square, which it returns too.
//
// The product is U·W·Vᵀ, where W is diagonal and has the shares. With UᵀU = L·Lᵀ, the columns of U·L⁻ᵀ are
// orthonormal. So if Q has the leading eigenvectors of (W·L)ᵀ·VᵀV·(W·L), the cut rows are U·L⁻ᵀ·Q and V·W·L·Q.
func (s *sketch) truncate(userGram, itemGram []float64, share float64) (cuts [2]*mat.Dense, variance float64, _ error) {
	p, n := s.chain.problem, s.width
	users := mat.NewSymDense(n, userGram)
	// The ridge only decides what is cut off, for whatever is divided by L is multiplied by it too.
	ridge := 1e-5*users.Trace() + 1e-20
	for k := range n {
		users.SetSym(k, k, users.At(k, k)+ridge)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(users) {
		return cuts, 0, errSketch
	}
	var lower mat.TriDense
	cholesky.LTo(&lower)
	weighted := mat.DenseCopyOf(&lower)
	for k := range n {
		if k < p.width {
			floats.Scale(1-share, weighted.RawRowView(k))
		} else {
			floats.Scale(share, weighted.RawRowView(k))
		}
	}
	var core mat.Dense
	core.Product(weighted.T(), mat.NewDense(n, n, itemGram), weighted)
	core.Scale(-1, &core) // Negating puts the largest first.
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, core.RawMatrix().Data), true) {
		return cuts, 0, errSketch
	}
	leading := eigen.RawQ().(*mat.Dense).Slice(0, n, 0, p.Rank)

	// The eigenvalues are the items' mean squares where the users' are 1. Their root gives both sides the same.
	variance = max(math.Sqrt(math.Abs(floats.Sum(eigen.RawValues()[:p.Rank]))/float64(p.Rank)), leastVariance)
	cuts = [2]*mat.Dense{{}, {}}
	_ = lower.SolveTo(cuts[Users], true, leading) // The error only warns of a poor condition.
	cuts[Users].Scale(math.Sqrt(variance), cuts[Users])
	cuts[Items].Mul(weighted, leading)
	cuts[Items].Scale(1/math.Sqrt(variance), cuts[Items])
	return cuts, variance, nil
}

// cut sets a side's factors from its joined rows, and empties its windows.
func (s *sketch) cut(side layout.Side, by *mat.Dense) upps.Step {
	factors := s.chain.problem.factors
	square := linalg.NewMatrix(s.width, s.width, make([]float32, s.width*s.width))
	for i := range s.width {
		for k, v := range by.RawRowView(i) {
			square.Row(i)[k] = float32(v)
		}
	}
	packed := linalg.Pack(square)
	run := func(b *upps.Batch) {
		size := linalg.PanelRows * s.width
		scratch, rows := b.Scratch(2*size), factors.In(b)
		s.eachPanel(b, scratch[:size], func(first int, joined linalg.Matrix) {
			packed.Transform(joined, scratch[size:])
			for i := range joined.Rows {
				copy(rows.Row(first+i), joined.Row(i))
			}
		})
		clear(s.window.In(b).Data)
	}
	both := vars{factors, s.window}
	return update(side, "sketch", both, both, run)
}
