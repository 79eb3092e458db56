package propagate

// Between hops, each row is kept multiplied by the factor that Â gives its column. An edge then
// needs no factor of its own, and a hop is a plain sum over the neighbours.

import (
	"errors"
	"math"
	"slices"

	"github.com/cube3d/cube3d/apps/internal/tall"
	"github.com/cube3d/cube3d/apps/spmm"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type vars = []upps.Var

// The elements of a vertex's scales.
const (
	// rowFactor is its power of the degree.
	rowFactor = iota
	// ownWeight is what its own row counts for, beyond what Gather has added.
	ownWeight
	numScales
)

type job struct {
	Options
	x    spmm.Dense
	cols int
	// origin is X, which only a teleport needs.
	features, origin, scales upps.Prop[float32]
	sum                      upps.Temp[float32]
	// skipsLoops is set if Gather has to pass over self-loops. Taking a heavy one away again would lose digits.
	skipsLoops bool
	// digest is of X, if there are checkpoints.
	digest float64
}

func newJob(x spmm.Dense, opts Options) *job {
	_, cols := x.Dims()
	shape := upps.Layered(cols).Grain(linalg.Lanes)
	return &job{
		Options: opts, x: x, cols: cols, sum: upps.Sum[float32]("sum", shape),
		features: upps.VertexProp[float32]("features", shape), origin: upps.VertexProp[float32]("origin", shape),
		scales: upps.VertexProp[float32]("scales", upps.Shared(numScales)),
	}
}

func (j *job) weights() vars {
	if j.Weighted {
		return vars{upps.Value()}
	}
	return nil
}

// withOrigin adds that to a list, if it is used.
func (j *job) withOrigin(list ...upps.Var) vars {
	if j.Teleport > 0 {
		return append(list, j.origin)
	}
	return list
}

// findLoop returns the place of vertex i's self-loop among the batch's edges, or the end of its edges.
func findLoop(b *upps.Batch, i int) int {
	lo, hi := b.Edges(i)
	vertex := b.Vertex(i)
	for at, neighbor := range b.Neighbors()[lo:hi] {
		if b.FarVertex(neighbor) == vertex {
			return lo + at
		}
	}
	return hi
}

// degrees sets the scales.
func (j *job) degrees() upps.Step {
	const degree, loops = 0, 1
	counts := upps.Sum[float64]("counts", upps.Shared(2))
	gather := func(b *upps.Batch) {
		rows := counts.In(b)
		for i := range b.Len() {
			lo, hi := b.Edges(i)
			row, loop := rows.Row(i), findLoop(b, i)
			if loop < hi {
				row[loops]++
			}
			row[degree] += j.weightOf(b, lo, loop) + j.weightOf(b, min(loop+1, hi), hi)
		}
	}
	apply := func(b *upps.Batch) {
		rows, scales := counts.In(b), j.scales.In(b)
		for i := range b.Len() {
			b.Sums()[0] += rows.Row(i)[loops]
			j.setScales(scales.Row(i), rows.Row(i)[degree], rows.Row(i)[loops])
		}
	}
	op := upps.Op{
		Name: "degrees", Acc: vars{counts}, Sums: make([]float64, 1),
		Gather: upps.Stage{Reads: j.weights(), Run: gather}, Apply: upps.Stage{Writes: vars{j.scales}, Run: apply},
	}
	return upps.Step{Kind: upps.Pull, Op: op, Then: func() error {
		j.skipsLoops = j.Weighted && op.Sums[0] > 0
		return nil
	}}
}

// weightOf adds up a batch's edges from lo up to hi.
func (j *job) weightOf(b *upps.Batch, lo, hi int) (sum float64) {
	if !j.Weighted {
		return float64(hi - lo)
	}
	for _, weight := range upps.Value().In(b).Data[lo:hi] {
		sum += float64(weight)
	}
	return sum
}

// setScales is given a degree that counts no self-loop.
func (j *job) setScales(scales []float32, degree, loops float64) {
	var own float64
	if !j.NoSelfLoops {
		own = 1
	}
	degree += own
	if !j.Weighted {
		own -= loops
	}
	scales[ownWeight] = float32(own)
	switch {
	case j.norm() == None:
		scales[rowFactor] = 1
	case degree == 0:
		scales[rowFactor] = 0
	case j.norm() == Row:
		scales[rowFactor] = float32(1 / degree)
	default:
		scales[rowFactor] = float32(1 / math.Sqrt(degree))
	}
}

// scaleRows multiplies each of a batch's rows by the factor of its column.
func (j *job) scaleRows(b *upps.Batch) {
	if j.norm() != Symmetric {
		return
	}
	rows, scales := j.features.In(b), j.scales.In(b)
	for i := range b.Len() {
		linalg.Axpby(rows.Row(i), 0, rows.Row(i), scales.Row(i)[rowFactor])
	}
}

// rescale prepares the result of some hops for more.
func (j *job) rescale() upps.Step {
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{
		Name: "rescale", Span: upps.PerLayer,
		Apply: upps.Stage{Reads: vars{j.features, j.scales}, Writes: vars{j.features}, Run: j.scaleRows},
	}}
}

