package linalg_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/linalg"
)

// fixture makes random operands that sit between NaN guards, at every
// alignment: a stray read spoils a result and a stray write spoils a guard.
type fixture struct {
	t      *testing.T
	rng    *rand.Rand
	guards [][]float32
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, rng: rand.New(rand.NewPCG(1, 2))}
	t.Cleanup(func() {
		for _, g := range f.guards {
			if slices.ContainsFunc(g, func(v float32) bool { return math.Float32bits(v) != guardBits }) {
				t.Fatal("a kernel wrote outside its output")
			}
		}
	})
	return f
}

const guardBits = 0x7fc0beef

func (f *fixture) guard(g []float32) {
	for i := range g {
		g[i] = math.Float32frombits(guardBits)
	}
	f.guards = append(f.guards, g)
}

func (f *fixture) vector(n int) []float32 {
	lead := 8 + f.rng.IntN(8)
	buf := make([]float32, lead+n+8)
	for i := range buf {
		buf[i] = 2*f.rng.Float32() - 1
	}
	f.guard(buf[:lead])
	f.guard(buf[lead+n:])
	return buf[lead : lead+n : lead+n]
}

func (f *fixture) matrix(rows, cols int) linalg.Matrix {
	stride := cols + f.rng.IntN(3)
	m := linalg.Matrix{Rows: rows, Cols: cols, Stride: stride, Data: f.vector(rows * stride)}
	for i := range rows {
		f.guard(m.Data[i*stride+cols : (i+1)*stride])
	}
	return m
}

// indices have spare capacity that is out of range, which may only be prefetched.
func (f *fixture) indices(n, rows int) []uint32 {
	idx := slices.Repeat([]uint32{math.MaxUint32}, n+f.rng.IntN(40))
	for e := range n {
		idx[e] = f.rng.Uint32N(uint32(rows))
	}
	return idx[:n]
}

func (f *fixture) weights(n int) (given []float32, effective []float64) {
	if f.rng.IntN(2) == 0 {
		return nil, slices.Repeat([]float64{1}, n)
	}
	given = f.vector(n)
	for i, v := range given {
		given[i] = v * v
	}
	return given, wide(given)
}

func (f *fixture) check(name string, got []float32, want ...float64) {
	f.t.Helper()
	if !floats.EqualApprox(wide(got), want, 2e-4) {
		f.t.Fatalf("%s:\n got %v\nwant %v", name, got, want)
	}
}

func wide(x []float32) []float64 {
	out := make([]float64, len(x))
	for i, v := range x {
		out[i] = float64(v)
	}
	return out
}

func eachShape(visit func(cols, n int)) {
	for cols := 1; cols <= 137; cols++ {
		for _, n := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 16, 17, 25, 70, 141} {
			if cols%linalg.Lanes == 0 || n%8 == 1 {
				visit(cols, n)
			}
		}
	}
}

func TestVectorKernels(t *testing.T) {
	f := newFixture(t)
	for n := range 140 {
		x, y, z := f.vector(n), f.vector(n), f.vector(n)
		f.check("Dot", []float32{linalg.Dot(x, y)}, floats.Dot(wide(x), wide(y)))

		want := wide(y)
		floats.Scale(-2, want)
		floats.AddScaled(want, 0.5, wide(x))
		linalg.Axpby(y, 0.5, x, -2)
		f.check("Axpby", y, want...)

		floats.AddScaled(want, 3, wide(x))
		f.check("AxpyDot", []float32{linalg.AxpyDot(y, 3, x, z)}, floats.Dot(want, wide(z)))
		floats.AddScaled(want, -3, wide(x))
		f.check("AxpyDot with itself", []float32{linalg.AxpyDot(y, -3, x, y)}, floats.Dot(want, want))
		f.check("AxpyDot's vector", y, want...)
	}
}

