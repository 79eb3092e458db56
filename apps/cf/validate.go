package cf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Check reports options that are invalid, or that do not suit the data.
func (o Options) Check(data dataset.Info) error {
	s := o.Settings(data)
	switch {
	case !data.Bipartite:
		return option.Errorf("the dataset is a graph with one set of vertices; import it again without Options.Graph")
	case data.Edges == 0:
		return errors.New("the dataset has no ratings; give it at least one")
	case data.Unweighted && s.RatedLikes:
		return option.Errorf("the input has no column of ratings for Options.LikedFrom to judge; " +
			"pass Options.Implicit instead, or name the column with Options.Columns")
	case data.Unweighted && !s.Implicit:
		return option.Errorf("the input has no column of ratings; " +
			"pass Options.Implicit, or name the column with Options.Columns")
	case s.RatedLikes && data.Max < s.LikedFrom:
		return option.Errorf("the highest rating is %v, so no user likes any item; lower Options.LikedFrom", data.Max)
	case s.Implicit && s.observed(data.Max) <= 0:
		return option.Errorf("no value is positive, so no user likes any item; " +
			"give counts of use; for ratings, leave out Options.Implicit, or pass Options.LikedFrom")
	}
	return o.Validate()
}

// Validate reports options that no data could satisfy.
func (o Options) Validate() error {
	o = o.ForLayers(1)
	rank, _ := o.ranks(dataset.Info{})
	switch {
	case defaultIterations[cmp.Or(o.Algorithm, ALS)] == 0:
		return fmt.Errorf("unknown algorithm %q; use als, bayes, spectral, blend, sgd or gd", string(o.Algorithm))
	case !slices.Contains([]Solver{"", CG, Cholesky, Block, Outer}, o.Solver):
		return fmt.Errorf("unknown solver %q; use auto, cg, block, cholesky or outer", string(o.Solver))
	case o.Checkpoint == "" && (o.Resume || o.CheckpointEvery != 0) || o.CheckpointEvery < 0:
		return option.Errorf("resuming and checkpointing need a folder, and a positive interval; " +
			"pass Options.Checkpoint DIR")
	case !slices.Contains([]Confidence{"", Log, Linear, Proportional}, o.Confidence):
		return fmt.Errorf("unknown confidence %q; use log, linear or proportional", string(o.Confidence))
	case o.implicit() && o.Raw:
		return option.Errorf("Options.Raw is for ratings, not for implicit feedback; leave it out")
	case !o.implicit() && o.Confidence != "":
		return option.Errorf("Options.Confidence is for implicit feedback; pass Options.Implicit, or leave it out")
	case o.Patience < 0:
		return fmt.Errorf("the patience cannot be %d; use 0 or more", o.Patience)
	case o.Init != nil && o.Init.info.Settings.Implicit != o.implicit():
		return option.Errorf("only one of the starting model and this run is implicit; " +
			"pass Options.Implicit to both or to neither")
	case rank < 0 || rank > MaxRank:
		return fmt.Errorf("the rank cannot be %d; use 1 to %d", rank, MaxRank)
	case o.Iterations < 0:
		return fmt.Errorf("there cannot be %d iterations; use 1 or more", o.Iterations)
	}
	return cmp.Or(o.suitAlgorithm(), checkLikedFrom(o.LikedFrom),
		within("lambda", o.Lambda, maxWeight), within("lambda's exponent", o.LambdaExponent, 1),
		within("the biases' lambda", o.BiasLambda, maxWeight), within("alpha", o.Alpha, maxWeight),
		within("the learning rate", &o.LearningRate, maxWeight))
}

// suitAlgorithm reports an option that the algorithm has no use for.
func (o Options) suitAlgorithm() error {
	algorithm := cmp.Or(o.Algorithm, ALS)
	rank, spectralRank := o.ranks(dataset.Info{})
	switch {
	case o.LikedFrom != nil && !o.isALS() && algorithm != Spectral:
		return option.Errorf("%s fits ratings, not likes; leave out Options.LikedFrom, or use Options.Algorithm als",
			algorithm)
	case o.implicit() && !o.isALS() && algorithm != Spectral:
		return option.Errorf("%s does not take implicit feedback; use Options.Algorithm als", algorithm)
	case !o.isALS() && o.Solver != "":
		return option.Errorf("%s has no solver; leave out Options.Solver, or use Options.Algorithm als", algorithm)
	case defaultRate[algorithm] == 0 && o.LearningRate != 0:
		return option.Errorf("%s has no learning rate; leave it out, or use Options.Algorithm sgd or gd", algorithm)
	case algorithm == Bayes && cmp.Or(o.Lambda, o.LambdaExponent, o.BiasLambda) != nil:
		return option.Errorf("bayes learns its own regularisation; " +
			"leave out Options.Lambda, Options.LambdaExponent and Options.BiasLambda")
	case algorithm == Bayes && (o.NoBias || o.Raw):
		return option.Errorf("bayes always has a mean and biases; leave out Options.NoBias and Options.Raw")
	case algorithm == Spectral && (cmp.Or(o.Lambda, o.LambdaExponent, o.Alpha) != nil || o.Confidence != ""):
		return option.Errorf("spectral has no weights or regularisation to set; " +
			"leave out Options.Alpha, Options.Confidence, Options.Lambda and Options.LambdaExponent")
	case algorithm == Spectral && o.Init != nil && o.update == nil:
		return option.Errorf("spectral does not start from a model; leave out Options.Init")
	case algorithm != Blend && o.SpectralRank != 0:
		return option.Errorf("Options.SpectralRank is a part of a blend's rank; leave it out, or use Options.Algorithm blend")
	case algorithm == Blend && rank == 1:
		return option.Errorf("a blend has two parts; give Options.Rank 2 or more")
	case algorithm == Blend && (spectralRank < 1 || spectralRank >= rank):
		return option.Errorf("a blend of rank %d cannot give %d factors to the filter and the rest to ALS; "+
			"raise Options.Rank, or change Options.SpectralRank", rank, spectralRank)
	}
	return nil
}

func checkLikedFrom(rating *float64) error {
	if rating != nil && !(math.Abs(*rating) <= math.MaxFloat32) {
		return option.Errorf("Options.LikedFrom cannot be %v; use a rating", *rating)
	}
	return nil
}

func within(name string, v *float64, limit float64) error {
	if v != nil && !(*v >= 0 && *v <= limit) {
		return fmt.Errorf("%s cannot be %v; use 0 to %v", name, *v, limit)
	}
	return nil
}
