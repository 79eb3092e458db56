package svd

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// The defaults, and the highest rank.
const (
	defaultRank       = 64
	defaultTolerance  = 0.01
	defaultIterations = 200
	maxRank           = 4096
)

// Options configures a decomposition. The zero value works.
type Options struct {
	// Rank is how many singular values are wanted. The default is 64. A matrix has no more than it has rows or columns.
	Rank int
	// Normalize divides each entry by the square roots of its row's and its column's sums.
	Normalize bool
	// Center takes each column's mean away, after any normalising. The matrix stays sparse.
	Center bool
	// Entries, if set, takes the place of the edges' values.
	Entries *Entries
	// Tolerance bounds every residual. The default is 0.01, at which the values have three or four good digits.
	Tolerance float64
	// Iterations is the most that are taken. The default is 200.
	Iterations int
	// Seed is that of the starting vectors.
	Seed uint64
	// Start, if set, may replace the first of them by guesses, such as the vectors of a like matrix. It is given
	// batches of one side, which may be either, with their whole rows.
	Start func(b *upps.Batch, vectors upps.Rows[float32])

	// Checkpoint names a folder in which the vectors are saved every CheckpointEvery iterations, by default 1.
	// Resume goes on from there, if there is a checkpoint.
	Checkpoint      string
	CheckpointEvery int
	Resume          bool

	// BeforeIteration and OnIteration are called around each iteration.
	BeforeIteration func()
	OnIteration     func(Iteration)
}

// Entries is a matrix that a program has worked out, with one value for each edge. The largest should be
// within a few hundred times of 1.
type Entries struct {
	Values upps.Prop[float32]
	// Name tells a checkpoint of this matrix from one of any other on the same edges.
	Name string
}

// Iteration describes one that has ended.
type Iteration struct {
	// Number counts from 1.
	Number int
	// Products is how many times it multiplied the vectors by the matrix and by its transpose.
	Products int
	// Residual is the largest, if Measured is set. Most iterations do not measure it.
	Residual float64
	Measured bool
}

func (o Options) tolerance() float64 { return cmp.Or(o.Tolerance, defaultTolerance) }

// Validate reports options that no matrix could satisfy.
func (o Options) Validate() error {
	switch {
	case o.Rank < 0 || o.Rank > maxRank:
		return fmt.Errorf("the rank cannot be %d; use 1 to %d", o.Rank, maxRank)
	case !(o.Tolerance >= 0 && o.Tolerance < 1):
		return fmt.Errorf("the tolerance cannot be %v; use a number above 0 and below 1", o.Tolerance)
	case o.Normalize && o.Entries != nil:
		return errors.New("entries of a program's own cannot be normalised here; normalise them beforehand")
	case o.Iterations < 0:
		return fmt.Errorf("the iterations cannot be %d; use 1 or more", o.Iterations)
	case o.CheckpointEvery < 0:
		return fmt.Errorf("the iterations between checkpoints cannot be %d; use 1 or more", o.CheckpointEvery)
	case o.Checkpoint == "" && (o.Resume || o.CheckpointEvery > 0):
		return option.Errorf("there is no folder for checkpoints; name one with Options.Checkpoint")
	}
	return nil
}

// Size returns, for a matrix of so many rows and columns, the rank that will be found, and the number of
// vectors that are iterated. The spare ones speed up the rest.
func (o Options) Size(vertices [2]int) (rank, vectors int) {
	most := min(vertices[layout.U], vertices[layout.V])
	rank = min(cmp.Or(o.Rank, defaultRank), most)
	return rank, min(linalg.Pad(rank+max(rank/4, 16)), most)
}
