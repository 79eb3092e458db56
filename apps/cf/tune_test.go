package cf_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/singlecube"
)

func TestAProgramCanTuneChooseItsSolverAndExport(t *testing.T) {
	d := build(t, generate(t, 300, 100, 9000))
	inLayers := func(layers int) cf.Trainer {
		return func(ctx context.Context, data *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
			e, err := singlecube.Open(ctx, data, singlecube.Options{Layers: layers})
			if err != nil {
				return nil, err
			}
			defer e.Close()
			return cf.Train(ctx, e, opts)
		}
	}
	opts := cf.Options{Solver: cf.Auto, Iterations: 5, Rank: 16}
	search := cf.TuneOptions{Training: opts, Ranks: []int{16}, Lambdas: []float64{1e-4, 3, 1e4}}
	search.Training.Checkpoint = t.TempDir()
	tuning, err := cf.Tune(t.Context(), d, inLayers(1), search)
	if err != nil || tuning.Best.Lambda != 3 || len(tuning.Trials) != 3 {
		t.Errorf("got %+v (%v)", tuning, err)
	}
	if saved, _ := os.ReadDir(search.Training.Checkpoint); len(saved) > 0 {
		t.Errorf("a trial wrote %v", saved)
	}
	for layers, want := range map[int]cf.Solver{1: cf.CG, 2: cf.Block} {
		m, err := inLayers(layers)(t.Context(), d, opts)
		must(t, err)
		defer m.Close()
		if got := m.Summary().Solver; got != want {
			t.Errorf("%d layers take the solver %s", layers, got)
		}
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "items.tsv"), nil, 0o600))
		must(t, m.Export(t.Context(), cf.ExportOptions{Path: dir}))
		if file, err := os.Stat(filepath.Join(dir, "item_factors.npy")); err != nil || file.Size() != 128+100*16*4 {
			t.Errorf("exported %v (%v)", file, err)
		}
		err = m.Export(t.Context(), cf.ExportOptions{Path: dir, Format: "tsv"})
		if mend, ok := errors.AsType[*layout.OptionError](err); !ok || !slices.Equal(mend.Options, []string{"Options.Path"}) {
			t.Errorf("exporting over a user's file gives %v", err)
		}
	}
	_, err = singlecube.Open(t.Context(), d, singlecube.Options{Memory: 1})
	if mend, ok := errors.AsType[*layout.OptionError](err); !ok || mend.Options[0] != "Options.Memory" {
		t.Errorf("too little memory gives %v", err)
	}
}
