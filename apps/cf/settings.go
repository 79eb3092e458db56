package cf

import (
	"cmp"
	"math"
	"strconv"

	"github.com/cube3d/cube3d/layout/dataset"
)

// Settings are the values that a model was trained with.
type Settings struct {
	Algorithm  Algorithm `json:"algorithm"`
	Implicit   bool      `json:"implicit"`
	Solver     Solver    `json:"solver,omitempty"`
	Rank       int       `json:"rank"`
	Iterations int       `json:"iterations"`
	Seed       uint64    `json:"seed"`
	// Lambda and BiasLambda are, in a model of Bayes, what it has learned for fitting a new user.
	Lambda         float64    `json:"lambda"`
	LambdaExponent float64    `json:"lambda_exponent"`
	Biases         bool       `json:"biases"`
	BiasLambda     float64    `json:"bias_lambda"`
	Alpha          float64    `json:"alpha"`
	LearningRate   float64    `json:"learning_rate,omitempty"`
	Confidence     Confidence `json:"confidence,omitempty"`
	Raw            bool       `json:"raw,omitempty"`
	// SpectralRank counts the last factors, which are those of the spectral filter.
	SpectralRank int `json:"spectral_rank,omitempty"`
	// RatedLikes says that Options.LikedFrom was set, to LikedFrom.
	RatedLikes bool    `json:"rated_likes,omitempty"`
	LikedFrom  float32 `json:"liked_from,omitempty"`
}

const defaultBiasLambda = 3

var (
	defaultIterations = map[Algorithm]int{ALS: 15, SGD: 20, GD: 100, Bayes: 200, Spectral: 200, Blend: 15}
	defaultRate       = map[Algorithm]float64{SGD: 0.6, GD: 0.5}
)

func (o Options) implicit() bool {
	return o.Implicit || o.LikedFrom != nil || o.Algorithm == Spectral || o.Algorithm == Blend
}

func valueOr(given *float64, usual float64) float64 { return *cmp.Or(given, &usual) }

// Settings fills in the defaults for such data. It takes the solver Auto as it is in one layer.
func (o Options) Settings(data dataset.Info) Settings {
	algorithm := cmp.Or(o.Algorithm, ALS)
	s := Settings{
		Algorithm:    algorithm,
		Implicit:     o.implicit(),
		Raw:          o.Raw,
		Seed:         o.Seed,
		Iterations:   cmp.Or(o.Iterations, defaultIterations[algorithm]),
		LearningRate: cmp.Or(o.LearningRate, defaultRate[algorithm]),
		RatedLikes:   o.LikedFrom != nil,
		LikedFrom:    float32(valueOr(o.LikedFrom, 0)),
	}
	s.Rank, s.SpectralRank = o.ranks(data)
	if o.isALS() {
		s.Solver = cmp.Or(o.ForLayers(1).Solver, CG)
	}
	switch {
	case algorithm == Spectral:
	case algorithm == Bayes:
		s.Biases = true
	case s.Implicit:
		alpha, lambda := denseDefaults(data)
		if o.followsData() {
			alpha, lambda = sparseDefaults(data)
		}
		s.Lambda = valueOr(o.Lambda, lambda)
		s.LambdaExponent = valueOr(o.LambdaExponent, 0)
		s.Alpha = valueOr(o.Alpha, alpha)
		s.Confidence = cmp.Or(o.Confidence, Log)
	default:
		s.Lambda = valueOr(o.Lambda, 4.5)
		s.LambdaExponent = valueOr(o.LambdaExponent, 0.25)
		s.Biases = !o.NoBias
		if s.Biases {
			s.BiasLambda = valueOr(o.BiasLambda, defaultBiasLambda)
		}
	}
	return s
}

