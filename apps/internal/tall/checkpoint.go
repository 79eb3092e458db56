package tall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/cube3d/cube3d/internal/host/option"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// Checkpoint is where a job with some Settings keeps one matrix, and State to go with it. It says nothing of
// layers, parts or the engine, so any of those may change on resuming.
type Checkpoint[Settings comparable, State any] struct {
	// Dir is "" for a job that keeps none.
	Dir, Job string
	Settings Settings
	Prop     upps.Prop[float32]
	Side     layout.Side
	Cols     int
}

const section = "vectors"

// Path is that of the file.
func (c Checkpoint[_, _]) Path() string { return filepath.Join(c.Dir, c.Job+".checkpoint") }

// Check makes the folder, so that a bad one is found before any work.
func (c Checkpoint[_, _]) Check(e upps.Engine) error {
	if c.Dir == "" || e.Rank() != 0 {
		return nil
	}
	if err := os.MkdirAll(c.Dir, 0o777); err != nil {
		return option.Errorf("%w; choose another folder with Options.Checkpoint", err)
	}
	return container.CheckTarget(c.Path(), formats.VectorCheckpoint)
}

// Save stores the matrix as it is after an iteration.
func (c Checkpoint[Settings, State]) Save(ctx context.Context, e upps.Engine, iteration int, state State) error {
	at := container.Place{Path: c.Path(), Discard: e.Rank() != 0}
	f, err := container.Create(ctx, formats.VectorCheckpoint, at, func(w *container.Writer) error {
		w.Section(section)
		err := Scan(ctx, e, c.Side, c.Prop, func(block linalg.Matrix) error {
			_, err := w.Write(cast.Bytes(block.Data))
			return err
		})
		if err != nil {
			return err
		}
		return container.Finish(w, formats.VectorCheckpointMeta[Settings, State]{
			Dataset: container.FileOf(e.Dataset()).Fingerprint(), Job: c.Job, Settings: c.Settings,
			Iteration: iteration, State: state,
		})
	})
	if f != nil {
		f.Close()
	}
	return err
}

// Restore fills the matrix, and returns what was saved with it. The iteration is 0 if there is no file yet.
func (c Checkpoint[Settings, State]) Restore(ctx context.Context, e upps.Engine) (iteration int, state State, _ error) {
	f, err := container.Open(ctx, c.Path(), formats.VectorCheckpoint)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, state, upps.Run(ctx, e, Agree(0))
	}
	if err != nil {
		return 0, state, err
	}
	defer f.Close()
	meta := container.Meta[formats.VectorCheckpointMeta[Settings, State]](f)
	switch {
	case f.Err() != nil:
		return 0, state, f.Err()
	case meta.Job != c.Job || meta.Dataset != container.FileOf(e.Dataset()).Fingerprint():
		return 0, state, option.Errorf("%s is of another job or dataset; "+
			"give the same input and settings, or leave out Options.Resume", c.Path())
	case meta.Settings != c.Settings:
		return 0, state, OtherSettings(c.Path(), meta.Settings, c.Settings)
	case meta.Iteration < 1:
		return 0, state, f.Damaged("it counts no iteration")
	}
	saved := container.Get[float32](f, section, int64(e.Dataset().Info().Vertices[c.Side])*int64(c.Cols))
	if f.Err() != nil {
		return 0, state, f.Err()
	}
	err = upps.Run(ctx, e, Agree(meta.Iteration), c.fill(f, saved))
	return meta.Iteration, meta.State, cmp.Or(f.Intact(), err)
}

// OtherSettings is the error for a checkpoint whose settings are not this run's. It names those that differ.
func OtherSettings[Settings comparable](path string, saved, own Settings) error {
	var theirs, ours []string
	savedFields, ownFields := reflect.ValueOf(saved), reflect.ValueOf(own)
	for i := range savedFields.NumField() {
		if a, b := savedFields.Field(i), ownFields.Field(i); !a.Equal(b) {
			name, _, _ := strings.Cut(savedFields.Type().Field(i).Tag.Get("json"), ",")
			theirs = append(theirs, fmt.Sprint(name, " ", a))
			ours = append(ours, fmt.Sprint(b))
		}
	}
	return option.Errorf("%s has other settings: %s, and this run has %s; give the same ones, or leave out Options.Resume",
		path, strings.Join(theirs, ", "), strings.Join(ours, ", "))
}

func (c Checkpoint[_, _]) fill(f *container.File, saved []float32) upps.Step {
	const step = 32 << 10
	run := func(b *upps.Batch) {
		in, rows := mapping.NewWindow(f.Region(), saved, step), c.Prop.In(b)
		for i := range b.Len() {
			copy(rows.Row(i), in.Slice(b.Vertex(i)*c.Cols, (b.Vertex(i)+1)*c.Cols))
		}
	}
	op := upps.Op{Name: "restore", Apply: upps.Stage{Writes: []upps.Var{c.Prop}, Run: run}}
	return upps.Step{Kind: Update[c.Side], Op: op}
}

// Agree makes sure that all processes found the same checkpoint, or all none.
func Agree(iteration int) upps.Step {
	op := upps.Op{Name: "resume", Sums: make([]float64, 2), Apply: upps.Stage{Run: func(b *upps.Batch) {
		b.Sums()[0] += float64(b.Len())
		b.Sums()[1] += float64(b.Len() * iteration)
	}}}
	return upps.Step{Kind: upps.UpdateVertex, Op: op, Then: func() error {
		if op.Sums[1] != op.Sums[0]*float64(iteration) {
			return option.Errorf("the processes found different checkpoints; " +
				"put Options.Checkpoint in a folder that they all see")
		}
		return nil
	}}
}
