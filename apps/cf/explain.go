package cf

// A user's factors are a linear function of the user's pairs, so a score is a sum with a term for each (Hu, Koren
// and Volinsky). For ALS, item j adds tⱼ·yⱼᵀA⁻¹y to the score of y, where A and the targets t are those of folding in.

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/cube3d/cube3d/linalg"
)

// Explanation divides a score among the items that a user had in training.
type Explanation struct {
	// Score is what [Model.Predict] gives. It is Baseline plus all the shares.
	Score float64
	// Baseline is what none of them accounts for. For ratings that is mostly the mean plus the item's bias. For implicit
	// feedback it is 0, unless the user likes nothing.
	Baseline float64
	// Shares has the largest first. Some may be negative.
	Shares []Scored
	// Guessed says that the model, of format version 1, lacks the user's values, so that typical ones stood in.
	Guessed bool
}

// Explain says why a user has a score for an item. An id that the model lacks is an [UnknownError].
func (m *Model) Explain(user, item string) (e Explanation, _ error) {
	users, err := m.findAll(m.mapped[Users], []string{user})
	items, itemErr := m.findAll(m.mapped[Items], []string{item})
	if err := cmp.Or(err, itemErr); err != nil {
		return e, err
	}
	return read(m, func() Explanation {
		h := m.trainingHistory(users[0])
		e = Explanation{Score: m.predict(users[0], items[0]).Score, Guessed: !m.info.hasValues()}
		for k, share := range m.shares(h, h.reader.entry(items[0])) {
			e.Shares = append(e.Shares, Scored{string(h.reader.id(int(h.rated[k].item))), share})
		}
		e.balance(m.info.Settings.Implicit)
		slices.SortStableFunc(e.Shares, func(a, b Scored) int { return cmp.Compare(b.Score, a.Score) })
		return e
	})
}

func (m *Model) trainingHistory(user int) history {
	seen := m.newSeenReader(nil)
	h := history{reader: m.mapped[Items]}
	for edge, end := seen.span(user); edge < end; edge++ {
		item, value := seen.items.At(edge), seen.valueAt(edge)
		if !m.info.hasValues() {
			value = m.info.Median
			if !m.info.Settings.Implicit {
				value = float32(m.predict(user, int(item)).Score)
			}
		}
		h.rated = append(h.rated, candidate{item, value})
		h.weights = append(h.weights, seen.weightAt(edge))
	}
	return h
}

func (m *Model) shares(h history, item entry) []float64 {
	shares, rank := make([]float64, len(h.rated)), m.info.Settings.solvedRank()
	if rank > 0 {
		system, y := m.newUserSystem(h), mat.NewVecDense(rank+1, nil)
		m.setInputs(y, item)
		sensitivity := system.solve(y)
		for k, r := range h.rated {
			m.setInputs(y, h.reader.entry(int(r.item)))
			shares[k] = system.targets[k] * mat.Dot(y, sensitivity)
		}
	}
	for k, r := range h.rated {
		filtered := linalg.Dot(item.factors[rank:], h.reader.entry(int(r.item)).factors[rank:])
		shares[k] += m.filterWeight(h, k) * float64(filtered)
	}
	return shares
}

// balance makes the parts add up. Training stops a little short of the exact solution, and an implicit model has no
// baseline, so there the shares take up the difference, each by its size.
func (e *Explanation) balance(implicit bool) {
	var size float64
	e.Baseline = e.Score
	for _, s := range e.Shares {
		e.Baseline -= s.Score
		size += math.Abs(s.Score)
	}
	if !implicit || size == 0 {
		return
	}
	for k, s := range e.Shares {
		e.Shares[k].Score += e.Baseline * math.Abs(s.Score) / size
	}
	e.Baseline = 0
}

// History returns the items that a user had in training, in the order of their ids. A model of format version 1
// lacks their values, and gives typical ones. A user whom the model lacks is an [UnknownError].
func (m *Model) History(user string) ([]Rating, error) {
	users, err := m.findAll(m.mapped[Users], []string{user})
	if err != nil {
		return nil, err
	}
	return read(m, func() (ratings []Rating) {
		h := m.trainingHistory(users[0])
		for _, r := range h.rated {
			ratings = append(ratings, Rating{string(h.reader.id(int(r.item))), r.score})
		}
		return ratings
	})
}
