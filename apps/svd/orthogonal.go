package svd

// A block is made orthonormal by Cholesky QR: its Gram matrix is factored as RᵀR, and it is multiplied
// by R⁻¹. That takes two sweeps and no exchange of vectors. The Gram matrix is summed in float32, so a vector
// that nearly depends on those before it takes several such passes, and one that does is replaced by a random one.

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

const (
	// weakPivot is the share of its length that a vector must keep, for its pivot to be trusted.
	weakPivot = 1e-2
	// weakPasses of those in a row leave a vector with nothing but rounding error.
	weakPasses = 4
	maxPasses  = 16
	// The loss of orthogonality is about the square of a pass's amplification, times the rounding error.
	strictAmplification, roughAmplification = 4, 300
)

var errNotOrthogonal = errors.New("the vectors cannot be made orthogonal; scale the matrix's values nearer to 1")

// gram returns a step whose Sums are the upper triangle of xᵀx, row after row.
func (m *matrix) gram(x block) upps.Step {
	n := m.width
	run := func(b *upps.Batch) {
		gram := linalg.NewMatrix(n, n, b.Scratch(n*n))
		clear(gram.Data)
		linalg.Gram(gram, upps.AsMatrix(x.In(b)))
		sums := b.Sums()
		for i := range n {
			for k, v := range gram.Row(i)[i:] {
				sums[k] += float64(v)
			}
			sums = sums[n-i:]
		}
	}
	return upps.Step{Kind: tall.Update[x.side], Op: upps.Op{
		Name: "gram", Sums: make([]float64, n*(n+1)/2), Work: upps.Work{Vertex: float64(n * n / 4)},
		Apply: upps.Stage{Reads: vars{x}, Run: run},
	}}
}

// transform multiplies x by a square matrix. It then fills the vectors that are listed with random numbers.
func (m *matrix) transform(x block, by *mat.Dense, fresh []int, seed uint64) upps.Step {
	var packed *linalg.Packed
	if by != nil {
		narrow := linalg.NewMatrix(m.width, m.width, make([]float32, m.width*m.width))
		for at, v := range by.RawMatrix().Data {
			narrow.Data[at] = float32(v)
		}
		packed = linalg.Pack(narrow)
	}
	run := func(b *upps.Batch) {
		rows := x.In(b)
		packed.Transform(upps.AsMatrix(rows), b.Scratch(linalg.PanelRows*m.width))
		if len(fresh) == 0 {
			return
		}
		for i := range b.Len() {
			random := upps.NewRandom(seed, b.Vertex(i))
			for _, k := range fresh {
				rows.Row(i)[k] = random.Float32() - 0.5
			}
		}
	}
	return upps.Step{Kind: tall.Update[x.side], Op: upps.Op{
		Name: "rotate", Work: upps.Work{Vertex: float64(m.width * m.width / 2)},
		Apply: upps.Stage{Reads: vars{x}, Writes: vars{x}, Run: run},
	}}
}

// pass is one factorisation of a block's Gram matrix. But for the dependent vectors, the block is (block·inverse)·r.
type pass struct {
	r, inverse *mat.Dense
	// dependent lists the vectors that have nothing of their own, and weak counts those that have too little to measure.
	dependent []int
	weak      int
	// amplification is the most that a vector's rounding error grows.
	amplification float64
}

// factor is given the triangle that gram sums. weakRuns has the passes in a row that each vector has been weak for.
func factor(triangle []float64, weakRuns []int) (pass, error) {
	n := len(weakRuns)
	t := pass{r: mat.NewDense(n, n, nil)}
	lengths := make([]float64, n)
	for i := range n {
		triangle = triangle[copy(t.r.RawRowView(i)[i:], triangle):]
		lengths[i] = math.Sqrt(t.r.At(i, i))
	}
	if sum := floats.Sum(lengths); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return t, errNotOrthogonal
	}
	for i, length := range lengths {
		row := t.r.RawRowView(i)[i:]
		if least := weakPivot * length; row[0] <= least*least {
			clear(row)
			row[0] = least
			weakRuns[i]++
			t.weak++
		} else {
			floats.Scale(1/math.Sqrt(row[0]), row)
			for k := 1; k < len(row); k++ {
				floats.AddScaled(t.r.RawRowView(i + k)[i+k:], -row[k], row[k:])
			}
			weakRuns[i] = 0
		}
		// Below this length, squares vanish from float32.
		if weakRuns[i] == weakPasses || length < 1e-15 {
			t.dependent = append(t.dependent, i)
			weakRuns[i] = 0
		}
	}
	t.invert(lengths)
	return t, nil
}

func (t *pass) invert(lengths []float64) {
	n := len(lengths)
	for _, i := range t.dependent {
		clear(t.r.RawRowView(i))
	}
	t.inverse = mat.DenseCopyOf(t.r)
	for _, i := range t.dependent {
		t.inverse.Set(i, i, 1)
	}
	lapack64.Trtri(blas64.Triangular{
		Uplo: blas.Upper, Diag: blas.NonUnit, N: n, Stride: n, Data: t.inverse.RawMatrix().Data,
	})
	squares := make([]float64, n)
	for i, length := range lengths {
		for k, v := range t.inverse.RawRowView(i) {
			squares[k] += length * v * length * v
		}
	}
	t.amplification = math.Sqrt(floats.Max(squares))
}

// nearlyOrthonormalise takes all passes but the last, whose amplification is at most limit. Multiplying x by the
// inverse that it returns then gives an orthonormal Q. If withR is set, r is that for which x was Q·r.
func (s *solver) nearlyOrthonormalise(
	ctx context.Context, x block, limit float64, withR bool,
) (r, inverse *mat.Dense, _ error) {
	weakRuns := make([]int, s.width)
	gram := s.gram(x)
	for number := range maxPasses {
		if err := upps.Run(ctx, s.engine, gram); err != nil {
			return nil, nil, err
		}
		t, err := factor(gram.Op.Sums, weakRuns)
		if err != nil {
			return nil, nil, err
		}
		if number > 0 && withR {
			r = times(t.r, r)
		} else {
			r = t.r
		}
		if t.weak+len(t.dependent) == 0 && t.amplification <= limit {
			return r, t.inverse, nil
		}
		seed := upps.NewRandom(s.opts.Seed, s.iteration, int(x.side), number)
		if err := upps.Run(ctx, s.engine, s.transform(x, t.inverse, t.dependent, seed.Uint64())); err != nil {
			return nil, nil, err
		}
	}
	return nil, nil, errNotOrthogonal
}

func (s *solver) orthonormalise(ctx context.Context, x block, limit float64) error {
	_, inverse, err := s.nearlyOrthonormalise(ctx, x, limit, false)
	if err != nil {
		return err
	}
	return upps.Run(ctx, s.engine, s.transform(x, inverse, nil, 0))
}

func times(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}
