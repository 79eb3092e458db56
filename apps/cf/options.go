package cf

import (
	"cmp"
	"fmt"
	"math"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Solver is a way to solve each user's or item's least-squares problem.
type Solver string

// The solvers.
const (
	// CG takes three conjugate-gradient steps from the row's last solution.
	CG Solver = "cg"
	// Cholesky solves each row exactly.
	Cholesky Solver = "cholesky"
)

// Defaults and limits.
const (
	DefaultRank       = 64
	DefaultIterations = 15
	MaxRank           = 4096
	// maxWeight keeps sums of weights far inside the range of a float32.
	maxWeight = 1e9
)

// Options configures training. The zero value trains on explicit ratings with
// the defaults. Numbers for which 0 means something are pointers: set them with
// new, as in Lambda: new(0.0).
type Options struct {
	// Implicit treats values as counts of use instead of as ratings.
	Implicit bool
	// Solver defaults to CG.
	Solver Solver
	// Rank is the number of factors.
	Rank       int
	Iterations int
	// Seed, with each id, decides the starting factors.
	Seed uint64

	// Lambda is λ. The default is 4.5 for ratings. For implicit feedback it is
	// 30, or a fifth of the square root of the number of pairs if that is less.
	Lambda *float64
	// LambdaExponent is ν: 0.25 for ratings and 0 for implicit feedback.
	LambdaExponent *float64
	// BiasLambda is λ_b, by default 3.
	BiasLambda *float64
	// NoBias leaves out the users' and items' biases, but not the mean.
	// Implicit models have neither.
	NoBias bool
	// Alpha is α, by default 3.
	Alpha *float64

	// Path, if set, is where the model is written, atomically. It is then mapped
	// from there instead of being held in memory.
	Path string
	// OnIteration is called after each iteration.
	OnIteration func(Iteration)
}

// Iteration reports on one update of all items and then all users.
type Iteration struct {
	Seconds float64 `json:"seconds"`
	// Loss is the objective at the end of the iteration.
	Loss float64 `json:"loss"`
}

// Settings are the values that a model was trained with.
type Settings struct {
	Algorithm      string  `json:"algorithm"`
	Implicit       bool    `json:"implicit"`
	Solver         Solver  `json:"solver"`
	Rank           int     `json:"rank"`
	Iterations     int     `json:"iterations"`
	Seed           uint64  `json:"seed"`
	Lambda         float64 `json:"lambda"`
	LambdaExponent float64 `json:"lambda_exponent"`
	Biases         bool    `json:"biases"`
	BiasLambda     float64 `json:"bias_lambda"`
	Alpha          float64 `json:"alpha"`
}

// Validate reports options that no data could satisfy.
func (o Options) Validate() error {
	switch {
	case o.Solver != "" && o.Solver != CG && o.Solver != Cholesky:
		return fmt.Errorf("unknown solver %q; use cg or cholesky", string(o.Solver))
	case o.Rank < 0 || o.Rank > MaxRank:
		return fmt.Errorf("the rank cannot be %d; use 1 to %d", o.Rank, MaxRank)
	case o.Iterations < 0:
		return fmt.Errorf("there cannot be %d iterations; use 1 or more", o.Iterations)
	}
	return cmp.Or(
		within("lambda", o.Lambda, maxWeight), within("lambda's exponent", o.LambdaExponent, 1),
		within("the biases' lambda", o.BiasLambda, maxWeight), within("alpha", o.Alpha, maxWeight))
}

func within(name string, v *float64, limit float64) error {
	if v != nil && !(*v >= 0 && *v <= limit) {
		return fmt.Errorf("%s cannot be %v; use 0 to %v", name, *v, limit)
	}
	return nil
}

func (o Options) settings(data dataset.Info) Settings {
	or := func(given *float64, usual float64) float64 { return *cmp.Or(given, &usual) }
	s := Settings{
		Algorithm: "als", Implicit: o.Implicit, Solver: cmp.Or(o.Solver, CG), Seed: o.Seed,
		Rank: cmp.Or(o.Rank, DefaultRank), Iterations: cmp.Or(o.Iterations, DefaultIterations),
	}
	if o.Implicit {
		// Singular values grow as the root of the number of pairs at most, so on a
		// small set a fixed λ would shrink every factor to zero.
		s.Lambda = or(o.Lambda, min(30, math.Sqrt(float64(data.Edges))/5))
		s.LambdaExponent, s.Alpha = or(o.LambdaExponent, 0), or(o.Alpha, 3)
		return s
	}
	s.Lambda, s.LambdaExponent = or(o.Lambda, 4.5), or(o.LambdaExponent, 0.25)
	if s.Biases = !o.NoBias; s.Biases {
		s.BiasLambda = or(o.BiasLambda, 3)
	}
	return s
}
