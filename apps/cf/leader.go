package cf

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cube3d/cube3d/internal/container"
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

// begin takes up the leader of a run that has done so many iterations, or clears away another run's.
func (l *leader) begin(ctx context.Context, e upps.Engine, p *problem, done int) (err error) {
	saved := e.Rank() == 0 && l.opts.Checkpoint != "" && container.KindOf(l.path()) != ""
	switch {
	case saved && (done == 0 || l.opts.Test == nil):
		if err = os.Remove(l.path()); errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	case saved:
		if l.model, err = Open(ctx, l.path()); err == nil {
			l.least, err = l.opts.Test(ctx, l.model)
		}
	}
	if err == nil && done > 0 && l.opts.Test != nil {
		_, err = l.test(ctx, e, p, done)
	}
	return err
}

// test measures the model as it stands. It returns nil on every rank but 0.
func (l *leader) test(ctx context.Context, e upps.Engine, p *problem, iteration int) (*float64, error) {
	m, err := p.store(ctx, e, container.Place{Scratch: true, TempDir: l.opts.TempDir}, iteration)
	var measured *float64
	if m != nil {
		measured = new(float64)
		if *measured, err = l.opts.Test(ctx, m); err == nil && (l.model == nil || *measured < l.least) {
			if m, l.model, l.least = l.model, m, *measured; l.opts.Checkpoint != "" {
				err = l.model.Save(ctx, l.path())
			}
		}
		if l.model != nil {
			l.model.file.Region().Release()
		}
		if m != nil {
			m.Close()
		}
	}
	if err != nil || l.opts.Patience == 0 {
		return measured, err
	}
	tired := l.model != nil && iteration-l.model.info.Settings.Iterations >= l.opts.Patience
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
	if err := l.model.Save(ctx, l.opts.Path); err != nil {
		return nil, err
	}
	return Map(l.opts.Path)
}
