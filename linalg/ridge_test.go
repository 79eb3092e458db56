package linalg_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/linalg"
)

// gram returns a positive semi-definite matrix of some rank, whose last rows and columns are zero.
func (f *fixture) gram(n, rank, zeros int) linalg.Matrix {
	tall := f.matrix(rank, n).Dense()
	var product mat.Dense
	product.Mul(tall.T(), tall)
	a := linalg.NewMatrix(n, n, make([]float32, n*n))
	for i := range n - zeros {
		for j := range n - zeros {
			a.Row(i)[j] = float32(product.At(i, j)) / float32(rank)
		}
	}
	return a
}

func denseOf(t *linalg.Tridiagonal, n int) *mat.Dense {
	m := linalg.NewMatrix(n, n, make([]float32, n*n))
	for i := range n {
		unit := make([]float32, n)
		unit[i] = 1
		t.MulAdd(m.Row(i), unit)
	}
	return m.Dense()
}

func TestTridiagonalizeKeepsTheMatrix(t *testing.T) {
	f := newFixture(t)
	for _, c := range [][3]int{{1, 1, 0}, {2, 5, 0}, {8, 1, 0}, {8, 3, 8}, {24, 50, 5}, {67, 9, 0}, {136, 200, 1}} {
		n, zeros := c[0], c[2]
		a := f.gram(n, c[1], zeros)
		want := a.Dense()
		band, q := linalg.Tridiagonalize(a)
		var got, square mat.Dense
		got.Product(q.Dense(), denseOf(band, n), q.Dense().T())
		square.Mul(q.Dense().T(), q.Dense())
		if !mat.EqualApprox(&got, want, 1e-5) || !mat.EqualApprox(&square, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)), 1e-5) {
			t.Errorf("%v: q·t·qᵀ is not the matrix, or q is not orthogonal", c)
		}
		for k := n - zeros; k < n; k++ {
			if q.Row(k)[k] != 1 || mat.Norm(q.Dense().ColView(k), 1) != 1 {
				t.Errorf("%v: the padding's column %d was turned", c, k)
			}
		}
	}
}

func TestTransformEqualsGonumWhereverARowLies(t *testing.T) {
	f := newFixture(t)
	for _, n := range []int{1, 8, 17, 32, 40, 100} {
		for _, rows := range []int{1, 5, 6, 25, 61} {
			a, m := f.matrix(rows, n), f.matrix(n, n)
			var want mat.Dense
			want.Mul(a.Dense(), m.Dense())
			alone := linalg.NewMatrix(1, n, slices.Clone(a.Row(0)))
			packed, scratch := linalg.Pack(m), f.vector(linalg.PanelRows*n)
			packed.Transform(a, scratch)
			packed.Transform(alone, scratch)
			for i := range rows {
				f.check("Transform", a.Row(i), want.RawRowView(i)...)
			}
			if !slices.Equal(alone.Data, a.Row(0)) {
				t.Fatalf("%d rows of %d: a row's product depends on the others", rows, n)
			}
		}
	}
}

// quadratic is zᵀ·a·z - 2·b·z + c, where z is a vector and then its bias.
type quadratic struct {
	a *mat.Dense
	b *mat.VecDense
	c float64
}

func quadraticOf(r *linalg.Ridge, lambda float64, idx []uint32, targets, weights []float32) quadratic {
	n := r.M.Cols
	q := quadratic{a: mat.NewDense(n+1, n+1, nil), b: mat.NewVecDense(n+1, nil)}
	if r.Band != nil {
		q.a.Copy(denseOf(r.Band, n))
	}
	for k := range n {
		q.a.Set(k, k, q.a.At(k, k)+lambda)
	}
	q.a.Set(n, n, float64(r.BiasLambda))
	for e, i := range idx {
		row, target := mat.NewVecDense(n+1, append(wide(r.M.Row(int(i))), 1)), float64(targets[e])
		q.b.AddScaledVec(q.b, target, row)
		if weights == nil {
			q.a.RankOne(q.a, 1, row, row)
			q.c += target * target
		} else {
			q.a.RankOne(q.a, float64(weights[e]), row, row)
			q.c += target
		}
	}
	return q
}

// descend takes textbook conjugate-gradient steps in the first so many elements of z.
func (q quadratic) descend(z *mat.VecDense, free, steps int) (loss float64) {
	var r, p, product mat.VecDense
	for step, last := 0, 0.0; ; step++ {
		product.MulVec(q.a, z)
		if step == steps {
			return mat.Dot(z, &product) - 2*mat.Dot(q.b, z) + q.c
		}
		r.SubVec(q.b, &product)
		clear(r.RawVector().Data[free:])
		squared := mat.Dot(&r, &r)
		switch {
		case squared < 1e-20:
			continue
		case step == 0:
			p.CloneFromVec(&r)
		default:
			p.AddScaledVec(&r, squared/last, &p)
		}
		last = squared
		z.AddScaledVec(z, squared/mat.Inner(&p, q.a, &p), &p)
	}
}

func TestRefineEqualsConjugateGradientsInFloat64(t *testing.T) {
	f := newFixture(t)
	for _, n := range []int{5, 8, 16, 24, 72} {
		for _, edges := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 16, 23, 70, 1000} {
			for range 4 {
				r := &linalg.Ridge{M: f.matrix(200, n), Steps: 1 + f.rng.IntN(3), BiasLambda: 2, BiasGain: float32(f.rng.IntN(2))}
				if f.rng.IntN(2) == 0 {
					r.Band, _ = linalg.Tridiagonalize(f.gram(n, 2*n, 0))
				}
				x, bias, idx, targets := f.vector(n), f.vector(1), f.indices(edges, 200), f.vector(edges)
				weights, _ := f.weights(edges)
				z := mat.NewVecDense(n+1, append(wide(x), float64(bias[0])))
				want := quadraticOf(r, 3, idx, targets, weights).descend(z, n+int(r.BiasGain), r.Steps)
				loss, squared := r.Refine(x, &bias[0], 3, idx, targets, weights)
				f.check("Refine", append(x, bias[0]), z.RawVector().Data...)
				scale := float64(1 + edges)
				f.check("Refine's loss", []float32{float32(loss / scale), squared}, want/scale, mat.Dot(z.SliceVec(0, n), z.SliceVec(0, n)))
			}
		}
	}
}

func TestRefineLeavesASolvedRowAndRefusesABadIndex(t *testing.T) {
	f := newFixture(t)
	r, x, bias := &linalg.Ridge{M: f.matrix(4, 16), Steps: 3, BiasGain: 1}, make([]float32, 16), float32(0)
	if loss, squared := r.Refine(x, &bias, 0, []uint32{1, 2}, []float32{0, 0}, nil); loss != 0 || squared != 0 || bias != 0 {
		t.Errorf("a solved row moved to %v and %v, with the loss %v", x, bias, loss)
	}
	defer func() {
		if recover() == nil {
			t.Error("an index out of range was taken")
		}
	}()
	r.Refine(x, &bias, 1, []uint32{1, 4}, []float32{1, 1}, nil)
}
