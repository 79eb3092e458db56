package cf

// A checkpoint holds the parameters as training keeps them, by vertex. It says
// nothing of layers, parts or the engine, so any of those may change on resuming.

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"github.com/cube3d/cube3d/apps/internal/tall"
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
	// tables has each side's rows of those that are carried.
	tables [2][][]float32
}

// table is the first columns of a property of vertices, under the name that it is stored by.
type table struct {
	name string
	prop upps.Prop[float32]
	cols int
}

// carried lists what one iteration hands to the next.
func (p *problem) carried() []table {
	tables := []table{{"factors", p.factors, p.Rank}, {"biases", p.bias, p.biasWidth()}}
	if p.chain != nil {
		return append(tables, p.chain.carried()...)
	}
	return tables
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

func (p *problem) saveCheckpoint(ctx context.Context, dir string, iteration, best int) (err error) {
	e := p.engine
	meta := checkpointMeta{
		Dataset: container.FileOf(e.Dataset()).Fingerprint(), Settings: p.model, Iteration: iteration, Best: best,
	}
	if p.chain != nil {
		meta.State, err = json.Marshal(p.chain.state)
		if err != nil {
			return err
		}
	}
	at := container.Place{Path: formats.CheckpointPath(dir), Discard: e.Rank() != 0}
	f, err := container.Create(ctx, formats.Checkpoint, at, func(w *container.Writer) error {
		for _, side := range []layout.Side{Users, Items} {
			for _, t := range p.carried() {
				if err := p.writeSection(ctx, w, side, t.name, columns{t.prop, t.cols, 1}); err != nil {
					return err
				}
			}
		}
		return container.Finish(w, meta)
	})
	if f != nil {
		f.Close()
	}
	if err != nil || iteration == p.Iterations {
		return err
	}
	return upps.Run(ctx, e, p.recompute...)
}

// asResumed gives a checkpoint's settings this run's own, where those may differ. Solvers share
// their parameters, and a job may be asked to go on for longer.
func (p *problem) asResumed(theirs Settings) Settings {
	theirs.Solver = p.Solver
	theirs.Iterations = p.Iterations
	if p.Algorithm == Bayes {
		theirs.Lambda = 0 // Its models say what it had learned.
		theirs.BiasLambda = 0
	}
	return theirs
}

// keepDefaults takes up the α and λ of a run that began when the defaults were those of dense data for all.
func (p *problem) keepDefaults(theirs Settings) {
	alpha, lambda := denseDefaults(p.info)
	if p.Implicit && theirs.Alpha == alpha && theirs.Lambda == lambda {
		p.Alpha, p.Lambda = alpha, lambda
		p.model.Alpha, p.model.Lambda = alpha, lambda
	}
}

// openCheckpoint returns nil if there is none yet.
func (p *problem) openCheckpoint(ctx context.Context, opts Options) (*checkpoint, error) {
	path := formats.CheckpointPath(opts.Checkpoint)
	f, err := container.Open(ctx, path, formats.Checkpoint)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	meta := container.Meta[checkpointMeta](f)
	c := &checkpoint{file: f, iteration: meta.Iteration, best: meta.Best}
	if opts.followsData() {
		p.keepDefaults(meta.Settings)
	}
	switch {
	case f.Err() != nil:
	case meta.Dataset != container.FileOf(p.engine.Dataset()).Fingerprint():
		err = option.Errorf("%s is of another dataset; "+
			"give the same input and settings, or leave out Options.Resume", path)
	case p.asResumed(meta.Settings) != p.model:
		err = tall.OtherSettings(path, p.asResumed(meta.Settings), p.model)
	case c.iteration < 0 || c.iteration > p.Iterations:
		err = option.Errorf("%s is from iteration %d; ask for at least so many, or leave out Options.Resume",
			path, c.iteration)
	case p.chain != nil && !p.chain.resume(meta.State):
		err = f.Damaged("the state of its sampler makes no sense")
	}
	for side, n := range p.info.Vertices {
		for _, t := range p.carried() {
			saved := container.Get[float32](f, sidePrefix[side]+t.name, int64(n)*int64(t.cols))
			c.tables[side] = append(c.tables[side], saved)
		}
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
	tables := p.carried()
	stage := upps.Stage{Run: func(b *upps.Batch) {
		for k, t := range tables {
			fill(b, t.prop.In(b), c.tables[b.Side()][k], t.cols)
		}
	}}
	for _, t := range tables {
		stage.Writes = append(stage.Writes, t.prop)
	}
	return upps.Step{Kind: upps.UpdateVertex, Op: upps.Op{Name: "restore", Apply: stage}}
}
