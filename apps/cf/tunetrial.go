package cf

// How one trial of a search is run, timed and judged.

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/layout/split"
)

const (
	// One split of small data says little, so it gets up to maxFolds, until they have foldedPairs between them.
	maxFolds, foldedPairs = 4, 300_000
	// judgedUsers is about the most whose lists are ranked. More would cost more than the training.
	judgedUsers = 10_000
	// screenIterations from a neighbour's factors show whether a setting deserves a whole trial.
	screenIterations = 3
)

// fold is one split of the pairs.
type fold struct{ training, validation *dataset.Dataset }

type tuner struct {
	opts   TuneOptions
	train  Trainer
	data   dataset.Info
	folds  []fold
	result Tuning

	start time.Time
	// share is that of the time by which the present stage must end, and reserve what the winner will need.
	share   float64
	reserve time.Duration
}

// outcome is a trial that has run, with its model of each fold.
type outcome struct {
	Trial
	models []*Model
	// training is the time that one of those took, and whole that of all, with their judging.
	training, whole time.Duration
}

func (o *outcome) close() {
	if o == nil {
		return
	}
	for _, m := range o.models {
		m.Close()
	}
	o.models = nil
}

func (t *tuner) holdOut(ctx context.Context, data *dataset.Dataset) error {
	r, folds := t.opts.Resources, 1
	if t.opts.SearchAll {
		folds = int(min(1+foldedPairs/t.data.Edges, maxFolds))
	}
	for k := range folds {
		training, validation, err := split.Dataset(ctx, data, split.Options{
			Fraction: cmp.Or(t.opts.Validation, 0.15),
			Seed:     ^t.opts.Training.Seed - uint64(k), // The same seed may have split the data off already.
			Input:    ingest.Options{Dataset: dataset.Options{Memory: r.Memory, Threads: r.Threads, TempDir: r.TempDir}},
		})
		if err != nil {
			return err
		}
		if training.Info().Edges > 0 && validation.Info().Edges > 0 {
			t.folds = append(t.folds, fold{training, validation})
		} else {
			training.Close()
			validation.Close()
		}
	}
	if len(t.folds) == 0 {
		return option.Errorf("there are too few pairs to hold some out; give more, or change Options.Validation")
	}
	return nil
}

func (t *tuner) close() {
	for _, f := range t.folds {
		f.training.Close()
		f.validation.Close()
	}
}

// The gains, as shares of chance, that a larger model and another round of a climb must bring,
// and the loss that a screened setting may show.
const (
	gainForSize  = 1.0 / 3
	gainForRound = 1.0 / 2
	screenSlack  = 1.0 / 8
)

// chance is about how much an error differs by luck alone.
func (t *tuner) chance(err float64) float64 {
	if t.opts.Training.Implicit {
		return 0.01 * (1 - err)
	}
	return 0.001 * err
}

// beats reports that one trial is better than another. A larger model, or a longer run, must earn its cost.
func (t *tuner) beats(trial, other Trial) bool {
	if trial.Rank > other.Rank || trial.Iterations > other.Iterations {
		return trial.Error < other.Error-gainForSize*t.chance(other.Error)
	}
	return trial.Error < other.Error
}

// keepDefaults makes them the winner if they were tried, and nothing has clearly beaten them.
func (t *tuner) keepDefaults(defaults Trial) {
	for _, trial := range t.result.Trials {
		if trial.setting() == defaults && !trial.Dropped && t.result.Best.Error > trial.Error-t.chance(trial.Error) {
			t.result.Best = trial
		}
	}
}

// timeLeft is that of the present stage.
func (t *tuner) timeLeft() time.Duration {
	if t.opts.Time == 0 || len(t.result.Trials) == 0 {
		return math.MaxInt64
	}
	return time.Duration(t.share*float64(t.opts.Time)) - t.reserve - time.Since(t.start)
}

// affords reports that there is time for a setting, going by one that has run, and for training it again if it wins.
// If there is not, it notes that in the result.
func (t *tuner) affords(setting Trial, known *outcome) bool {
	growth := float64(setting.Rank) / float64(known.Rank)
	if setting.Algorithm == known.Algorithm {
		growth *= float64(setting.Iterations) / float64(known.Iterations)
	}
	// The reserve already has the known setting's last training, which this one's would replace.
	need := time.Duration(growth*float64(known.whole+known.training)) - known.training
	if need > t.timeLeft() {
		t.result.OutOfTime = true
		return false
	}
	return true
}

var (
	errOutOfTime      = errors.New("the search is out of time")
	errNothingToJudge = errors.New("no user has both rows to train on and a like to hold out, so no list can be judged; " +
		"give more rows for each user")
)

