package cf

// Ridge regression from features to factors and biases, by the normal equations. A fifth of the
// examples is summed apart, to choose the ridge by.

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

const (
	// mostFeatures are used, unless one id has more, as in a wide embedding.
	mostFeatures = 1024
	leastKnown   = 2
	heldOutEvery = 5
	// squareBytes is the memory for each element of the normal matrix.
	squareBytes = 56
)

// ridges are tried, in units of one example's weight.
var ridges = []float64{0.1, 0.5, 2, 8, 32, 128, 1024}

// featureMap turns an id's features into its factors and bias.
type featureMap struct {
	rows seenReader
	// columns has the place of each feature that is used. A constant follows them.
	columns map[uint32]int
	// coefficients has a row for each of those, in which the bias follows the factors.
	coefficients linalg.Matrix
	result       []float32
}

// apply returns an entry that is valid until the next call.
func (f *featureMap) apply(row int) entry {
	copy(f.result, f.coefficients.Row(len(f.columns)))
	f.eachFeature(row, func(column int, value float32) { linalg.Axpy(f.result, value, f.coefficients.Row(column)) })
	last := len(f.result) - 1
	return entry{f.result[:last], f.result[last]}
}

func (f *featureMap) eachFeature(row int, visit func(column int, value float32)) {
	values := f.rows.valuesOf(row)
	for k, feature := range f.rows.of(row) {
		if column, used := f.columns[feature]; used {
			visit(column, values[k])
		}
	}
}

// regression sums examples. Each is its inputs, which are the features and the constant, and then its outputs.
type regression struct {
	featureMap
	inputs, outputs int
	fitted, heldOut *gramSum
	examples        int
}

func newRegression(features *dataset.Dataset, rank int, r Resources) (*regression, error) {
	info, file := features.Info(), container.FileOf(features).Region()
	wanted := min(max(mostFeatures, info.MaxDegree[layout.U]), info.Vertices[layout.V])
	room := int(math.Sqrt(float64(r.share())/squareBytes)) - rank - 2
	if least := min(max(info.MaxDegree[layout.U], 64), wanted); room < least {
		side := int64(least + rank + 3)
		return nil, budget.TooSmall{Limit: budget.Resolve(r.Memory), Need: budget.Minimum + 2*squareBytes*side*side}
	}
	commonest := best{heap: make([]candidate, 0, max(min(wanted, room), 1))}
	owners := counts{mapping.NewWindow(file, features.Adjacency(layout.V).Offsets, sortedStep)}
	for feature := range info.Vertices[layout.V] {
		if n := owners.of(feature); n > 1 { // What one id alone has cannot help another.
			commonest.offer(candidate{uint32(feature), float32(n)})
		}
	}
	commonest.sort()
	g := &regression{inputs: len(commonest.heap) + 1, outputs: rank + 1}
	g.rows = newSeenReader(file, features.Adjacency(layout.U), nil, 0)
	g.columns = map[uint32]int{}
	for column, c := range commonest.heap {
		g.columns[c.item] = column
	}
	g.fitted = newGramSum(g.inputs + g.outputs)
	g.heldOut = newGramSum(g.inputs + g.outputs)
	return g, nil
}

func (g *regression) add(row int, known entry, weight float64) {
	sum := g.fitted
	if g.examples%heldOutEvery == 1 {
		sum = g.heldOut
	}
	g.examples++
	example := sum.nextRow()
	g.eachFeature(row, func(column int, value float32) { example[column] = value })
	example[g.inputs-1] = 1
	copy(example[g.inputs:], known.factors)
	example[g.inputs+g.outputs-1] = known.bias
	scale(example, float32(math.Sqrt(weight)))
}

var errRegression = errors.New("the features cannot be fitted; check that their numbers are of ordinary size")

