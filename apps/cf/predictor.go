package cf

import (
	"cmp"
	"errors"
	"slices"

	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Pair is a user and an item to predict for. Value and Line are only passed along.
type Pair struct {
	User, Item []byte
	Value      float32
	Line       int64
}

// Predictor is [Model.Predict] for a stream of pairs, within a memory budget. If
// the model does not fit, it collects a batch of pairs and looks them up in the
// order of the file. It is not safe for concurrent use.
type Predictor struct {
	model *Model
	visit func(Pair, Prediction) error
	from  *mapping.Region
	err   error
	// trainedOn, for an evaluator, counts the pairs that were in training.
	trainedOn *int64
	training  seenReader
	// baseline, for an evaluator, is shown each pair too.
	baseline *biasBaseline

	// With the model mapped, indexes speed up all but the first few pairs.
	seen, indexAfter int
	indexes          [2]*index

	// The batch, as parallel arrays that are not on the Go heap.
	mem              mapping.Arena
	n                int
	text             []byte
	ends             []uint64 // of each pair's two ids in text, after a leading 0
	values, userBias []float32
	userFactors      []float32
	lines            []int64
	scores           []float64
	vertices         [2][]uint32 // each plus 1, so that an unknown one is 0
	order            []uint32
}

// NewPredictor returns a predictor that calls visit for each pair, in order. The
// pair's slices are valid only during the call. End it with Flush and Close.
func NewPredictor(m *Model, r Resources, visit func(Pair, Prediction) error) *Predictor {
	p := &Predictor{model: m, visit: visit, from: m.source(r), err: r.check()}
	p.training = m.newSeenReader(p.from)
	if ids := m.info.Users + m.info.Items; int64(indexBytes*ids+len(m.file.Region().Bytes)) <= r.share() {
		p.indexAfter = 1 + ids/16
	}
	if p.from == nil || p.err != nil {
		return p
	}
	const textBytes, otherBytes = 32, 56 // for each pair
	rank := m.info.Settings.Rank
	size := int(min(max(r.share()/int64(4*rank+textBytes+otherBytes), 1), 1<<24))
	p.text = mapping.Make[byte](&p.mem, size*textBytes)[:0]
	p.ends = mapping.Make[uint64](&p.mem, 2*size+1)
	p.values = mapping.Make[float32](&p.mem, size)
	p.userBias = mapping.Make[float32](&p.mem, size)
	p.userFactors = mapping.Make[float32](&p.mem, size*rank)
	p.lines = mapping.Make[int64](&p.mem, size)
	p.scores = mapping.Make[float64](&p.mem, size)
	p.vertices[Users] = mapping.Make[uint32](&p.mem, size)
	p.vertices[Items] = mapping.Make[uint32](&p.mem, size)
	p.order = mapping.Make[uint32](&p.mem, size)
	p.err = p.mem.Err()
	return p
}

// Add takes one pair. It does not keep the slices.
func (p *Predictor) Add(pair Pair) error {
	switch {
	case p.err != nil:
		return p.err
	case p.from == nil:
		return p.model.file.Try(func() error { return p.addMapped(pair) })
	case p.n == len(p.order) || len(p.text)+len(pair.User)+len(pair.Item) > cap(p.text):
		if err := p.Flush(); err != nil {
			return err
		}
	}
	for side, id := range [][]byte{pair.User, pair.Item} {
		p.text = append(p.text, id...)
		p.ends[2*p.n+side+1] = uint64(len(p.text))
	}
	p.values[p.n] = pair.Value
	p.lines[p.n] = pair.Line
	p.n++
	return nil
}

// addMapped predicts at once. It builds indexes when the look-ups so far have
// cost about as much as that will.
func (p *Predictor) addMapped(pair Pair) error {
	m := p.model
	p.seen++
	if p.seen == p.indexAfter {
		p.indexes = [2]*index{newIndex(&p.mem, m.IDs(Users)), newIndex(&p.mem, m.IDs(Items))}
		p.err = p.mem.Err()
		if p.err != nil {
			return p.err
		}
	}
	var user, item int
	if p.indexes[Users] == nil {
		user = m.mapped[Users].find(pair.User)
		item = m.mapped[Items].find(pair.Item)
	} else {
		user = p.indexes[Users].find(pair.User)
		item = p.indexes[Items].find(pair.Item)
	}
	if p.trainedOn != nil && item != unknown && p.training.has(user, item) {
		*p.trainedOn++
	}
	if p.baseline != nil {
		p.baseline.judge(user, item, pair.Value)
	}
	return p.visit(pair, m.predict(user, item))
}

func (p *Predictor) id(i uint32, side layout.Side) []byte {
	at := 2*int(i) + int(side)
	return p.text[p.ends[at]:p.ends[at+1]]
}

func (p *Predictor) vertex(i int, side layout.Side) int { return int(p.vertices[side][i]) - 1 }

// lookUp visits the batch in the order of one side's ids.
func (p *Predictor) lookUp(side layout.Side, visit func(i, vertex int, e entry)) {
	order := p.order[:p.n]
	for i := range order {
		order[i] = uint32(i)
	}
	slices.SortFunc(order, func(a, b uint32) int { return dataset.CompareIDs(p.id(a, side), p.id(b, side)) })
	r, cursor := p.model.newReader(side, p.from, sortedStep), 0
	for _, i := range order {
		vertex := r.findFrom(&cursor, p.id(i, side))
		p.vertices[side][i] = uint32(vertex + 1)
		visit(int(i), vertex, r.entry(vertex))
	}
}

// Flush visits the pairs that are waiting.
func (p *Predictor) Flush() error {
	if p.n == 0 {
		return cmp.Or(p.err, p.model.file.Intact())
	}
	defer func() { p.n, p.text = 0, p.text[:0] }()
	return p.model.file.Guard(func() error {
		rank := p.model.info.Settings.Rank
		p.lookUp(Users, func(i, _ int, user entry) {
			copy(p.userFactors[i*rank:], user.factors)
			p.userBias[i] = user.bias
		})
		p.lookUp(Items, func(i, _ int, item entry) {
			user := entry{bias: p.userBias[i]}
			if p.vertex(i, Users) != unknown {
				user.factors = p.userFactors[i*rank:][:rank]
			}
			p.scores[i] = p.model.score(user, item)
		})
		if p.trainedOn != nil {
			p.countTrainedOn()
		}
		return p.visitBatch()
	})
}

func (p *Predictor) visitBatch() error {
	for i := range p.n {
		user, item := p.vertex(i, Users), p.vertex(i, Items)
		if p.baseline != nil {
			p.baseline.judge(user, item, p.values[i])
		}
		pair := Pair{User: p.id(uint32(i), Users), Item: p.id(uint32(i), Items), Value: p.values[i], Line: p.lines[i]}
		if err := p.visit(pair, Prediction{p.scores[i], user != unknown, item != unknown}); err != nil {
			return err
		}
	}
	return nil
}

// countTrainedOn goes over the batch's users again, now that their items are known.
func (p *Predictor) countTrainedOn() {
	p.lookUp(Users, func(i, user int, _ entry) {
		if item := p.vertex(i, Items); item != unknown && p.training.has(user, item) {
			*p.trainedOn++
		}
	})
}

// Close frees the batch. Pairs that were not flushed are dropped.
func (p *Predictor) Close() {
	p.mem.Close()
	*p = Predictor{model: p.model, err: errClosed}
}

var errClosed = errors.New("the predictor is closed")
