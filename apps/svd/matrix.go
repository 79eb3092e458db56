package svd

// The matrix that is decomposed is M = W − p·qᵀ. W has the edges' weights. If M is centred, p is
// all ones and q has the means of W's columns. Those are the offsets of the two sides.

import (
	"math"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type (
	vars  = []upps.Var
	steps = []upps.Step
)

// block is some vectors, with an element for each vertex of a side.
type block struct {
	upps.Prop[float32]
	side layout.Side
}

type matrix struct {
	vertices          [2]int
	normalize, center bool
	width             int
	// scale multiplies every product, so that no square leaves the range of float32.
	scale   float32
	weights upps.Prop[float32]
	// factors has the inverse roots of the sums of each side.
	factors, offsets [2]upps.Prop[float32]
	sum              upps.Temp[float32]
	// offsetNorm is that of p·qᵀ, after scaling.
	offsetNorm float64
}

func newMatrix(info dataset.Info, opts Options, width int) *matrix {
	m := &matrix{
		vertices: info.Vertices, normalize: opts.Normalize, center: opts.Center, width: width, scale: 1,
		weights: upps.Value(),
	}
	m.sum = upps.Sum[float32]("sum", m.shape())
	for side := range m.offsets {
		m.factors[side] = upps.VertexProp[float32]("factor", upps.Shared(1))
		m.offsets[side] = upps.VertexProp[float32]("offset", upps.Shared(1))
	}
	switch largest := max(info.Max, -info.Min); {
	case opts.Entries != nil:
		m.weights = opts.Entries.Values
	case m.normalize:
		m.weights = upps.EdgeProp[float32]("weight", upps.Shared(1))
	case largest > 0 && (largest < 0x1p-8 || largest > 0x1p8):
		_, exponent := math.Frexp(float64(largest))
		m.scale = float32(math.Ldexp(1, min(-exponent, 126)))
	}
	return m
}

func (m *matrix) shape() upps.Shape { return upps.Layered(m.width).Grain(linalg.Lanes) }

func (m *matrix) newBlock(name string, side layout.Side) block {
	return block{upps.VertexProp[float32](name, m.shape()), side}
}

func (m *matrix) stored() vars {
	all := vars{m.factors[layout.U], m.factors[layout.V], m.offsets[layout.U], m.offsets[layout.V]}
	if m.normalize {
		return append(all, m.weights)
	}
	return all
}

func (m *matrix) setup() (all steps) {
	if m.normalize {
		all = steps{m.inverseRoots(layout.U), m.inverseRoots(layout.V), m.weigh()}
	}
	if m.center {
		all = append(all, m.ones(), m.means())
	}
	return all
}

// sumEdges sets a property of one side to a function of the sum of each vertex's weights.
func sumEdges(side layout.Side, weights, to upps.Prop[float32], of func(sum float64) float64) upps.Step {
	total := upps.Sum[float64]("total", upps.Shared(1))
	apply := func(b *upps.Batch) {
		out := to.In(b).Data
		for i, sum := range total.In(b).Data {
			out[i] = float32(of(sum))
			b.Sums()[0] += float64(out[i]) * float64(out[i])
		}
	}
	return upps.Step{Kind: tall.Aggregate[side], Op: upps.Op{
		Name: "sums", Acc: vars{total}, Sums: make([]float64, 1),
		Gather: tall.SumEdges(total, weights), Apply: upps.Stage{Writes: vars{to}, Run: apply},
	}}
}

func (m *matrix) inverseRoots(side layout.Side) upps.Step {
	return sumEdges(side, upps.Value(), m.factors[side], func(sum float64) float64 {
		if sum == 0 {
			return 0
		}
		return 1 / math.Sqrt(sum)
	})
}

func (m *matrix) weigh() upps.Step {
	own, far := m.factors[layout.U], m.factors[layout.V]
	run := func(b *upps.Batch) {
		weights, values := m.weights.In(b).Data, upps.Value().In(b).Data
		neighbors, farFactors := b.Neighbors(), far.Far(b).Data
		for i, factor := range own.In(b).Data {
			for e, end := b.Edges(i); e < end; e++ {
				weights[e] = factor * values[e] * farFactors[neighbors[e]]
			}
		}
	}
	return upps.Step{Kind: upps.Sink, Op: upps.Op{
		Name: "normalize", Far: vars{far},
		Gather: upps.Stage{Reads: vars{own, upps.Value()}, Writes: vars{m.weights}, Run: run},
	}}
}

func (m *matrix) ones() upps.Step {
	fill := func(b *upps.Batch) {
		offsets := m.offsets[layout.U].In(b).Data
		for i := range offsets {
			offsets[i] = 1
		}
	}
	op := upps.Op{Name: "ones", Apply: upps.Stage{Writes: vars{m.offsets[layout.U]}, Run: fill}}
	return upps.Step{Kind: upps.UpdateVertexU, Op: op}
}

func (m *matrix) means() upps.Step {
	rows := float64(m.vertices[layout.U])
	step := sumEdges(layout.V, m.weights, m.offsets[layout.V], func(sum float64) float64 { return sum / rows })
	step.Then = func() error {
		m.offsetNorm = float64(m.scale) * math.Sqrt(rows*step.Op.Sums[0])
		return nil
	}
	return step
}

// product describes what becomes of M·from, or of Mᵀ·from, on the other side.
type product struct {
	from   block
	reads  vars
	writes block
	sums   []float64
	// apply is given a batch's rows of the product, before they are scaled.
	apply func(b *upps.Batch, rows upps.Rows[float32])
}

func (m *matrix) multiply(p product) steps {
	side := p.from.side.Other()
	gather := func(b *upps.Batch) {
		far, sums := upps.AsMatrix(p.from.Far(b)), m.sum.In(b)
		neighbors, weights := b.Neighbors(), m.weights.In(b).Data
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:hi], weights[lo:hi])
		}
	}
	op := upps.Op{
		Name: "multiply", Far: vars{p.from}, Acc: vars{m.sum}, Sums: p.sums,
		Gather: upps.Stage{Reads: vars{m.weights}, Run: gather},
		Apply:  upps.Stage{Reads: p.reads, Writes: vars{p.writes}, Run: func(b *upps.Batch) { p.apply(b, m.sum.In(b)) }},
	}
	if !m.center {
		return steps{{Kind: tall.Aggregate[side], Op: op}}
	}
	project, dots := m.projectOnOffsets(p.from)
	op.Apply.Reads = append(vars{m.offsets[side]}, p.reads...)
	op.Apply.Run = func(b *upps.Batch) {
		rows := m.sum.In(b)
		for i, offset := range m.offsets[side].In(b).Data {
			linalg.Axpy(rows.Row(i), -offset, dots[rows.First:])
		}
		p.apply(b, rows)
	}
	return steps{project, {Kind: tall.Aggregate[side], Op: op}}
}

