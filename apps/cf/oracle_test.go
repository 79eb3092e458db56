package cf_test

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout"
)

// oracle is the documented objective in float64, pair by pair. It visits every
// unobserved implicit pair, and shares no code with the solvers.
type oracle struct {
	cf.Settings
	// terms lists, for each side and row, the pairs that the loss counts.
	terms        [2][][]term
	counts       [2][]float64
	mean, spread float64
}

type term struct {
	other          int
	target, weight float64
}

func newOracle(m *cf.Model, rows []rating) *oracle {
	info := m.Info()
	o := &oracle{Settings: info.Settings, spread: 1}
	for side, n := range []int{info.Users, info.Items} {
		o.terms[side], o.counts[side] = make([][]term, n), make([]float64, n)
	}
	observed, rowWeight := map[[2]int]float64{}, map[[2]int]float64{}
	var values, weights, sizes []float64
	for _, r := range rows {
		u, _ := m.IDs(cf.Users).Find([]byte(r.user))
		i, _ := m.IDs(cf.Items).Find([]byte(r.item))
		observed[[2]int{u, i}] = float64(r.value)
		rowWeight[[2]int{u, i}] = 1
		if info.RowWeights.Applies() {
			rowWeight[[2]int{u, i}] = float64(r.weight())
		}
		weights = append(weights, rowWeight[[2]int{u, i}])
		if !o.Implicit || r.value > 0 {
			o.counts[cf.Users][u]++
			o.counts[cf.Items][i]++
		}
		if values = append(values, float64(r.value)); r.value != 0 {
			sizes = append(sizes, math.Abs(float64(r.value)))
		}
	}
	slices.Sort(sizes)
	if !o.Implicit && !o.Raw {
		o.mean, o.spread = stat.PopMeanStdDev(values, weights)
	}
	for u := range info.Users {
		for i := range info.Items {
			value, seen := observed[[2]int{u, i}]
			target, weight := (value-o.mean)/o.spread, rowWeight[[2]int{u, i}]
			if o.Implicit {
				target, weight = 0, 1+o.Alpha*math.Log1p(math.Abs(value)/sizes[(len(sizes)-1)/2])
				if seen && o.Confidence != cf.Log {
					weight = o.Alpha*math.Abs(value) + map[cf.Confidence]float64{cf.Linear: 1}[o.Confidence]
				}
				weight = 1 + (weight-1)*rowWeight[[2]int{u, i}]
				if value > 0 {
					target = 1
				}
			}
			if seen || o.Implicit {
				o.terms[cf.Users][u] = append(o.terms[cf.Users][u], term{i, target, weight})
				o.terms[cf.Items][i] = append(o.terms[cf.Items][i], term{u, target, weight})
			}
		}
	}
	return o
}

// parameters returns a side's rows in the objective's units: factors, then bias.
func (o *oracle) parameters(m *cf.Model, side layout.Side) *mat.Dense {
	factors, biases := sure(m.Factors(side)), sure(m.Biases(side))
	factors.Scale(1/math.Sqrt(o.spread), factors)
	biases.ScaleVec(1/o.spread, biases)
	var all mat.Dense
	all.Augment(factors, biases)
	return &all
}

func (o *oracle) lambda(side layout.Side, row int) float64 {
	return o.Lambda * math.Pow(max(o.counts[side][row], 1), o.LambdaExponent)
}

func (o *oracle) loss(m *cf.Model) (loss float64) {
	p, k := [2]*mat.Dense{o.parameters(m, cf.Users), o.parameters(m, cf.Items)}, o.Rank
	for u, terms := range o.terms[cf.Users] {
		for _, t := range terms {
			x, y := p[cf.Users].RawRowView(u), p[cf.Items].RawRowView(t.other)
			loss += t.weight * math.Pow(t.target-x[k]-y[k]-floats.Dot(x[:k], y[:k]), 2)
		}
	}
	for side, rows := range o.terms {
		for i := range rows {
			x := p[side].RawRowView(i)
			loss += o.lambda(layout.Side(side), i)*floats.Dot(x[:k], x[:k]) + o.BiasLambda*x[k]*x[k]
		}
	}
	return loss
}

// solve returns one row's best parameters given the other side's, as the least
// squares solution of its terms with the penalty as extra equations.
func (o *oracle) solve(side layout.Side, row int, other *mat.Dense) ([]float64, error) {
	terms, k := o.terms[side][row], o.Rank
	a, b := mat.NewDense(len(terms)+k+1, k+1, nil), mat.NewVecDense(len(terms)+k+1, nil)
	for e, t := range terms {
		y, root := other.RawRowView(t.other), math.Sqrt(t.weight)
		floats.ScaleTo(a.RawRowView(e)[:k], root, y[:k])
		if b.SetVec(e, root*(t.target-y[k])); o.Biases {
			a.Set(e, k, root)
		}
	}
	for j := range k {
		a.Set(len(terms)+j, j, math.Sqrt(o.lambda(side, row)))
	}
	if a.Set(len(terms)+k, k, 1); o.Biases {
		a.Set(len(terms)+k, k, math.Sqrt(o.BiasLambda))
	}
	var x mat.VecDense
	err := x.SolveVec(a, b)
	return x.RawVector().Data, err
}

// rescale standardises the ratings by another mean and spread than their own.
func (o *oracle) rescale(mean, spread float64) {
	for _, side := range o.terms {
		for _, terms := range side {
			for k, t := range terms {
				terms[k].target = (t.target*o.spread + o.mean - mean) / spread
			}
		}
	}
	o.mean, o.spread = mean, spread
}