// ranks returns the number of factors, and how many of them are the spectral filter's.
func (o Options) ranks(data dataset.Info) (rank, spectral int) {
	var earlier Settings
	if o.Init != nil {
		earlier = o.Init.info.Settings
	}
	rank = cmp.Or(o.Rank, earlier.Rank, DefaultRank)
	switch {
	case o.Algorithm == Spectral:
		rank = cmp.Or(o.Rank, earlier.Rank, defaultFilterRank(data))
		return rank, rank
	case o.Algorithm != Blend:
		return rank, 0
	case o.Rank != 0:
		return rank, cmp.Or(o.SpectralRank, rank/2)
	}
	spectral = cmp.Or(o.SpectralRank, earlier.SpectralRank, defaultFilterRank(data))
	return cmp.Or(earlier.solvedRank(), DefaultRank) + spectral, spectral
}

// defaultFilterRank is lower for few users or items. A filter that passes nearly everything gives back
// only what was seen.
func defaultFilterRank(data dataset.Info) int {
	const idsPerFactor = 8
	fewer := min(data.Vertices[Users], data.Vertices[Items])
	if fewer == 0 {
		return DefaultRank // The data is not known yet.
	}
	return min(DefaultRank, max(fewer/idsPerFactor, 1))
}

// solvedRank counts the factors that are not the spectral filter's.
func (s Settings) solvedRank() int { return s.Rank - s.SpectralRank }

// followsData reports that the options leave the balance of α and λ to the data.
func (o Options) followsData() bool {
	return o.Alpha == nil && o.Lambda == nil && valueOr(o.LambdaExponent, 0) == 0 && cmp.Or(o.Confidence, Log) == Log
}

// denseDefaults are α and λ for implicit feedback with few unobserved pairs.
func denseDefaults(data dataset.Info) (alpha, lambda float64) {
	// Singular values grow as the root of the number of pairs at most, so on a
	// small set a fixed λ would shrink every factor to zero.
	return 3, min(30, math.Sqrt(float64(data.Edges))/5)
}

// sparseDefaults raises α until the observed pairs have a fixed share of all the weight. λ follows it, and more
// steeply where users have few items each, since those overfit first.
func sparseDefaults(data dataset.Info) (alpha, lambda float64) {
	const (
		alphaTimesDensity, maxAlpha = 0.06, 200
		fewItems, manyItems         = 5, 20
		steepPower, usualPower      = 0.7, 0.5
	)
	leastAlpha, leastLambda := denseDefaults(data)
	itemsEach := float64(max(data.Edges, 1)) / float64(max(data.Vertices[Users], 1))
	density := itemsEach / float64(max(data.Vertices[Items], 1))
	alpha = min(max(math.Round(alphaTimesDensity/density), leastAlpha), maxAlpha)
	if alpha == leastAlpha {
		return leastAlpha, leastLambda
	}
	scarcity := math.Log(manyItems/min(max(itemsEach, fewItems), manyItems)) / math.Log(manyItems/fewItems)
	power := usualPower + scarcity*(steepPower-usualPower)
	return alpha, rounded(leastLambda * math.Pow(alpha/leastAlpha, power))
}

// rounded keeps three digits, so that a setting is short to write and the same on any processor.
func rounded(v float64) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64) // It has just been formatted.
	return short
}

// lambdaFor is λ·nᵛ.
func (s Settings) lambdaFor(n float64) float64 { return s.Lambda * math.Pow(n, s.LambdaExponent) }

// countsUse reports that values are amounts of use, so those of a repeated pair add up.
func (s Settings) countsUse() bool { return s.Implicit && !s.RatedLikes }

// observed is the value that training sees for one in the data.
func (s Settings) observed(value float32) float32 {
	switch {
	case !s.RatedLikes:
		return value
	case value >= s.LikedFrom:
		return 1
	}
	return 0
}

// weight is the confidence of an observed implicit value, less 1.
func (s Settings) weight(value, median float32) float64 {
	if s.RatedLikes && value == 0 {
		return 0
	}
	switch size := math.Abs(float64(value)); s.Confidence {
	case Linear:
		return s.Alpha * size
	case Proportional:
		return s.Alpha*size - 1
	default:
		return s.Alpha * math.Log(1+size/float64(median))
	}
}
