package svd

// Subspace iteration with a Chebyshev filter (Rutishauser; Zhou and Saad), on the side that has fewer vertices.
//
// An iteration makes the block orthonormal, and multiplies it by a polynomial in MᵀM that is small on the
// unwanted part of the spectrum. No vector needs another for that, so the layers work apart. Once the wanted
// part should have gained enough, an iteration instead finds the best triplets within the block
// (Rayleigh-Ritz), and measures their residuals.

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/upps"
)

const (
	// A filter may lift the first vector over the last by so much more than the one before it did, and by so much
	// at most. Beyond that, float32 would lose the last.
	spreadStep, maxSpread = 1e3, 1e8
	maxDegree             = 12
	// maxUnmeasured is the most products between two measurements.
	maxUnmeasured = 48
	// firstGain, over the tolerance, is a little more than random vectors mostly need, since
	// a measurement that fails costs more than one product too many.
	firstGain = 1.25
	// A value below zeroValue, times the largest, is lost in rounding. Its residual is divided by zeroScale
	// times the largest instead.
	zeroValue, zeroScale = 2e-6, 1e-3
	// maxStalls is how many measurements in a row may bring no gain.
	maxStalls = 4
)

// schedule is what the iterations so far say of the next. A checkpoint holds it.
type schedule struct {
	// GainNeeded is the logarithm of the gain that the last wanted vector still needs.
	GainNeeded float64 `json:"gain_needed"`
	// Spread and Degree are those of the last filter.
	Spread float64 `json:"spread"`
	Degree int     `json:"degree"`
	// Unmeasured counts the products since the last measurement.
	Unmeasured int `json:"unmeasured"`
	// Residual is the least that a measurement has found, and Stalls counts those since.
	Residual float64 `json:"residual"`
	Stalls   int     `json:"stalls"`
}

type solver struct {
	*matrix
	schedule
	engine    upps.Engine
	opts      Options
	rank      int
	iteration int
	// basis is on one side, with room for the next one. image is its product, on the other side.
	basis, next, image block
	// values and residuals are those of the last measurement.
	values, residuals []float64
}

func newSolver(e upps.Engine, info dataset.Info, opts Options) *solver {
	rank, width := opts.Size(info.Vertices)
	m := newMatrix(info, opts, width)
	side := layout.V
	if info.Vertices[layout.U] < info.Vertices[layout.V] {
		side = layout.U
	}
	return &solver{
		matrix: m, engine: e, opts: opts, rank: rank,
		schedule: schedule{GainNeeded: math.Log(firstGain / opts.tolerance()), Spread: 1, Residual: 1},
		basis:    m.newBlock("basis", side), next: m.newBlock("next", side), image: m.newBlock("image", side.Other()),
	}
}

// start gives the basis random combinations of the matrix's rows or columns.
func (s *solver) start() steps {
	fill := func(b *upps.Batch) {
		rows := s.image.In(b)
		for i := range b.Len() {
			random, row := upps.NewRandom(s.opts.Seed, b.Vertex(i)), rows.Row(i)
			for k := range row {
				row[k] = random.Float32() - 0.5
			}
		}
		if s.opts.Start != nil {
			s.opts.Start(b, rows)
		}
	}
	op := upps.Op{Name: "start", Apply: upps.Stage{Writes: vars{s.image}, Run: fill}}
	return append(steps{{Kind: tall.Update[s.image.side], Op: op}}, s.store(s.basis, s.image, nil)...)
}

// iterate reports whether the basis and the image hold the result.
func (s *solver) iterate(ctx context.Context) (it Iteration, ended bool, _ error) {
	s.iteration++
	it = Iteration{Number: s.iteration, Products: 1}
	last := s.iteration >= cmp.Or(s.opts.Iterations, defaultIterations)
	complete := s.width == s.vertices[s.basis.side]
	if !last && !complete && s.GainNeeded > 0 && s.Unmeasured < maxUnmeasured {
		err := s.filter(ctx)
		it.Products = max(s.Degree, 1)
		return it, false, err
	}
	if err := s.measure(ctx); err != nil {
		return it, false, err
	}
	it.Measured = true
	it.Residual = slices.Max(s.residuals)
	s.noteResidual(it.Residual)
	if last || it.Residual <= s.opts.tolerance() || s.Stalls == maxStalls {
		return it, true, nil
	}
	// Measuring has left the next power in the next block.
	s.basis, s.next = s.next, s.basis
	return it, false, nil
}

func (s *solver) noteResidual(residual float64) {
	s.GainNeeded = math.Log(residual / s.opts.tolerance())
	s.Unmeasured = 0
	s.Stalls++
	if residual < 0.9*s.Residual {
		s.Residual = residual
		s.Stalls = 0
	}
}

