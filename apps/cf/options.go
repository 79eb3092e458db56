package cf

import (
	"context"
)

// Algorithm is a way to find the factors.
type Algorithm string

// The algorithms.
const (
	// ALS solves for the items and for the users in turn.
	ALS Algorithm = "als"
	// SGD takes a small step for each rating. An iteration is an epoch.
	SGD Algorithm = "sgd"
	// GD takes one step along the whole gradient in each iteration.
	GD Algorithm = "gd"
	// Bayes predicts ratings by the mean of many samples of the factors, and learns its own regularisation.
	// An iteration is a sweep of Gibbs sampling.
	Bayes Algorithm = "bayes"
	// Spectral is a low-pass filter on the graph of likes. It implies Implicit. Its iterations are those of an SVD.
	Spectral Algorithm = "spectral"
	// Blend adds up the scores of Spectral and of implicit ALS. It implies Implicit.
	Blend Algorithm = "blend"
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
	// LikedFrom, if set, implies Implicit. A value of at least this is a like, and all likes weigh the same.
	// An item with a lower value only counts as seen.
	LikedFrom *float64
	// Algorithm defaults to ALS.
	Algorithm Algorithm
	// Solver, which is for ALS and Blend, defaults to CG.
	Solver Solver
	// Rank is the number of factors. Each part of a Blend has the default number, but a filter's default is at most
	// an eighth of the users or of the items. Bayes draws samples of half the rank.
	Rank int
	// SpectralRank is how many of a Blend's factors are the filter's. The default is half.
	SpectralRank int
	// Iterations defaults to 15 for ALS and Blend, 20 for SGD, 100 for GD and 200 for Bayes. Spectral
	// ends once it has converged, after 200 at most.
	Iterations int
	// LearningRate defaults to 0.6 for SGD and 0.5 for GD.
	LearningRate float64
	// Seed, with each id, decides the starting factors.
	Seed uint64

	// Lambda is λ. The default is 4.5 for ratings. For implicit feedback, see Alpha.
	Lambda *float64
	// LambdaExponent is ν: 0.25 for ratings and 0 for implicit feedback.
	LambdaExponent *float64
	// BiasLambda is λ_b, by default 3.
	BiasLambda *float64
	// NoBias leaves out the users' and items' biases, but not the mean.
	// Implicit models have neither.
	NoBias bool
	// Alpha is α. The defaults are 3, and a λ of 30, or a fifth of the square root of the number of pairs if that
	// is less. On sparse data both rise, unless Alpha, Lambda, LambdaExponent or a Confidence other than Log is set.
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
	// Bayes is tested after every tenth sweep, and Patience counts those. Spectral is tested only at its end.
	Test     func(context.Context, *Model) (float64, error)
	Patience int
	// TempDir holds the models that are tested. If it is set, it also holds a result that has no Path.
	TempDir string

	// BeforeUpdate and AfterUpdate are called just around each iteration's operations.
	BeforeUpdate, AfterUpdate func()
	// OnIteration is called when an iteration has been tested too.
	OnIteration func(Iteration)

	// update is set by Update, whose model is Init.
	update *modelUpdate
}

// Iteration reports on one update of all items and then all users.
type Iteration struct {
	// Number counts from 1, including the iterations of a resumed checkpoint.
	Number  int     `json:"iteration"`
	Seconds float64 `json:"seconds"`
	// Loss is the objective at the end of the iteration. SGD takes each error as
	// it was when its rating came up. For Bayes it is one sample's squared errors, which do not keep
	// falling. For Spectral it is the SVD's largest residual, or 0 in an iteration that did not measure it.
	Loss float64 `json:"loss"`
	// TestError is what Options.Test returned, if it is set.
	TestError *float64 `json:"test_error,omitempty"`
}

func (o Options) beforeUpdate() {
	if o.BeforeUpdate != nil {
		o.BeforeUpdate()
	}
}

func (o Options) afterUpdate() {
	if o.AfterUpdate != nil {
		o.AfterUpdate()
	}
}

func (o Options) report(it Iteration) {
	if o.OnIteration != nil {
		o.OnIteration(it)
	}
}