// try runs a trial, and records it. If a neighbour is given, it is first screened. It returns nil for a trial that
// was dropped, or that there is no time or memory for.
func (t *tuner) try(ctx context.Context, setting Trial, neighbor *outcome) (*outcome, error) {
	start := time.Now()
	limited, cancel := context.WithTimeoutCause(ctx, t.timeLeft(), errOutOfTime)
	defer cancel()
	o, err := t.screenAndRun(limited, setting, neighbor)
	switch _, tooSmall := errors.AsType[budget.TooSmall](err); {
	case err == nil:
	case ctx.Err() == nil && limited.Err() != nil:
		t.result.OutOfTime = true
		return nil, nil
	case tooSmall && len(t.result.Trials) > 0:
		t.result.OutOfMemory = true
		return nil, nil
	case errors.Is(err, ErrDiverged) && len(t.result.Trials) > 0:
		return nil, nil
	default:
		return nil, err
	}
	o.Seconds = time.Since(start).Round(time.Millisecond).Seconds()
	if len(t.result.Trials) == 0 || !o.Dropped && t.beats(o.Trial, t.result.Best) {
		t.result.Best = o.Trial
		t.reserve = time.Duration(float64(o.training) * float64(t.data.Edges) / float64(t.folds[0].training.Info().Edges))
	}
	t.result.Trials = append(t.result.Trials, o.Trial)
	if t.opts.OnTrial != nil {
		t.opts.OnTrial(o.Trial)
	}
	if o.Dropped {
		return nil, nil
	}
	return o, nil
}

// screenAndRun ends with a run from the usual start, so that a winner's error is that of what the user will train.
func (t *tuner) screenAndRun(ctx context.Context, setting Trial, neighbor *outcome) (*outcome, error) {
	if neighbor != nil {
		screened, err := t.run(ctx, setting, neighbor.models)
		if err != nil {
			return nil, err
		}
		screened.close()
		screened.Dropped = screened.Error > neighbor.Error+screenSlack*t.chance(neighbor.Error)
		if screened.Dropped {
			return screened, nil
		}
	}
	return t.run(ctx, setting, nil)
}

// run trains on each fold, briefly if it has models to start from.
func (t *tuner) run(ctx context.Context, setting Trial, from []*Model) (*outcome, error) {
	opts := setting.Apply(t.opts.Training)
	// A trial must not touch the files of the run that it is for.
	opts.Path, opts.Checkpoint = "", ""
	opts.CheckpointEvery = 0
	opts.Resume = false
	opts.TempDir = cmp.Or(t.opts.Resources.TempDir, os.TempDir())
	o, start := &outcome{Trial: setting}, time.Now()
	for k, f := range t.folds {
		if from != nil {
			opts.Init = from[k]
			opts.Iterations = screenIterations
		}
		if err := t.runFold(ctx, f, opts, o); err != nil {
			o.close()
			return nil, err
		}
	}
	o.whole = time.Since(start)
	return o, nil
}

func (t *tuner) runFold(ctx context.Context, f fold, opts Options, o *outcome) error {
	start := time.Now()
	m, err := t.train(ctx, f.training, opts)
	if err != nil {
		return err
	}
	if m == nil {
		return errors.New("the Trainer gave no model; tune in one process")
	}
	o.training = time.Since(start)
	o.models = append(o.models, m)
	container.FileOf(f.training).Region().Release()
	defer m.file.Region().Release()
	measured, err := t.judge(ctx, m, f.validation)
	o.Error += measured / float64(len(t.folds))
	return err
}

func (t *tuner) judge(ctx context.Context, m *Model, validation *dataset.Dataset) (float64, error) {
	e := NewEvaluator(m, EvalOptions{Resources: t.opts.Resources, Top: t.opts.Training.TestTop()})
	defer e.Close()
	users := uint64(validation.Info().Vertices[Users])
	add := func(r ingest.Row) error {
		if t.opts.Training.Implicit && xxh3.Hash(r.U)%users >= judgedUsers {
			return nil
		}
		return e.Add(r.U, r.V, r.Value)
	}
	reading := ingest.Options{Dataset: dataset.Options{Memory: t.opts.Resources.Memory}}
	if err := ingest.ScanDataset(ctx, reading, validation, add); err != nil {
		return 0, err
	}
	metrics, err := e.Metrics(ctx)
	if err == nil && metrics.Ranking != nil && metrics.Ranking.Users == 0 {
		return 0, errNothingToJudge
	}
	return metrics.TestError(), err
}
