package cf

import (
	"math"
	"slices"
)

// A move makes a neighbouring setting, or returns the same one if there is none.
type move func(Trial) Trial

const (
	// The ranks that are searched, for each part of a model.
	leastRank, mostSolvedRank, mostSpectralRank = 8, 512, 1024
	// Bayes gains from more sweeps, but ever less.
	sweepsStep, mostSweeps = 4, 1000
	// A coarse move multiplies α and λ, and adds to ν, by so much. A fine one goes half as far.
	alphaStep, coarseLambdaStep, exponentStep = 3, 1.8, 0.25
	coarse, fine                              = 1.0, 0.5
)

func (t *tuner) allMoves(algorithm Algorithm) []move {
	moves := t.rankMoves(algorithm)
	switch algorithm {
	case Spectral:
		return moves
	case Bayes:
		return append(moves, t.moreSweeps)
	case Blend:
		return append(moves, t.weightMoves(coarse)...)
	}
	return slices.Concat(moves, t.weightMoves(coarse), t.weightMoves(fine))
}

func (t *tuner) moreSweeps(s Trial) Trial {
	if t.opts.Training.Iterations == 0 && s.Iterations*sweepsStep <= mostSweeps {
		s.Iterations *= sweepsStep
	}
	return s
}

func (t *tuner) rankMoves(algorithm Algorithm) (moves []move) {
	splitIsFree := algorithm == Blend && t.opts.Training.SpectralRank == 0
	for _, rank := range t.opts.Ranks {
		moves = append(moves, func(s Trial) Trial {
			if splitIsFree {
				s.SpectralRank = max(s.SpectralRank*rank/s.Rank, 1)
			}
			s.Rank = rank
			return s
		})
	}
	for _, factor := range []float64{2, 0.5} {
		if splitIsFree {
			moves = append(moves, func(s Trial) Trial { return t.resizeFilter(s, factor) })
		}
		if len(t.opts.Ranks) == 0 {
			moves = append(moves, func(s Trial) Trial { return t.resize(s, factor) })
		}
	}
	return moves
}

// resize leaves a blend's filter as it is.
func (t *tuner) resize(s Trial, factor float64) Trial {
	most := mostSolvedRank
	if s.Algorithm == Spectral {
		most = mostSpectralRank
	}
	s.Rank = s.SpectralRank + t.scaled(s.Rank-s.SpectralRank, factor, most)
	return s
}

// resizeFilter takes from a blend's other part if the rank is fixed, and then goes only half as far.
func (t *tuner) resizeFilter(s Trial, factor float64) Trial {
	if len(t.opts.Ranks) > 0 {
		s.SpectralRank = max(int(float64(s.SpectralRank)*(1+factor)/2), 1)
		return s
	}
	solved := s.Rank - s.SpectralRank
	s.SpectralRank = t.scaled(s.SpectralRank, factor, mostSpectralRank)
	s.Rank = solved + s.SpectralRank
	return s
}

// scaled leaves a rank alone where it would go out of range.
func (t *tuner) scaled(rank int, factor float64, most int) int {
	next := int(float64(rank) * factor)
	if next < leastRank || next > rank && next > min(most, t.data.Vertices[Users], t.data.Vertices[Items]) {
		return rank
	}
	return next
}

// weightMoves are those of α, λ and ν. Where it is free, λ follows the others, since the best ones lie along a ridge.
func (t *tuner) weightMoves(size float64) (moves []move) {
	given := t.opts.Training
	for _, lambda := range t.opts.Lambdas {
		moves = append(moves, func(s Trial) Trial {
			s.Lambda = lambda
			return s
		})
	}
	// This is the geometric mean of both sides' mean degrees.
	degree := float64(t.data.Edges) / math.Sqrt(float64(t.data.Vertices[Users])*float64(t.data.Vertices[Items]))
	for _, step := range []float64{size, -size} {
		if given.Implicit && given.Alpha == nil {
			moves = append(moves, func(s Trial) Trial {
				factor := math.Pow(alphaStep, step)
				s.Alpha = rounded(s.Alpha * factor)
				return t.scaleLambda(s, math.Sqrt(factor))
			})
		}
		moves = append(moves, func(s Trial) Trial { return t.scaleLambda(s, math.Pow(coarseLambdaStep, step)) })
		if given.LambdaExponent == nil {
			moves = append(moves, func(s Trial) Trial {
				change := min(max(s.LambdaExponent+exponentStep*step, 0), 1) - s.LambdaExponent
				s.LambdaExponent += change
				return t.scaleLambda(s, math.Pow(degree, -change))
			})
		}
	}
	return moves
}

func (t *tuner) scaleLambda(s Trial, factor float64) Trial {
	if len(t.opts.Lambdas) == 0 && factor != 1 {
		s.Lambda = rounded(s.Lambda * factor)
	}
	return s
}