// load reads X, and scales it for the first hop.
func (j *job) load() upps.Step {
	run := func(b *upps.Batch) {
		rows := j.features.In(b)
		tall.Read(b, rows, j.x.ReadBlock)
		if at := firstNotFinite(rows.Data); at >= 0 {
			b.Fail(option.Inputf("X has the value %v in row %d, column %d, counted from 0; replace it with a number that "+
				"float32 holds, as numpy.nan_to_num does", rows.Data[at], b.Vertex(at/rows.Width), rows.First+at%rows.Width))
		}
		if j.Checkpoint != "" {
			b.Sums()[0] += digestOf(b, rows)
		}
		if j.Teleport > 0 {
			copy(j.origin.In(b).Data, rows.Data)
		}
		j.scaleRows(b)
	}
	op := upps.Op{
		Name: "load X", Sums: make([]float64, 1),
		Apply: upps.Stage{Reads: vars{j.scales}, Writes: j.withOrigin(j.features), Run: run},
	}
	if j.ByLayer || j.x.ByColumn() {
		op.Span = upps.PerLayer
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: op, Then: func() error {
		j.digest = op.Sums[0]
		return nil
	}}
}

func firstNotFinite(values []float32) int {
	const exponent = 0x7f800000
	// A sum of squares is quick, and is finite unless a value is not, or is huge.
	if math.Float32bits(linalg.Dot(values, values))&exponent != exponent {
		return -1
	}
	return slices.IndexFunc(values, func(v float32) bool { return math.Float32bits(v)&exponent == exponent })
}

// digestOf adds up a short hash of each value and its place. The sum is exact, so its order does not matter.
func digestOf(b *upps.Batch, rows upps.Rows[float32]) float64 {
	var sum uint64
	for i := range b.Len() {
		row := upps.NewRandom(0, b.Vertex(i))
		key := row.Uint64() + uint64(rows.First)<<32
		for k, v := range rows.Row(i) {
			hash := upps.NewRandom(key + uint64(k)<<32 + uint64(math.Float32bits(v)))
			sum += hash.Uint64() >> 52
		}
	}
	return float64(sum)
}

// advance takes the features through so many more hops, and leaves them unscaled.
func (j *job) advance(done, more int) upps.Step {
	op := upps.Op{
		Name: "propagate", Hops: more, Far: vars{j.features}, Acc: vars{j.sum}, Sums: make([]float64, 1),
		Gather: upps.Stage{Reads: j.weights(), Run: j.gather},
		Apply: upps.Stage{
			Reads: j.withOrigin(j.features, j.scales), Writes: vars{j.features},
			Run: func(b *upps.Batch) { j.apply(b, b.Hop() == more-1) },
		},
	}
	columns := 0
	op.AfterHop = func(lo, hi int) {
		columns += hi - lo
		if j.OnHop != nil && columns/j.cols > (columns-(hi-lo))/j.cols {
			j.OnHop(done + columns/j.cols)
		}
	}
	return upps.Step{Kind: upps.Pull, Op: op, Then: func() error {
		if op.Sums[0] > 0 {
			return errOverflow
		}
		return nil
	}}
}

var errOverflow = errors.New("the features have grown beyond what float32 holds; " +
	"take fewer hops, normalise, or scale X or the weights down")

var ones = slices.Repeat([]float32{1}, 1024)

func (j *job) gather(b *upps.Batch) {
	far, neighbors, sums := upps.AsMatrix(j.features.Far(b)), b.Neighbors(), j.sum.In(b)
	if !j.Weighted {
		for i := range b.Len() {
			for lo, hi := b.Edges(i); lo < hi; lo += len(ones) {
				linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:min(lo+len(ones), hi)], ones)
			}
		}
		return
	}
	weights := upps.Value().In(b).Data
	for i := range b.Len() {
		lo, hi := b.Edges(i)
		if j.skipsLoops {
			loop := findLoop(b, i)
			linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:loop], weights[lo:loop])
			lo = min(loop+1, hi)
		}
		linalg.GatherAxpy(sums.Row(i), far, neighbors[lo:hi], weights[lo:hi])
	}
}

// apply ends a hop. After the last, its sum counts the batches that have overflowed.
func (j *job) apply(b *upps.Batch, last bool) {
	rows, sums, scales := j.features.In(b), j.sum.In(b), j.scales.In(b)
	teleport, scaled := float32(j.Teleport), !last && j.norm() == Symmetric
	var origin upps.Rows[float32]
	if j.Teleport > 0 {
		origin = j.origin.In(b)
	}
	for i := range b.Len() {
		row, scale := rows.Row(i), scales.Row(i)
		columnFactor := float32(1)
		if scaled {
			columnFactor = scale[rowFactor]
		}
		gain := (1 - teleport) * scale[rowFactor] * columnFactor
		linalg.Axpby(row, gain, sums.Row(i), gain*scale[ownWeight])
		if j.Teleport > 0 {
			linalg.Axpy(row, teleport*columnFactor, origin.Row(i))
		}
	}
	if last && firstNotFinite(rows.Data) >= 0 {
		b.Sums()[0]++
	}
}
