package cf

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Metrics measures a model on test rows.
type Metrics struct {
	// Rows counts the test rows, and Unknown those with a new user or item.
	Rows, Unknown int64
	// TrainedOn counts the rows whose pair was in training. They flatter RMSE and MAE, and ranking leaves them out.
	TrainedOn int64
	// RMSE and MAE cover all rows, using what Model.Predict gives. An implicit
	// model is compared with a preference of 1 for a positive value, else 0.
	RMSE, MAE float64
	// Ranking is nil unless EvalOptions.Top was set.
	Ranking *Ranking
	// These come of [Evaluator.CompareWithBaselines]. Popularity is Ranking for lists of the unseen items that most
	// users had, or liked, in training. BiasesAlone is for a model of ratings. It is nil if the model is of format
	// version 1, which lacks its ratings, or if the biases would take over an eighth of the memory.
	Popularity  *Ranking
	BiasesAlone *Errors
}

// EvalOptions configures an [Evaluator].
type EvalOptions struct {
	// Top is the length of the lists that are ranked. 0 leaves ranking out.
	Top int
	// LikedFrom is the least value of a relevant row. The default is the model's own, if it has one.
	LikedFrom *float64
	Resources
}

// Evaluator takes test rows one at a time. It is not safe for concurrent use.
type Evaluator struct {
	model     *Model
	opts      EvalOptions
	metrics   Metrics
	errors    errorSums
	predictor *Predictor
	relevant  *dataset.Builder
	// likedFrom is the least value of a relevant row.
	likedFrom     float32
	withBaselines bool
	baseline      *biasBaseline
}

// NewEvaluator returns an evaluator of m. End it with Metrics or Close.
func NewEvaluator(m *Model, opts EvalOptions) *Evaluator {
	opts.Memory = budget.Resolve(opts.Memory)
	e := &Evaluator{model: m, opts: opts}
	switch s := m.info.Settings; {
	case opts.LikedFrom != nil:
		e.likedFrom = float32(*opts.LikedFrom)
	case s.RatedLikes:
		e.likedFrom = s.LikedFrom
	case s.Implicit:
		e.likedFrom = math.SmallestNonzeroFloat32
	default:
		e.likedFrom = float32(math.Inf(-1))
	}
	e.predictor = NewPredictor(m, opts.Resources, e.count)
	e.predictor.trainedOn = &e.metrics.TrainedOn
	e.relevant = dataset.NewBuilder(dataset.Options{
		Memory: max(opts.Memory-opts.share(), budget.Minimum), Threads: opts.Threads, TempDir: opts.TempDir,
	})
	return e
}

// CompareWithBaselines has the evaluator measure what can be done without factors too. Call it before Add.
func (e *Evaluator) CompareWithBaselines(ctx context.Context) error {
	m := e.model
	e.withBaselines = true
	if m.info.Settings.Implicit || !m.info.hasValues() || m.baselineBytes() > e.opts.Memory/8 {
		return nil
	}
	e.baseline = &biasBaseline{model: m}
	e.predictor.baseline = e.baseline
	return m.file.Guard(func() error { return e.baseline.fit(ctx, m.source(e.opts.Resources)) })
}

// AddLike is Add for a row that has no value. It is always relevant.
func (e *Evaluator) AddLike(user, item []byte) error { return e.Add(user, item, max(e.likedFrom, 1)) }

// Add takes one test row. It does not keep the slices.
func (e *Evaluator) Add(user, item []byte, value float32) error {
	return e.predictor.Add(Pair{User: user, Item: item, Value: value})
}

func (e *Evaluator) count(pair Pair, p Prediction) error {
	truth, relevant := float64(pair.Value), !(pair.Value < e.likedFrom)
	if e.model.info.Settings.Implicit {
		truth = 0
		if relevant {
			truth = 1
		}
	}
	e.errors.add(p.Score - truth)
	e.metrics.Rows++
	if !p.KnownUser || !p.KnownItem {
		e.metrics.Unknown++
	}
	if e.opts.Top <= 0 || !p.KnownUser || !relevant {
		return nil
	}
	return e.relevant.Add(pair.User, pair.Item, 1)
}

