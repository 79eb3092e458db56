package cf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Algorithm is a way to minimise the objective.
type Algorithm string

// The algorithms. Only ALS takes implicit feedback.
const (
	// ALS solves for the items and for the users in turn.
	ALS Algorithm = "als"
	// SGD takes a small step for each rating. An iteration is an epoch.
	SGD Algorithm = "sgd"
	// GD takes one step along the whole gradient in each iteration.
	GD Algorithm = "gd"
)

var (
	defaultIterations = map[Algorithm]int{ALS: 15, SGD: 20, GD: 100}
	defaultRate       = map[Algorithm]float64{SGD: 0.6, GD: 0.5}
)

// Solver is a way to solve each user's or item's least-squares problem.
type Solver string

// The solvers.
const (
	// CG takes three conjugate-gradient steps from the row's last solution.
	CG Solver = "cg"
	// Cholesky solves each row exactly.
	Cholesky Solver = "cholesky"
	// Block solves exactly for eight factors at a time. It needs only one layer in
	// memory, so it is the solver for factors that do not fit.
	Block Solver = "block"
	// Outer is the paper's Algorithm 3. It gives Cholesky's answer, far more slowly.
	Outer Solver = "outer"
	// Auto is CG on an engine of one layer, and Block on any other.
	Auto Solver = "auto"
)

// Confidence is a way to turn an implicit value v into the weight c of its pair.
type Confidence string

// The forms of confidence.
const (
	// Log is 1 + α·log(1 + |v| / median), which keeps a few huge counts from dominating.
	Log Confidence = "log"
	// Linear is 1 + α·|v|, as in Spark and in Hu, Koren and Volinsky's paper.
	Linear Confidence = "linear"
	// Proportional is α·|v|, as in the library implicit.
	Proportional Confidence = "proportional"
)

// Defaults and limits.
const (
	DefaultRank = 64
	MaxRank     = 4096
	// maxWeight keeps sums of weights far inside the range of a float32.
	maxWeight = 1e9
)

// Options configures training. The zero value trains on explicit ratings with
// the defaults. Numbers for which 0 means something are pointers: set them with
// new, as in Lambda: new(0.0).
type Options struct {
	// Implicit treats values as counts of use instead of as ratings.
	Implicit bool
	// Algorithm defaults to ALS.
	Algorithm Algorithm
	// Solver, which is for ALS, defaults to CG.
	Solver Solver
	// Rank is the number of factors.
	Rank int
	// Iterations defaults to 15 for ALS, 20 for SGD and 100 for GD.
	Iterations int
	// LearningRate defaults to 0.6 for SGD and 0.5 for GD.
	LearningRate float64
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
	// Confidence defaults to Log.
	Confidence Confidence
	// Raw takes ratings as they are: no mean, no scaling, and no clipping of predictions.
	Raw bool
	// Init, if set, gives their starting values to the users and items that it has. Rank
	// then defaults to its own. It must stay open until Train returns.
	Init *Model

	// Path, if set, is where the model is written, atomically. It is then mapped
	// from there instead of being held in memory.
	Path string
	// Checkpoint, if set, is a folder in which progress is saved after every
	// CheckpointEvery iterations, by default each one. Resume goes on from there if
	// anything was saved, on any engine and any number of processes and layers.
	Checkpoint      string
	CheckpointEvery int
	Resume          bool

	// Test, if set, is given the model after each iteration, on rank 0, and returns its
	// error on held-out data. Train then returns the model with the least error, and stops
	// when Patience iterations in a row have not lowered it. With 0, it never stops early.
	Test     func(context.Context, *Model) (float64, error)
	Patience int
	// TempDir holds the models that are tested. If it is set, it also holds a result that has no Path.
	TempDir string

	// BeforeUpdate and AfterUpdate are called just around each iteration's operations.
	BeforeUpdate, AfterUpdate func()
	// OnIteration is called when an iteration has been tested too.
	OnIteration func(Iteration)
}

// Iteration reports on one update of all items and then all users.
type Iteration struct {
	// Number counts from 1, including the iterations of a resumed checkpoint.
	Number  int     `json:"iteration"`
	Seconds float64 `json:"seconds"`
	// Loss is the objective at the end of the iteration. SGD takes each error as
	// it was when its rating came up.
	Loss float64 `json:"loss"`
	// TestError is what Options.Test returned, if it is set.
	TestError *float64 `json:"test_error,omitempty"`
}

// Settings are the values that a model was trained with.
type Settings struct {
	Algorithm      Algorithm  `json:"algorithm"`
	Implicit       bool       `json:"implicit"`
	Solver         Solver     `json:"solver,omitempty"`
	Rank           int        `json:"rank"`
	Iterations     int        `json:"iterations"`
	Seed           uint64     `json:"seed"`
	Lambda         float64    `json:"lambda"`
	LambdaExponent float64    `json:"lambda_exponent"`
	Biases         bool       `json:"biases"`
	BiasLambda     float64    `json:"bias_lambda"`
	Alpha          float64    `json:"alpha"`
	LearningRate   float64    `json:"learning_rate,omitempty"`
	Confidence     Confidence `json:"confidence,omitempty"`
	Raw            bool       `json:"raw,omitempty"`
}

