package cf

// Folding in is the exact half-step of one user, with the items as they are. A model's values
// are on the ratings' scale, where the penalty on the factors is λ·nᵛ times the spread.

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// Rating is an item with a user's value for it.
type Rating struct {
	Item  string
	Value float32
}

// history is some of a model's items, in rising order, with values.
type history struct {
	reader *sideReader
	rated  []candidate
	// weights is nil if all are 1.
	weights []float32
}

func (h history) weight(k int) float64 {
	if h.weights == nil {
		return 1
	}
	return float64(h.weights[k])
}

// known keeps the ratings of items that the model has. Repeats are merged as in training.
func (m *Model) known(items *sideReader, ratings []Rating) history {
	h := history{reader: items}
	for _, r := range ratings {
		if item := items.find([]byte(r.Item)); item != unknown && math.Abs(float64(r.Value)) <= math.MaxFloat32 {
			h.rated = append(h.rated, candidate{uint32(item), r.Value})
		}
	}
	slices.SortStableFunc(h.rated, func(a, b candidate) int { return cmp.Compare(a.item, b.item) })
	merged := h.rated[:0]
	for _, c := range h.rated {
		switch last := len(merged) - 1; {
		case last < 0 || merged[last].item != c.item:
			merged = append(merged, c)
		case m.info.Settings.countsUse():
			merged[last].score += c.score
		default:
			merged[last] = c
		}
	}
	h.rated = merged
	return h
}

// ErrNoHistory means that none of a user's ratings can be used.
var ErrNoHistory = errors.New("no rating is a finite value for an item of the model")

// FoldIn returns the factors and the bias that fit a user's ratings best, by the model's own
// objective. It skips items that the model lacks and values that are not finite, and
// returns [ErrNoHistory] if that leaves none.
func (m *Model) FoldIn(ratings []Rating) (factors []float32, bias float32, err error) {
	var user entry
	err = m.file.Try(func() error {
		h := m.known(m.mapped[Items], ratings)
		if len(h.rated) == 0 {
			return ErrNoHistory
		}
		user = m.fitUser(h)
		return nil
	})
	return user.factors, user.bias, err
}

func (m *Model) fitUser(h history) entry {
	s := m.info.Settings
	user := entry{factors: make([]float32, s.Rank)}
	if s.solvedRank() > 0 {
		user.bias = m.solveUser(user.factors[:s.solvedRank()], h)
	}
	if s.SpectralRank > 0 {
		m.filterUser(user.factors[s.solvedRank():], h)
	}
	return user
}

// filterUser sets a user's spectral factors, which are a weighted sum of those of the liked items.
func (m *Model) filterUser(factors []float32, h history) {
	for k, r := range h.rated {
		item := h.reader.entry(int(r.item))
		linalg.Axpy(factors, float32(m.filterWeight(h, k)), item.factors[m.info.Settings.solvedRank():])
	}
}

func (m *Model) filterWeight(h history, k int) float64 {
	r := h.rated[k]
	if m.info.Settings.observed(r.score) <= 0 {
		return 0
	}
	return h.weight(k) * m.info.SpectralGain / (float64(h.reader.counts.of(int(r.item))) + smoothing)
}

// solveUser sets a user's other factors.
func (m *Model) solveUser(factors []float32, h history) (bias float32) {
	s := m.newUserSystem(h)
	x := s.solve(s.b)
	for k := range factors {
		factors[k] = float32(x.AtVec(k))
	}
	return float32(x.AtVec(len(factors)))
}

// userSystem is the normal equations of one user. The last unknown is the bias.
type userSystem struct {
	// factored is nil if there is no solution.
	factored *mat.Cholesky
	// b is the sum of each item's inputs times its target.
	b       *mat.VecDense
	targets []float64
}

// setInputs gives y what an item multiplies the unknowns by.
func (m *Model) setInputs(y *mat.VecDense, item entry) {
	rank := y.Len() - 1
	for k, v := range item.factors[:rank] {
		y.SetVec(k, float64(v))
	}
	if m.info.Settings.Biases {
		y.SetVec(rank, 1)
	}
}

