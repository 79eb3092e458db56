package cf

import (
	"context"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/upps"
)

// leader keeps, on rank 0, the model with the least test error so far. With a checkpoint it
// keeps a copy beside that, so that a resumed run ends as one that was not interrupted.
type leader struct {
	opts  Options
	model *Model
	least float64
	// settled is set, on all ranks, once the patience has run out.
	settled bool
}

func (l *leader) path() string { return filepath.Join(l.opts.Checkpoint, "best") }

func (l *leader) close() {
	if l.model != nil {
		l.model.Close()
	}
}

// iteration is the leader's, or 0 if there is none.
func (l *leader) iteration() int {
	if l.model == nil {
		return 0
	}
	return l.model.info.Settings.Iterations
}

// begin takes up the leader of a run that is being resumed.
func (l *leader) begin(ctx context.Context, e upps.Engine, p *problem) (err error) {
	if l.opts.Test == nil || p.resumed == nil {
		return nil
	}
	if e.Rank() == 0 && p.resumed.best > 0 {
		if l.model, err = Open(ctx, l.path()); err != nil {
			return option.Errorf("%w, or leave out Options.Resume", err)
		}
		// It is saved first, so it may be ahead of the checkpoint.
		if !p.continues(l.model.info.Settings) || l.iteration() < p.resumed.best {
			return option.Errorf("%s is from another run than the checkpoint beside it; leave out Options.Resume", l.path())
		}
		if l.least, err = l.opts.Test(ctx, l.model); err != nil {
			return err
		}
	}
	_, err = l.test(ctx, e, p, p.resumed.iteration)
	return err
}

// test measures the model as it stands. It returns nil on every rank but 0.
func (l *leader) test(ctx context.Context, e upps.Engine, p *problem, iteration int) (*float64, error) {
	m, err := p.store(ctx, e, container.Place{Scratch: true, TempDir: l.opts.TempDir}, iteration)
	var measured *float64
	if m != nil {
		measured = new(float64)
		*measured, err = l.opts.Test(ctx, m)
		leads := err == nil && (l.model == nil || *measured < l.least)
		if leads {
			m, l.model, l.least = l.model, m, *measured
		}
		// The loser may be the very file that is about to be replaced, which Windows allows only once it is closed.
		if m != nil {
			m.Close()
		}
		if leads && l.opts.Checkpoint != "" {
			err = l.model.Save(ctx, l.path())
		}
		if l.model != nil {
			l.model.file.Region().Release()
		}
	}
	if err != nil || l.opts.Patience == 0 {
		return measured, err
	}
	tired := l.model != nil && iteration-l.iteration() >= l.opts.Patience
	// The other ranks learn of it through a sum.
	op := upps.Op{Name: "patience", Sums: make([]float64, 1), Apply: upps.Stage{Run: func(b *upps.Batch) {
		if tired {
			b.Sums()[0]++
		}
	}}}
	err = e.UpdateVertex(ctx, op)
	l.settled = op.Sums[0] > 0
	return measured, err
}

// result hands the model over.
func (l *leader) result(ctx context.Context) (*Model, error) {
	if l.model == nil || l.opts.Path == "" {
		m := l.model
		l.model = nil
		return m, nil
	}
	f, err := l.model.file.SaveAs(ctx, l.opts.Path)
	if err != nil {
		return nil, err
	}
	return fromFile(f)
}