func TestGatherKernels(t *testing.T) {
	f := newFixture(t)
	eachShape(func(cols, n int) {
		m, idx, x, coef := f.matrix(11, cols), f.indices(n, 11), f.vector(cols), f.vector(n)
		weights, w := f.weights(n)
		dots, axpy, normal := f.vector(n), f.vector(cols), f.vector(cols)
		wantDots, wantAxpy, wantNormal, wantSum := wide(dots), wide(axpy), wide(normal), 0.0
		for e, i := range idx {
			row := wide(m.Row(int(i)))
			wantDots[e] = floats.Dot(row, wide(x))
			floats.AddScaled(wantAxpy, float64(coef[e]), row)
			floats.AddScaled(wantNormal, w[e]*(wantDots[e]+0.25), row)
			wantSum += w[e] * (wantDots[e] + 0.25)
		}
		linalg.GatherDot(dots, m, idx, x, nil)
		f.check("GatherDot", dots, wantDots...)
		bias := f.vector(m.Rows)
		for e, i := range idx {
			wantDots[e] += float64(bias[i])
		}
		linalg.GatherDot(dots, m, idx, x, bias)
		f.check("GatherDot with biases", dots, wantDots...)
		linalg.GatherAxpy(axpy, m, idx, coef)
		f.check("GatherAxpy", axpy, wantAxpy...)
		f.check("GatherNormal's sum", []float32{linalg.GatherNormal(normal, m, idx, weights, x, 0.25)}, wantSum)
		f.check("GatherNormal", normal, wantNormal...)
		wantLeft := wide(coef)
		for e, i := range idx {
			wantLeft[e] -= w[e] * (floats.Dot(wide(m.Row(int(i))), wide(x)) + 0.25)
		}
		linalg.GatherUpdate(coef, m, idx, weights, x, 0.25)
		f.check("GatherUpdate", coef, wantLeft...)
	})
}

func TestVecMul(t *testing.T) {
	f := newFixture(t)
	eachShape(func(cols, n int) {
		m, x, y := f.matrix(n, cols), f.vector(n), f.vector(cols)
		want := wide(y)
		for i := range n {
			floats.AddScaled(want, float64(x[i]), wide(m.Row(i)))
		}
		linalg.VecMul(y, x, m)
		f.check("VecMul", y, want...)
	})
}

func TestGatherGram(t *testing.T) {
	f := newFixture(t)
	eachShape(func(cols, n int) {
		m, idx, a := f.matrix(11, cols), f.indices(n, 11), f.matrix(cols, cols)
		weights, w := f.weights(n)
		want := mat.NewSymDense(cols, a.Dense().RawMatrix().Data)
		for e, i := range idx {
			want.SymRankOne(want, w[e], mat.NewVecDense(cols, wide(m.Row(int(i)))))
		}
		linalg.GatherGram(a, m, idx, weights, f.vector(linalg.PanelRows*cols))
		for i := range cols {
			f.check("GatherGram", a.Row(i)[i:], want.RawSymmetric().Data[i*cols+i:(i+1)*cols]...)
		}
	})
}

func TestScore(t *testing.T) {
	f := newFixture(t)
	const p = linalg.PanelCols
	eachShape(func(cols, n int) {
		if n == 0 {
			return
		}
		m, bias, panel, scores := f.matrix(n, cols), f.vector(n), f.vector(cols*p), f.vector(n*p)
		floor, above := f.vector(1+f.rng.IntN(p)), slices.Repeat([]uint32{0xabcd00ef}, n+1)
		linalg.Score(scores, above[:n], m, bias, panel, floor)
		var want mat.Dense
		want.Mul(m.Dense(), mat.NewDense(cols, p, wide(panel)))
		for i := range n {
			floats.AddConst(float64(bias[i]), want.RawRowView(i))
			f.check("Score", scores[i*p:][:len(floor)], want.RawRowView(i)[:len(floor)]...)
			for j := range p {
				if (above[i]>>j&1 == 1) != (j < len(floor) && scores[i*p+j] > floor[j]) {
					t.Fatalf("row %d of %d: bit %d of %#x is wrong", i, n, j, above[i])
				}
			}
		}
		if above[n] != 0xabcd00ef {
			t.Fatal("Score wrote past its masks")
		}
	})
}