func (m *Model) newUserSystem(h history) userSystem {
	s, count := m.info.Settings, 0
	rank := s.solvedRank()
	a := mat.NewSymDense(rank+1, nil)
	y := mat.NewVecDense(rank+1, nil)
	system := userSystem{b: mat.NewVecDense(rank+1, nil)}
	if s.Implicit {
		a.CopySym(m.gram())
	}
	for k, r := range h.rated {
		item, value := h.reader.entry(int(r.item)), s.observed(r.score)
		m.setInputs(y, item)
		weight := h.weight(k)
		target := weight * (float64(value) - m.info.Mean - float64(item.bias))
		if s.Implicit {
			weight = max(weight*s.weight(value, m.info.Median), -1)
			target = 0
			if value > 0 {
				target = 1 + weight
			}
			if m.isFromFeatures(h.reader.counts.of(int(r.item))) {
				weight++ // The Gram matrix lacks it.
			}
		}
		if !s.Implicit || value > 0 {
			count++
		}
		a.SymRankOne(a, weight, y)
		system.b.AddScaledVec(system.b, target, y)
		system.targets = append(system.targets, target)
	}
	// The ridge only keeps a system that has no penalty solvable.
	lambda := s.lambdaFor(float64(max(count, 1))) * m.info.Spread
	ridge := 1e-10*a.Trace()/float64(rank) + 1e-30
	for k := range rank {
		a.SetSym(k, k, a.At(k, k)+max(lambda, ridge))
	}
	a.SetSym(rank, rank, a.At(rank, rank)+max(s.BiasLambda, ridge))
	if factored := new(mat.Cholesky); factored.Factorize(a) {
		system.factored = factored
	}
	return system
}

// solve gives zeros if there is no solution.
func (s userSystem) solve(b *mat.VecDense) *mat.VecDense {
	x := mat.NewVecDense(b.Len(), nil)
	if s.factored != nil {
		_ = s.factored.SolveVecTo(x, b) // The error only warns of a poor condition.
	}
	return x
}

// itemGram leaves out the items that came from features, as training did.
func (m *Model) itemGram() *mat.SymDense {
	const step = 16 * linalg.PanelRows
	rank := m.info.Settings.solvedRank()
	items := m.newReader(Items, m.file.Region(), orderedStep)
	gram := mat.NewSymDense(rank, nil)
	part := linalg.NewMatrix(rank, rank, make([]float32, rank*rank))
	for lo := 0; lo < m.info.Items; lo += step {
		clear(part.Data)
		trained := func(i int) bool { return !m.isFromFeatures(items.counts.of(lo + i)) }
		addGramOf(part, items.rows(lo, min(lo+step, m.info.Items)).ColRange(0, rank), trained)
		for at, v := range part.Data {
			gram.RawSymmetric().Data[at] += float64(v)
		}
	}
	return gram
}

// addHistory puts a user on the tile by a history or, if that is empty, by id.
func (t *tile) addHistory(m *Model, source *userSource, h history, id []byte) {
	if len(h.rated) == 0 {
		t.add(source, source.find(id))
		return
	}
	seen := slices.Clone(source.seen.of(source.find(id)))
	for _, r := range h.rated {
		seen = append(seen, r.item)
	}
	slices.Sort(seen)
	unseen := best{seen: t.keep(seen)}
	if m.info.Settings.Implicit && !h.hasLike(m.info.Settings) {
		t.place(source.rank, source.stranger(Users), ranking{basis: Popular, best: unseen}) // All scores would be 0.
		return
	}
	t.place(source.rank, m.fitUser(h), ranking{basis: FoldedIn, best: unseen})
}

func (h history) hasLike(s Settings) bool {
	for _, r := range h.rated {
		if s.observed(r.score) > 0 {
			return true
		}
	}
	return false
}

// historyReader reads a dataset's rows as histories.
type historyReader struct {
	users, items idReader
	known        *sideReader
	offsets      *mapping.Window[uint64]
	neighbors    *mapping.Window[uint32]
	values       *mapping.Window[float32]
	// like, if set, stands for every value.
	like *float32
}

func historyIDs(d *dataset.Dataset, side layout.Side, step int) idReader {
	return newIDReader(container.FileOf(d).Region(), d.IDs(side), step)
}

func (m *Model) newHistoryReader(d *dataset.Dataset, from *mapping.Region) *historyReader {
	file, rows := container.FileOf(d).Region(), d.Adjacency(Users)
	var like *float32
	if d.Info().Unweighted && m.info.Settings.RatedLikes {
		like = &m.info.Settings.LikedFrom
	}
	return &historyReader{
		like:  like,
		users: historyIDs(d, Users, scatteredStep), items: historyIDs(d, Items, 16*scatteredStep),
		known:     m.newReader(Items, from, scatteredStep),
		offsets:   mapping.NewWindow(file, rows.Offsets, sortedStep),
		neighbors: mapping.NewWindow(file, rows.Neighbors, sortedStep),
		values:    mapping.NewWindow(file, rows.Values, sortedStep),
	}
}

// of accepts a nil reader, which knows nobody.
func (r *historyReader) of(id []byte) (h history) {
	if r == nil {
		return h
	}
	user := r.users.find(id)
	if user == unknown {
		return h
	}
	// Both lists of items are in order of id.
	for at, end := int(r.offsets.At(user)), int(r.offsets.At(user+1)); at < end; at++ {
		if item := r.known.find(r.items.id(int(r.neighbors.At(at)))); item != unknown {
			h.reader = r.known
			value := r.values.At(at)
			if r.like != nil {
				value = *r.like
			}
			h.rated = append(h.rated, candidate{uint32(item), value})
		}
	}
	return h
}
