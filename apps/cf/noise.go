package cf

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// A sweep needs more normal numbers than it could afford to compute. So a draw is a place in a shuffled table
// of the distribution's quantiles, and a vector of them is a run from that place on.
const (
	normalBits   = 13
	normalPlaces = 1 << normalBits
)

// normals goes round twice, so that a run may start at any place.
var normals = sync.OnceValue(func() *[2 * normalPlaces]float32 {
	var table [2 * normalPlaces]float32
	for i := range normalPlaces {
		table[i] = float32(distuv.UnitNormal.Quantile((float64(i) + 0.5) / normalPlaces))
	}
	random := upps.NewRandom(0)
	for i := normalPlaces - 1; i > 0; i-- {
		j := random.IntN(i + 1)
		table[i], table[j] = table[j], table[i]
	}
	copy(table[normalPlaces:], table[:])
	return &table
})

// A purpose sets one of a sweep's streams of noise apart from the others.
type purpose int

const (
	forRatings purpose = iota
	forPriorMeans
	forSamples
	forInfluences
	forPrior
	forRatingDeviation
	forInfluenceDeviations
)

// noise gives standard normal numbers that depend only on its key and on vertices' numbers.
type noise struct {
	table *[2 * normalPlaces]float32
	key   uint64
}

func (c *chain) random(side layout.Side, use purpose) upps.Random {
	return upps.NewRandom(c.problem.Seed, c.problem.iteration, int(side), int(use))
}

func (c *chain) noise(side layout.Side, use purpose) noise {
	random := c.random(side, use)
	return noise{normals(), random.Uint64()}
}

func (n noise) place(vertex int) uint64 { return mix(n.key+uint64(vertex)) >> (64 - normalBits) }

// fill gives each of a batch's vertices a row.
func (n noise) fill(rows linalg.Matrix, b *upps.Batch) {
	for i := range rows.Rows {
		copy(rows.Row(i), n.table[n.place(b.Vertex(i)):])
	}
}

// of is the noise of one vertex's edges.
func (n noise) of(vertex int) noise { return noise{n.table, mix(n.key + uint64(vertex))} }

func (n noise) at(vertex int) float32 { return n.table[n.place(vertex)] }

// The Gamma prior of every precision.
const priorShape, priorRate = 0.5, 0.05

// drawDeviation samples the standard deviation of n normal numbers about 0 that have such a sum of squares.
func drawDeviation(source rand.Source, n, squares float64) float32 {
	precision := distuv.Gamma{Alpha: priorShape + n/2, Beta: priorRate + max(squares, 0)/2, Src: source}.Rand()
	return float32(1 / math.Sqrt(precision))
}