func TestSolveMatchesGonum(t *testing.T) {
	f := newFixture(t)
	for n := 1; n <= 73; n++ {
		a, b := linalg.NewMatrix(n, n, make([]float32, n*n)), f.vector(n)
		linalg.Gram(a, f.matrix(2*n+5, n))
		var want mat.VecDense
		if err := want.SolveVec(mat.NewSymDense(n, a.Dense().RawMatrix().Data), mat.NewVecDense(n, wide(b))); err != nil {
			t.Fatal(err)
		}
		if !linalg.Solve(a, b, f.vector(n*n)) {
			t.Fatalf("order %d: not solved", n)
		}
		f.check("Solve", b, want.RawVector().Data...)
	}
}

func TestSolveSingular(t *testing.T) {
	f := newFixture(t)
	const n = 16
	a, b := linalg.NewMatrix(n, n, make([]float32, n*n)), f.vector(n)
	if linalg.Solve(a, b, f.vector(n*n)) || linalg.Dot(b, b) != 0 {
		t.Fatalf("a zero matrix gave %v", b)
	}
	// Three equations in 16 unknowns: the solution must still satisfy them.
	m, target := f.matrix(3, n), f.vector(3)
	linalg.Gram(a, m)
	linalg.VecMul(b, target, m)
	if !linalg.Solve(a, b, f.vector(n*n)) {
		t.Fatal("not solved")
	}
	got := make([]float32, 3)
	linalg.GatherDot(got, m, []uint32{0, 1, 2}, b, nil)
	f.check("singular Solve", got, wide(target)...)
}

func TestBlock(t *testing.T) {
	f := newFixture(t)
	const k = linalg.Lanes
	for n := range 100 {
		m, idx, coef := f.matrix(11, k), f.indices(n, 11), f.vector(n)
		weights, w := f.weights(n)
		a, b, diagonal := mat.NewSymDense(k, nil), mat.NewVecDense(k, nil), [k]float32{1, 2, 3, 1, 0.5, 1, 9, 1}
		for e, i := range idx {
			row := mat.NewVecDense(k, wide(m.Row(int(i))))
			a.SymRankOne(a, w[e], row)
			b.AddScaledVec(b, float64(coef[e]), row)
		}
		var s linalg.Block
		s.Gather(m, idx[:n/3], weights, coef)
		if weights != nil {
			weights = weights[n/3:]
		}
		s.Gather(m, idx[n/3:], weights, coef[n/3:])
		f.check("Block's matrix", s.A[:], mat.DenseCopyOf(a).RawMatrix().Data...)
		for i, d := range diagonal {
			a.SetSym(i, i, a.At(i, i)+float64(d))
		}
		if err := b.SolveVec(a, b); err != nil {
			t.Fatal(err)
		}
		s.Solve(&diagonal)
		f.check("Block's solution", s.B[:], b.RawVector().Data...)
	}
}