// Validate reports options that no data could satisfy.
func (o Options) Validate() error {
	o = o.ForLayers(1)
	als := o.isALS()
	switch {
	case !als && o.Algorithm != SGD && o.Algorithm != GD:
		return fmt.Errorf("unknown algorithm %q; use als, sgd or gd", string(o.Algorithm))
	case !slices.Contains([]Solver{"", CG, Cholesky, Block, Outer}, o.Solver):
		return fmt.Errorf("unknown solver %q; use auto, cg, block, cholesky or outer", string(o.Solver))
	case !als && o.Implicit:
		return option.Errorf("%s does not take implicit feedback; use Options.Algorithm als", o.Algorithm)
	case !als && o.Solver != "":
		return option.Errorf("%s has no solver; leave out Options.Solver, or use Options.Algorithm als", o.Algorithm)
	case als && o.LearningRate != 0:
		return option.Errorf("als has no learning rate; leave it out, or use Options.Algorithm sgd or gd")
	case o.Checkpoint == "" && (o.Resume || o.CheckpointEvery != 0) || o.CheckpointEvery < 0:
		return option.Errorf("resuming and checkpointing need a folder, and a positive interval; " +
			"pass Options.Checkpoint DIR")
	case !slices.Contains([]Confidence{"", Log, Linear, Proportional}, o.Confidence):
		return fmt.Errorf("unknown confidence %q; use log, linear or proportional", string(o.Confidence))
	case o.Implicit && o.Raw || !o.Implicit && o.Confidence != "":
		return option.Errorf("Options.Raw is for ratings, and Options.Confidence for Options.Implicit; " +
			"leave out the one that does not apply")
	case o.Patience < 0:
		return fmt.Errorf("the patience cannot be %d; use 0 or more", o.Patience)
	case o.Init != nil && o.Init.info.Settings.Implicit != o.Implicit:
		return option.Errorf("only one of the starting model and this run is implicit; " +
			"pass Options.Implicit to both or to neither")
	case o.Rank < 0 || o.Rank > MaxRank:
		return fmt.Errorf("the rank cannot be %d; use 1 to %d", o.Rank, MaxRank)
	case o.Iterations < 0:
		return fmt.Errorf("there cannot be %d iterations; use 1 or more", o.Iterations)
	}
	return cmp.Or(
		within("lambda", o.Lambda, maxWeight), within("lambda's exponent", o.LambdaExponent, 1),
		within("the biases' lambda", o.BiasLambda, maxWeight), within("alpha", o.Alpha, maxWeight),
		within("the learning rate", &o.LearningRate, maxWeight))
}

func within(name string, v *float64, limit float64) error {
	if v != nil && !(*v >= 0 && *v <= limit) {
		return fmt.Errorf("%s cannot be %v; use 0 to %v", name, *v, limit)
	}
	return nil
}

// Settings fills in the defaults for such data. It takes the solver Auto as it is in one layer.
func (o Options) Settings(data dataset.Info) Settings {
	or := func(given *float64, usual float64) float64 { return *cmp.Or(given, &usual) }
	if o.Init != nil {
		o.Rank = cmp.Or(o.Rank, o.Init.info.Settings.Rank)
	}
	algorithm := cmp.Or(o.Algorithm, ALS)
	s := Settings{
		Algorithm:    algorithm,
		Implicit:     o.Implicit,
		Raw:          o.Raw,
		Seed:         o.Seed,
		Rank:         cmp.Or(o.Rank, DefaultRank),
		Iterations:   cmp.Or(o.Iterations, defaultIterations[algorithm]),
		LearningRate: cmp.Or(o.LearningRate, defaultRate[algorithm]),
	}
	if algorithm == ALS {
		s.Solver = cmp.Or(o.ForLayers(1).Solver, CG)
	}
	if o.Implicit {
		// Singular values grow as the root of the number of pairs at most, so on a
		// small set a fixed λ would shrink every factor to zero.
		s.Lambda = or(o.Lambda, min(30, math.Sqrt(float64(data.Edges))/5))
		s.LambdaExponent = or(o.LambdaExponent, 0)
		s.Alpha = or(o.Alpha, 3)
		s.Confidence = cmp.Or(o.Confidence, Log)
		return s
	}
	s.Lambda = or(o.Lambda, 4.5)
	s.LambdaExponent = or(o.LambdaExponent, 0.25)
	s.Biases = !o.NoBias
	if s.Biases {
		s.BiasLambda = or(o.BiasLambda, 3)
	}
	return s
}

// weight is an implicit value's confidence, less 1.
func (s Settings) weight(value, median float32) float64 {
	switch size := math.Abs(float64(value)); s.Confidence {
	case Linear:
		return s.Alpha * size
	case Proportional:
		return s.Alpha*size - 1
	default:
		return s.Alpha * math.Log(1+size/float64(median))
	}
}