// solve also returns the share of the held-out factors' variance that the map explains.
func (g *regression) solve(ctx context.Context) (_ *featureMap, explained float64, _ error) {
	fitted, heldOut := g.fitted.total(), g.heldOut.total()
	// The factors and the bias each get the ridge that suits them.
	var bestRidges [2]float64
	least := [2]float64{math.Inf(1), math.Inf(1)}
	for _, ridge := range ridges {
		coefficients, err := g.fit(fitted, ridge)
		if err != nil || ctx.Err() != nil {
			return nil, 0, cmp.Or(context.Cause(ctx), err)
		}
		for part, squares := range g.errors(heldOut, coefficients) {
			if squares < least[part] {
				least[part] = squares
				bestRidges[part] = ridge
			}
		}
	}
	fitted.AddSym(fitted, heldOut)
	forFactors, err := g.fit(fitted, bestRidges[0])
	forBias, biasErr := g.fit(fitted, bestRidges[1])
	if err := cmp.Or(err, biasErr); err != nil {
		return nil, 0, err
	}
	g.coefficients = linalg.NewMatrix(g.inputs, g.outputs, make([]float32, g.inputs*g.outputs))
	g.result = make([]float32, g.outputs)
	for i := range g.inputs {
		forFactors.Set(i, g.outputs-1, forBias.At(i, g.outputs-1))
		copy(g.coefficients.Row(i), mapped(forFactors.RawRowView(i), func(_ int, v float64) float32 { return float32(v) }))
	}
	if variance := g.variance(heldOut); variance > 0 {
		explained = max(1-least[0]/variance, 0)
	}
	return new(g.featureMap), explained, nil
}

// crossProducts is the part of a sum that has the inputs times the outputs.
func (g *regression) crossProducts(sum *mat.SymDense) mat.Matrix {
	raw := sum.RawSymmetric()
	return mat.NewDense(raw.N, raw.N, raw.Data).Slice(0, g.inputs, g.inputs, g.inputs+g.outputs)
}

func (g *regression) fit(sum *mat.SymDense, ridge float64) (*mat.Dense, error) {
	normal, constant := mat.NewSymDense(g.inputs, nil), g.inputs-1
	normal.CopySym(sum)
	ridge *= sum.At(constant, constant) / float64(g.examples)
	for k := range constant {
		// The second term keeps clear of the sums' rounding errors.
		normal.SetSym(k, k, normal.At(k, k)*(1+1e-5)+ridge)
	}
	var factored mat.Cholesky
	if !factored.Factorize(normal) {
		return nil, errRegression
	}
	var coefficients mat.Dense
	_ = factored.SolveTo(&coefficients, g.crossProducts(sum)) // The error only warns of a poor condition.
	return &coefficients, nil
}

// errors returns the squared ones of the factors, and of the bias.
func (g *regression) errors(sum *mat.SymDense, coefficients *mat.Dense) (squares [2]float64) {
	var products mat.Dense
	products.Mul(sum.SliceSym(0, g.inputs), coefficients)
	cross := g.crossProducts(sum)
	for k := range g.outputs {
		total := sum.At(g.inputs+k, g.inputs+k)
		for i := range g.inputs {
			total += coefficients.At(i, k) * (products.At(i, k) - 2*cross.At(i, k))
		}
		squares[k/(g.outputs-1)] += total
	}
	return squares
}

// variance is the squared error of guessing the mean of each factor.
func (g *regression) variance(sum *mat.SymDense) (squares float64) {
	constant := g.inputs - 1
	for k := g.inputs; k < g.inputs+g.outputs-1; k++ {
		squares += sum.At(k, k) - sum.At(constant, k)*sum.At(constant, k)/sum.At(constant, constant)
	}
	return squares
}

// gramSum adds up the outer products of rows, a panel at a time.
type gramSum struct {
	panel, part linalg.Matrix
	// waiting rows are in the panel, and so many panels in part.
	waiting, panels int
	sum             *mat.SymDense
}

func newGramSum(width int) *gramSum {
	n := linalg.Pad(width)
	return &gramSum{
		panel: linalg.NewMatrix(linalg.PanelRows, n, make([]float32, linalg.PanelRows*n)),
		part:  linalg.NewMatrix(n, n, make([]float32, n*n)), sum: mat.NewSymDense(n, nil),
	}
}

// nextRow returns zeros to fill in.
func (s *gramSum) nextRow() []float32 {
	const panelsInFloat32 = 16
	if s.waiting == s.panel.Rows {
		s.addPanel()
	}
	if s.panels == panelsInFloat32 {
		s.addPart()
	}
	s.waiting++
	return s.panel.Row(s.waiting - 1)
}

func (s *gramSum) addPanel() {
	linalg.Gram(s.part, s.panel)
	clear(s.panel.Data)
	s.waiting = 0
	s.panels++
}

func (s *gramSum) addPart() {
	addTo(s.sum.RawSymmetric().Data, s.part.Data)
	clear(s.part.Data)
	s.panels = 0
}

func (s *gramSum) total() *mat.SymDense {
	s.addPanel()
	s.addPart()
	return s.sum
}
