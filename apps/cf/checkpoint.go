package cf

// A checkpoint holds the parameters as training keeps them, by vertex. It says
// nothing of layers, parts or the engine, so any of those may change on resuming.

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

type checkpointMeta = formats.CheckpointMeta[Settings]

// checkpoint is one that is being resumed.
type checkpoint struct {
	file            *container.File
	iteration, best int
	factors, biases [2][]float32
}

// biasWidth is the number of columns of the bias property.
func (p *problem) biasWidth() int {
	if p.Algorithm == SGD {
		return linalg.LearnerSize
	}
	return 1
}

// checkCheckpointDir makes the folder, so that a bad one is found before any work.
func checkCheckpointDir(opts Options) error {
	if err := os.MkdirAll(opts.Checkpoint, 0o777); err != nil {
		return option.Errorf("%w; choose another folder with Options.Checkpoint", err)
	}
	// Resuming opens the file, which says better what is wrong with it.
	if opts.Resume {
		return safefile.Check(formats.CheckpointPath(opts.Checkpoint))
	}
	return container.CheckTarget(formats.CheckpointPath(opts.Checkpoint), formats.Checkpoint)
}

func (p *problem) saveCheckpoint(ctx context.Context, e upps.Engine, dir string, iteration, best int) error {
	at := container.Place{Path: formats.CheckpointPath(dir), Discard: e.Rank() != 0}
	f, err := container.Create(ctx, formats.Checkpoint, at, func(w *container.Writer) error {
		for _, side := range []layout.Side{Users, Items} {
			if err := p.writeParameters(ctx, e, w, side, p.biasWidth(), 1); err != nil {
				return err
			}
		}
		return container.Finish(w, checkpointMeta{
			Dataset: container.FileOf(p.engine.Dataset()).Fingerprint(), Settings: p.Settings, Iteration: iteration,
			Best: best,
		})
	})
	if f != nil {
		f.Close()
	}
	if err != nil || iteration == p.Iterations {
		return err
	}
	return upps.Run(ctx, e, p.recompute...)
}

// continues reports whether this run may go on from one with those settings. Solvers share
// their parameters, and a job may be asked to go on for longer.
func (p *problem) continues(theirs Settings) bool {
	theirs.Solver = p.Solver
	theirs.Iterations = p.Iterations
	return theirs == p.Settings
}

// openCheckpoint returns nil if there is none yet.
func (p *problem) openCheckpoint(ctx context.Context, dir string) (*checkpoint, error) {
	path := formats.CheckpointPath(dir)
	f, err := container.Open(ctx, path, formats.Checkpoint)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	meta := container.Meta[checkpointMeta](f)
	c := &checkpoint{file: f, iteration: meta.Iteration, best: meta.Best}
	switch {
	case f.Err() != nil:
	case meta.Dataset != container.FileOf(p.engine.Dataset()).Fingerprint():
		err = option.Errorf("%s is of another dataset; give the same input, or leave out Options.Resume", path)
	case !p.continues(meta.Settings):
		err = option.Errorf("%s has the settings %+v; give the same ones, or leave out Options.Resume", path, meta.Settings)
	case c.iteration < 0 || c.iteration > p.Iterations:
		err = option.Errorf("%s is from iteration %d; ask for at least so many, or leave out Options.Resume",
			path, c.iteration)
	}
	for side, n := range p.info.Vertices {
		c.factors[side] = container.Get[float32](f, sidePrefix[side]+"factors", int64(n)*int64(p.Rank))
		c.biases[side] = container.Get[float32](f, sidePrefix[side]+"biases", int64(n)*int64(p.biasWidth()))
	}
	err = cmp.Or(err, f.Err())
	if err != nil {
		f.Close()
		return nil, err
	}
	return c, nil
}

// restore takes the place of start.
func (p *problem) restore(c *checkpoint) upps.Step {
	fill := func(b *upps.Batch, rows upps.Rows[float32], saved []float32, cols int) {
		in := mapping.NewWindow(c.file.Region(), saved, sortedStep)
		clear(rows.Data)
		for i := range b.Len() {
			copy(rows.Row(i), in.Slice(b.Vertex(i)*cols, (b.Vertex(i)+1)*cols))
		}
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "restore", Apply: upps.Stage{
		Writes: vars{p.factors, p.bias},
		Run: func(b *upps.Batch) {
			fill(b, p.factors.In(b), c.factors[b.Side()], p.Rank)
			fill(b, p.bias.In(b), c.biases[b.Side()], p.biasWidth())
		},
	}}}
}
