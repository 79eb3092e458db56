package cf

import (
	"context"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/upps"
)

// earlyStopping keeps, on rank 0, the model with the least test error so far. With a checkpoint it
// keeps a copy beside that, so that a resumed run ends as one that was not interrupted.
type earlyStopping struct {
	opts  Options
	best  *Model
	least float64
	// stop is set, on all ranks, once the patience has run out.
	stop bool
}

func (s *earlyStopping) path() string { return filepath.Join(s.opts.Checkpoint, "best") }

func (s *earlyStopping) close() {
	if s.best != nil {
		s.best.Close()
	}
}

// bestIteration is 0 if there is no model yet.
func (s *earlyStopping) bestIteration() int {
	if s.best == nil {
		return 0
	}
	return s.best.info.Settings.Iterations
}

// resume takes up the best model of a run that was interrupted.
func (s *earlyStopping) resume(ctx context.Context, p *problem) error {
	if s.opts.Test == nil || p.resumed == nil {
		return nil
	}
	if p.engine.Rank() == 0 && p.resumed.best > 0 {
		if err := s.openSaved(ctx, p); err != nil {
			return err
		}
	}
	if !p.hasModelAfter(p.resumed.iteration) {
		return nil
	}
	_, err := s.test(ctx, p, p.resumed.iteration)
	return err
}

func (s *earlyStopping) openSaved(ctx context.Context, p *problem) (err error) {
	s.best, err = Open(ctx, s.path())
	if err != nil {
		return option.Errorf("%w, or leave out Options.Resume", err)
	}
	// It is saved first, so it may be ahead of the checkpoint.
	if p.asResumed(s.best.info.Settings) != p.model || s.bestIteration() < p.resumed.best {
		return option.Errorf("%s is from another run than the checkpoint beside it; leave out Options.Resume", s.path())
	}
	s.least, err = s.opts.Test(ctx, s.best)
	s.best.file.Region().Release()
	return err
}

// test measures the model as it stands. It returns nil on every rank but 0.
func (s *earlyStopping) test(ctx context.Context, p *problem, iteration int) (testError *float64, err error) {
	m, err := p.store(ctx, container.Place{Scratch: true, TempDir: s.opts.TempDir}, iteration)
	if m != nil {
		testError = new(float64)
		*testError, err = s.consider(ctx, m)
	}
	if err != nil || s.opts.Patience == 0 {
		return testError, err
	}
	exhausted := s.best != nil && (iteration-s.bestIteration())/p.modelInterval() >= s.opts.Patience
	s.stop, err = onAnyRank(ctx, p.engine, exhausted)
	return testError, err
}

// consider takes over a model, and keeps it if it is the best.
func (s *earlyStopping) consider(ctx context.Context, m *Model) (float64, error) {
	testError, err := s.opts.Test(ctx, m)
	if better := err == nil && (s.best == nil || testError < s.least); !better {
		m.Close()
		return testError, err
	}
	// The old best may be the very file that is about to be replaced, which Windows allows only once it is closed.
	s.close()
	s.best = m
	s.least = testError
	defer m.file.Region().Release()
	if s.opts.Checkpoint != "" {
		return testError, m.Save(ctx, s.path())
	}
	return testError, nil
}

// onAnyRank reports whether something holds on any of them, through a global sum.
func onAnyRank(ctx context.Context, e upps.Engine, holds bool) (bool, error) {
	count := func(b *upps.Batch) {
		if holds {
			b.Sums()[0]++
		}
	}
	op := upps.Op{Name: "patience", Sums: make([]float64, 1), Apply: upps.Stage{Run: count}}
	err := e.UpdateVertex(ctx, op)
	return op.Sums[0] > 0, err
}

// result hands the best model over.
func (s *earlyStopping) result(ctx context.Context) (*Model, error) {
	if s.best == nil || s.opts.Path == "" {
		m := s.best
		s.best = nil
		return m, nil
	}
	f, err := s.best.file.SaveAs(ctx, s.opts.Path)
	if err != nil {
		return nil, err
	}
	return fromFile(f)
}