// projectOnOffsets returns a step, and where that leaves each vector's product with its side's offsets.
func (m *matrix) projectOnOffsets(x block) (upps.Step, []float32) {
	run := func(b *upps.Batch) {
		rows := x.In(b)
		sums := b.Sums()[rows.First:][:rows.Width]
		for i, offset := range m.offsets[x.side].In(b).Data {
			for k, v := range rows.Row(i) {
				sums[k] += float64(offset) * float64(v)
			}
		}
	}
	op := upps.Op{
		Name: "center", Span: upps.PerLayer, Sums: make([]float64, m.width),
		Apply: upps.Stage{Reads: vars{x, m.offsets[x.side]}, Run: run},
	}
	dots := make([]float32, m.width)
	return upps.Step{Kind: tall.Update[x.side], Op: op, Then: func() error {
		for k, sum := range op.Sums {
			dots[k] = float32(sum)
		}
		return nil
	}}, dots
}

// store sets to = M·from. If squares is not nil, it gets each vector's squared length.
func (m *matrix) store(to, from block, squares []float64) steps {
	apply := func(b *upps.Batch, rows upps.Rows[float32]) {
		m.scaleInto(to.In(b), rows)
		if squares != nil {
			addSquares(b, rows)
		}
	}
	return m.multiply(product{from: from, writes: to, sums: squares, apply: apply})
}

// scaleInto scales a product's rows, and copies them.
func (m *matrix) scaleInto(to, rows upps.Rows[float32]) {
	if m.scale != 1 {
		linalg.Axpby(rows.Data, 0, rows.Data, m.scale)
	}
	copy(to.Data, rows.Data)
}

// addSquares adds the squares of a batch's rows to the sum of each column.
func addSquares(b *upps.Batch, rows upps.Rows[float32]) {
	sums := b.Sums()[rows.First:][:rows.Width]
	for i := range b.Len() {
		for k, v := range rows.Row(i)[:len(sums)] {
			sums[k] += float64(v * v)
		}
	}
}

// recur sets x = gain·M·from − keep·current − back·x: a step of a three-term recurrence.
func (m *matrix) recur(x, current, from block, gain, keep, back float32) steps {
	apply := func(b *upps.Batch, rows upps.Rows[float32]) {
		out := x.In(b).Data
		linalg.Axpby(rows.Data, -keep, current.In(b).Data, gain*m.scale)
		if back == 0 {
			copy(out, rows.Data)
		} else {
			linalg.Axpby(out, 1, rows.Data, -back)
		}
	}
	reads := vars{current}
	if back != 0 {
		reads = append(reads, x)
	}
	return m.multiply(product{from: from, reads: reads, writes: x, apply: apply})
}

// storeWithResiduals is store, but squares gets those of to − values·near, vector by vector.
func (m *matrix) storeWithResiduals(to, from, near block, values, squares []float64) steps {
	apply := func(b *upps.Batch, rows upps.Rows[float32]) {
		m.scaleInto(to.In(b), rows)
		nearRows := near.In(b)
		sums, values := b.Sums()[rows.First:][:rows.Width], values[rows.First:][:rows.Width]
		for i := range b.Len() {
			row, nearRow := rows.Row(i)[:len(sums)], nearRows.Row(i)[:len(sums)]
			for k, value := range values {
				residual := float64(row[k]) - value*float64(nearRow[k])
				sums[k] += residual * residual
			}
		}
	}
	return m.multiply(product{from: from, reads: vars{near}, writes: to, sums: squares, apply: apply})
}