// filter multiplies the basis by the Chebyshev polynomial that is within ±1 from 0 to a cut.
func (s *solver) filter(ctx context.Context) error {
	if err := s.orthonormalise(ctx, s.basis, roughAmplification); err != nil {
		return err
	}
	quotients := make([]float64, s.width)
	if err := upps.Run(ctx, s.engine, s.store(s.image, s.basis, quotients)...); err != nil {
		return err
	}
	cut := s.plan(quotients)
	for degree := range s.Degree {
		step := s.recur(s.next, s.basis, s.image, float32(2/cut), 1, 0)
		if degree > 0 {
			step = append(s.store(s.image, s.basis, nil), s.recur(s.next, s.basis, s.image, float32(4/cut), 2, 1)...)
		}
		if err := upps.Run(ctx, s.engine, step...); err != nil {
			return err
		}
		s.basis, s.next = s.next, s.basis
	}
	return nil
}

// plan chooses a filter's degree and cut from the basis's Rayleigh quotients.
func (s *solver) plan(quotients []float64) (cut float64) {
	slices.Sort(quotients)
	first, wanted := quotients[s.width-1], quotients[s.width-s.rank]
	// Where the last values are equal, those that lie closer than the residual need not be told apart.
	cut = min(quotients[0], wanted*(1-min(s.Residual, 0.05)))
	if !(cut*maxSpread > 100*first) || cut < 1e-20 {
		s.Degree = 0 // So wide a spectrum needs both sides made orthogonal at each step, as in a measurement.
		s.GainNeeded = 0
		return cut
	}
	growth := func(value float64) float64 { return math.Acosh(2*value/cut - 1) }
	affordable := math.Log(min(s.Spread*spreadStep, maxSpread)) / growth(first)
	enough := math.Ceil((s.GainNeeded + math.Ln2) / growth(wanted))
	s.Degree = max(int(min(affordable, enough, float64(2*s.Degree), maxDegree)), 1)
	degree := float64(s.Degree)
	s.Spread = math.Cosh(degree * growth(first))
	s.GainNeeded -= math.Log(math.Cosh(degree * growth(wanted)))
	s.Unmeasured += s.Degree
	return cut
}

// measure turns the basis and the image into singular vectors, and finds their residuals.
func (s *solver) measure(ctx context.Context) error {
	if err := s.orthonormalise(ctx, s.basis, strictAmplification); err != nil {
		return err
	}
	if err := upps.Run(ctx, s.engine, s.store(s.image, s.basis, nil)...); err != nil {
		return err
	}
	r, inverse, err := s.nearlyOrthonormalise(ctx, s.image, strictAmplification, true)
	if err != nil {
		return err
	}
	left, values, right, err := decompose(r)
	if err != nil {
		return err
	}
	squares := make([]float64, s.width)
	rotate := steps{s.transform(s.basis, right, nil, 0), s.transform(s.image, times(inverse, left), nil, 0)}
	err = upps.Run(ctx, s.engine, append(rotate, s.storeWithResiduals(s.next, s.image, s.basis, values, squares)...)...)
	s.values = values[:s.rank]
	s.residuals = squares[:s.rank]
	largest := max(values[0]+s.offsetNorm, math.SmallestNonzeroFloat32)
	for k, scale := range s.values {
		if scale < zeroValue*largest {
			scale = zeroScale * largest
		}
		s.residuals[k] = math.Sqrt(squares[k]) / scale
	}
	return err
}

var errDense = errors.New("a small dense decomposition did not converge; try another seed")

// decompose is the SVD of a small square matrix. Where the values are near enough
// to each other, the eigenvectors of rᵀr give it in a third of the time.
func decompose(r *mat.Dense) (left *mat.Dense, values []float64, right *mat.Dense, _ error) {
	n, _ := r.Dims()
	left, right = &mat.Dense{}, &mat.Dense{}
	// Negating puts the largest first.
	var negated mat.SymDense
	negated.SymOuterK(-1, r.T())
	var eigen mat.EigenSym
	if eigen.Factorize(&negated, true) && eigen.RawValues()[n-1] < 1e-8*eigen.RawValues()[0] {
		eigen.VectorsTo(right)
		for _, v := range eigen.RawValues() {
			values = append(values, math.Sqrt(-v))
		}
		left.Mul(r, right)
		left.Apply(func(_, k int, v float64) float64 { return v / values[k] }, left)
		return left, values, right, nil
	}
	var svd mat.SVD
	if !svd.Factorize(r, mat.SVDThin) {
		return nil, nil, nil, errDense
	}
	svd.UTo(left)
	svd.VTo(right)
	return left, svd.Values(nil), right, nil
}