func TestDescent(t *testing.T) {
	f := newFixture(t)
	eachShape(func(cols, n int) {
		// Row 0 of the reference is x, and the rest are m.
		m, idx, values, x, learners := f.matrix(5, cols), f.indices(n, 5), f.vector(n), f.vector(cols), f.vector(6*linalg.LearnerSize)
		d := linalg.Descent{Mean: 0.5, Scale: 2, Rate: 0.02, BiasGain: float32(n % 2)}
		rows := [][]float64{wide(x)}
		for i := range m.Rows {
			rows = append(rows, wide(m.Row(i)))
		}
		for i := range learners {
			learners[i] *= learners[i] * float32(1+i%3*40) // some decays are large enough to be clamped
		}
		state, squares := wide(learners), 0.0
		for e, i := range idx {
			ends, old := [2]int{0, int(i) + 1}, [2][]float64{slices.Clone(rows[0]), slices.Clone(rows[i+1])}
			miss := (float64(values[e])-0.5)*2 - floats.Dot(old[0], old[1]) - state[0] - state[4*ends[1]]
			for side, end := range ends {
				l := state[4*end:]
				step := 0.02 / math.Sqrt(1+l[1]+miss*miss)
				floats.Scale(max(1-step*l[2], 0), rows[end])
				floats.AddScaled(rows[end], step*miss, old[1-side])
				l[0], l[1] = max(1-step*l[3], 0)*l[0]+step*miss*float64(d.BiasGain), l[1]+miss*miss
			}
			squares += miss * miss
		}
		f.check("Descent's errors", []float32{d.Run(x, learners, m, learners[linalg.LearnerSize:], idx, values)}, squares)
		f.check("Descent's x", x, rows[0]...)
		f.check("Descent's rows", m.Row(2), rows[3]...)
		f.check("Descent's learners", learners, state...)
	})
}

func TestBadArgumentsPanic(t *testing.T) {
	m := linalg.NewMatrix(3, 8, make([]float32, 80))
	a := linalg.NewMatrix(8, 8, make([]float32, 64))
	v, idx := make([]float32, 8*linalg.PanelRows), []uint32{0, 3}
	for name, call := range map[string]func(){
		"GatherDot":    func() { linalg.GatherDot(v, m, idx, v, nil) },
		"GatherAxpy":   func() { linalg.GatherAxpy(v, m, idx, v) },
		"GatherNormal": func() { linalg.GatherNormal(v, m, idx, nil, v, 0) },
		"GatherGram":   func() { linalg.GatherGram(a, m, idx, nil, v) },
		"short vector": func() { linalg.Dot(v, v[:7]) },
		"short matrix": func() { linalg.VecMul(v, v, linalg.Matrix{Rows: 9, Cols: 8, Stride: 8, Data: a.Data}) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}

// A list's spare capacity is only for prefetching.
func TestSpareCapacityChangesNoBit(t *testing.T) {
	f := newFixture(t)
	for _, cols := range []int{5, 16, 40, 64, 128} {
		for _, n := range []int{3, 4, 23, 70} {
			m, list, coef, x := f.matrix(50, cols), f.indices(n+100, 50), f.vector(n), f.vector(cols)
			results := func(idx []uint32) []float32 {
				sum, normal, dots := make([]float32, cols), make([]float32, cols), make([]float32, n)
				linalg.GatherAxpy(sum, m, idx, coef)
				linalg.GatherNormal(normal, m, idx, nil, x, 1)
				linalg.GatherDot(dots, m, idx, x, nil)
				return slices.Concat(sum, normal, dots)
			}
			for _, spare := range []int{9, 40, 100} {
				if !slices.Equal(results(list[:n:n]), results(list[:n:n+spare])) {
					t.Errorf("%d rows of %d columns round differently with %d to spare", n, cols, spare)
				}
			}
		}
	}
}

func TestColumnKernels(t *testing.T) {
	f := newFixture(t)
	eachShape(func(cols, rows int) {
		x, y, a, dots := f.matrix(rows, cols), f.matrix(rows, cols), f.vector(cols), f.vector(cols)
		wantDots := wide(dots)
		var wantRows [][]float64
		for i := range rows {
			row := wide(y.Row(i))
			for k, v := range wide(x.Row(i)) {
				wantDots[k] += v * row[k]
				row[k] += float64(a[k]) * v
			}
			wantRows = append(wantRows, row)
		}
		linalg.DotColumns(dots, x, y)
		f.check("DotColumns", dots, wantDots...)
		linalg.AxpyColumns(y, a, x)
		for i, want := range wantRows {
			f.check("AxpyColumns", y.Row(i), want...)
		}
	})
}