// Close frees what was added. It does nothing after Metrics.
func (e *Evaluator) Close() {
	e.predictor.Close()
	e.relevant.Discard()
	if e.baseline != nil {
		e.baseline.memory.Close()
	}
}

// Metrics ends the evaluation.
func (e *Evaluator) Metrics(ctx context.Context) (Metrics, error) {
	defer e.Close()
	if err := cmp.Or(checkLikedFrom(e.opts.LikedFrom), e.predictor.Flush()); err != nil {
		return Metrics{}, err
	}
	e.predictor.Close()
	out := e.metrics
	if out.Rows == 0 {
		return out, errors.New("there are no test rows; give a file of users, items and values")
	}
	own := e.errors.over(out.Rows)
	out.RMSE = own.RMSE
	out.MAE = own.MAE
	if e.baseline != nil {
		out.BiasesAlone = new(e.baseline.errors.over(out.Rows))
		e.baseline.memory.Close()
	}
	if e.opts.Top <= 0 {
		return out, nil
	}
	test, err := e.relevant.Build(ctx)
	if err != nil {
		return out, err
	}
	defer test.Close()
	lists := newRankingSums(e.opts.Top, e.model.info.Items)
	popular := newRankingSums(e.opts.Top, e.model.info.Items)
	err = e.model.file.Guard(func() error { return e.rank(ctx, test, lists, popular) })
	out.Ranking = lists.means()
	if e.withBaselines {
		out.Popularity = popular.means()
	}
	return out, err
}

func (e *Evaluator) rank(ctx context.Context, test *dataset.Dataset, own, popular *rankingSums) error {
	m, file := e.model, container.FileOf(test).Region()
	users := newIDReader(file, test.IDs(Users), sortedStep)
	items := newIDReader(file, test.IDs(Items), sortedStep)
	if table := 4 * int64(items.n); table > e.opts.Memory/8 {
		return budget.TooSmall{Limit: e.opts.Memory, Need: 8 * table}
	}
	// Both are in order of id, so the model's numbers for a user's items rise too.
	var mem mapping.Arena
	defer mem.Close()
	inModel := mapping.Make[uint32](&mem, items.n)
	known := newIDReader(m.source(e.opts.Resources), m.IDs(Items), sortedStep)
	cursor := 0
	for i := range inModel {
		inModel[i] = uint32(known.findFrom(&cursor, items.id(i)))
	}
	offsets := mapping.NewWindow(file, test.Adjacency(Users).Offsets, sortedStep)
	neighbors := mapping.NewWindow(file, test.Adjacency(Users).Neighbors, sortedStep)
	var popularity *popularity
	if e.withBaselines {
		popularity = m.newPopularity(m.source(e.opts.Resources), e.opts.Top)
	}
	var relevant []uint32
	cursor = 0
	find := func(k int, in *idReader) int { return in.findFrom(&cursor, users.id(k)) }
	err := cmp.Or(mem.Err(), context.Cause(ctx))
	if err == nil {
		err = m.topN(ctx, e.opts.Resources, e.opts.Top, usersAt(users.n, find), func(k int, list *ranking) error {
			span, missing := offsets.Slice(k, k+2), 0
			relevant = relevant[:0]
			for _, i := range neighbors.Slice(int(span[0]), int(span[1])) {
				if inModel[i] == math.MaxUint32 {
					missing++
				} else if _, seen := slices.BinarySearch(list.seen, inModel[i]); !seen {
					relevant = append(relevant, inModel[i])
				}
			}
			own.add(list.heap, relevant, len(relevant)+missing)
			if popularity != nil {
				popular.add(popularity.listFor(list.seen), relevant, len(relevant)+missing)
			}
			return nil
		})
	}
	return err
}
