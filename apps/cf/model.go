package cf

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// Info describes a model.
type Info struct {
	FormatVersion int `json:"-"`
	Users         int `json:"users"`
	Items         int `json:"items"`
	// Edges is the number of pairs that it was trained on.
	Edges int64 `json:"edges"`
	// Mean is μ: the mean rating, or 0 for implicit feedback. For Bayes it is what a new user would give a new item.
	Mean float64 `json:"mean"`
	// Spread is what the ratings were divided by, and Median what implicit values were.
	Spread float64 `json:"spread"`
	Median float32 `json:"median,omitempty"`
	// Min and Max bound the values that it was trained on.
	Min float32 `json:"min"`
	Max float32 `json:"max"`
	// SpectralGain multiplies a new user's spectral factors.
	SpectralGain float64 `json:"spectral_gain,omitempty"`
	// RowWeights is that of the dataset.
	RowWeights dataset.Weighting `json:"row_weights,omitzero"`
	// FromFeatures says of the Users and the Items whether those without pairs have factors from features.
	FromFeatures [2]bool  `json:"from_features,omitzero"`
	Settings     Settings `json:"settings"`
}

// Model is a trained recommender: ids, factors, biases and the items that each
// user has seen. It needs neither its dataset nor its engine, and it is safe for
// concurrent use. Its methods read its file, and return an error where that has been cut short
// while in use. Those for one user do not notice a cut within the page that they read.
type Model struct {
	holder
	file  *container.File
	info  Info
	sides [2]modelSide
	// mapped reads the sides through the mapping.
	mapped      [2]*sideReader
	seenOffsets []uint64
	seenItems   []uint32
	seenValues  []float32 // nil if they are all the same, or not known
	seenWeights []float32 // nil if there are none
	countSums   []uint64  // running totals of each item's users or, in an implicit model, of its likes
	// gram is the items' YᵀY, which only folding in needs.
	gram func() *mat.SymDense
	// averages are worked out when a raw model first meets an unknown id.
	averages [2]func() entry
	standing *standingLadder
}

type holder = container.Holder

type modelSide struct {
	side    layout.Side
	ids     dataset.IDs
	factors linalg.Matrix
	biases  []float32
}

// The sides of a model and of its dataset.
const (
	Users = layout.U
	Items = layout.V
)

// Info describes the model.
func (m *Model) Info() Info { return m.info }

// IDs returns the ids of the Users or the Items, in the order of the rows of
// Factors and Biases. They are valid until Close.
func (m *Model) IDs(side layout.Side) dataset.IDs { return m.sides[side].ids }

// Factors returns a copy of the Users' or the Items' factors, a row for each.
// They are on the ratings' own scale: a prediction, before clipping, is the
// mean plus both biases plus the product of the two rows.
func (m *Model) Factors(side layout.Side) (*mat.Dense, error) {
	return read(m, func() *mat.Dense { return m.sides[side].factors.Dense() })
}

// Biases returns a copy of the Users' or the Items' biases.
func (m *Model) Biases(side layout.Side) (*mat.VecDense, error) {
	return read(m, func() *mat.VecDense {
		biases := m.sides[side].biases
		return mat.NewVecDense(len(biases), linalg.NewMatrix(1, len(biases), biases).Dense().RawMatrix().Data)
	})
}

// Prediction is what a model makes of a user and an item.
type Prediction struct {
	// Score is a rating, clipped to the range of the training data, or an implicit model's
	// preference. If either id is new, it is the mean plus whichever bias there is. A raw
	// model, which has no mean, takes the average user or item in place of the new one.
	Score                float64
	KnownUser, KnownItem bool
}

// Predict scores one pair.
func (m *Model) Predict(user, item string) (Prediction, error) {
	return read(m, func() Prediction {
		return m.predict(m.mapped[Users].find([]byte(user)), m.mapped[Items].find([]byte(item)))
	})
}

// read turns a fault on the model's mapping into an error.
func read[T any](m *Model, get func() T) (result T, err error) {
	err = m.file.Try(func() error {
		result = get()
		return nil
	})
	return result, err
}

func (m *Model) predict(user, item int) Prediction {
	return Prediction{m.score(m.mapped[Users].entry(user), m.mapped[Items].entry(item)), user != unknown, item != unknown}
}

func (m *Model) score(user, item entry) float64 {
	known := user.factors != nil && item.factors != nil
	if user.factors == nil {
		user = m.stranger(Users)
	}
	if item.factors == nil {
		item = m.stranger(Items)
	}
	score := float64(item.bias)
	if user.factors != nil && item.factors != nil {
		score += float64(linalg.Dot(user.factors, item.factors))
	}
	return m.complete(user.bias, score, known)
}

// complete turns the terms that depend on the item into a prediction. known says that the
// model has both ids.
func (m *Model) complete(userBias float32, score float64, known bool) float64 {
	switch settings := m.info.Settings; {
	case settings.Implicit:
		return score
	case settings.Raw && known:
		return float64(userBias) + score
	}
	return m.clip(m.info.Mean + float64(userBias) + score)
}

// Save writes the model to path atomically. It replaces only another model.
func (m *Model) Save(ctx context.Context, path string) error { return m.file.Save(ctx, path) }

// Close frees the model, which must not be used again.
func (m *Model) Close() {
	m.file.Close()
	*m = Model{holder: m.holder, file: m.file, info: m.info}
}
