package synth

import (
	"context"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"strconv"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Graph is a source of edges between vertices numbered from 0.
type Graph interface {
	Validate() error
	Each(ctx context.Context, visit func(from, to int) error) error
}

// PowerLaw is the graph that PowerLyra was measured on: in-degrees follow a power law,
// and out-degrees are nearly equal. It has no repeated edge and no self-loop.
type PowerLaw struct {
	Vertices int
	// Alpha is the exponent. The lower it is, the denser the graph.
	Alpha float64
	Seed  uint64
}

// Validate implements Graph.
func (p PowerLaw) Validate() error {
	if p.Vertices < 2 || p.Vertices > dataset.MaxVertices || !(p.Alpha > 1 && p.Alpha <= 100) {
		return fmt.Errorf("there cannot be %d vertices with an alpha of %v; use 2 to %d, and an alpha above 1, such as 2",
			p.Vertices, p.Alpha, uint64(dataset.MaxVertices))
	}
	return nil
}

// Each implements Graph. Sources take turns, in a shuffled order.
func (p PowerLaw) Each(ctx context.Context, visit func(from, to int) error) (err error) {
	rng := rand.New(rand.NewPCG(p.Seed, 3))
	degrees := rand.NewZipf(rng, p.Alpha, 1, uint64(p.Vertices-2))
	order := newShuffle(p.Vertices, rng)
	turn := 0
	for to := 0; to < p.Vertices && err == nil; to++ {
		err = context.Cause(ctx)
		for left := degrees.Uint64() + 1; left > 0 && err == nil; turn = (turn + 1) % p.Vertices {
			if from := order.at(turn); from != to {
				left, err = left-1, visit(from, to)
			}
		}
	}
	return err
}

// Kronecker is the graph of Graph500, with 2^Scale vertices. It has some repeated edges
// and self-loops, and some vertices have no edge.
type Kronecker struct {
	Scale, EdgeFactor int
	Seed              uint64
}

// Validate implements Graph.
func (k Kronecker) Validate() error {
	if k.Scale < 1 || k.Scale > 31 || k.EdgeFactor < 1 || k.EdgeFactor > 1<<20 {
		return fmt.Errorf("the scale cannot be %d with %d edges a vertex; use 1 to 31, and 1 or more",
			k.Scale, k.EdgeFactor)
	}
	return nil
}

// Each implements Graph. An edge picks a quarter of the matrix, Scale times over.
func (k Kronecker) Each(ctx context.Context, visit func(from, to int) error) (err error) {
	const a, b, c = 57 << 32 / 100, 76 << 32 / 100, 95 << 32 / 100
	rng := rand.New(rand.NewPCG(k.Seed, 4))
	order := newShuffle(1<<k.Scale, rng)
	for edge := 0; edge < k.EdgeFactor<<k.Scale && err == nil; edge++ {
		var from, to uint64
		for range k.Scale {
			// Each is 1 if the draw is beyond that bound.
			draw := uint64(rng.Uint32())
			pastA := (a - draw) >> 63
			pastB := (b - draw) >> 63
			pastC := (c - draw) >> 63
			from = from<<1 | pastB
			to = to<<1 | (pastA ^ pastB ^ pastC)
		}
		err = visit(order.at(int(from)), order.at(int(to)))
		if err == nil && edge%4096 == 0 {
			err = context.Cause(ctx)
		}
	}
	return err
}

// shuffle is a permutation of the numbers below n that takes no memory.
type shuffle struct {
	n, width int
	keys     [3]uint64
}

func newShuffle(n int, rng *rand.Rand) shuffle {
	return shuffle{n, bits.Len(uint(n - 1)), [3]uint64{rng.Uint64(), rng.Uint64(), rng.Uint64()}}
}

// at follows a permutation of the next power of two until it comes back below n.
func (s shuffle) at(i int) int {
	for v := uint64(i); ; {
		for _, key := range s.keys {
			v = (v*(key|1) + key>>32) & (1<<s.width - 1)
			v ^= v >> (s.width/2 + 1)
		}
		if int(v) < s.n {
			return int(v)
		}
	}
}

// Build makes a dataset of a graph.
func Build(ctx context.Context, g Graph, opts dataset.Options) (*dataset.Dataset, error) {
	opts.Graph = true
	opts.Unweighted = true
	b := dataset.NewBuilder(opts)
	defer b.Discard()
	var u, v []byte
	err := g.Validate()
	if err == nil {
		err = g.Each(ctx, func(from, to int) error {
			u = strconv.AppendInt(u[:0], int64(from), 10)
			v = strconv.AppendInt(v[:0], int64(to), 10)
			return b.Add(u, v, 1)
		})
	}
	if err != nil {
		return nil, err
	}
	return b.Build(ctx)
}
