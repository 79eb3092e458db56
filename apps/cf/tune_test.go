package cf_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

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

func plainTrainer(ctx context.Context, data *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
	e, err := singlecube.Open(ctx, data, singlecube.Options{})
	if err != nil {
		return nil, err
	}
	defer e.Close()
	return cf.Train(ctx, e, opts)
}

func TestASearchVariesAllButWhatIsGiven(t *testing.T) {
	long(t)
	d, dropped := build(t, clustered(t)), false
	for want, given := range map[string]cf.Options{
		"3 algorithms; ranks true, α true, λ true, ν true":    {Implicit: true},
		"2 algorithms; ranks false, α false, λ true, ν false": {Implicit: true, Rank: 8, Alpha: new(2.0), LambdaExponent: new(0.5)},
		"1 algorithms; ranks true, α true, λ false, ν true":   {Algorithm: cf.Blend, Lambda: new(2.0)},
		"2 algorithms; ranks false, α false, λ true, ν true":  {Rank: 8, Iterations: 10},
	} {
		warm := 0
		trainer := func(ctx context.Context, data *dataset.Dataset, opts cf.Options) (*cf.Model, error) {
			if opts.Init != nil {
				warm++
			}
			if data.Info().Edges >= d.Info().Edges {
				t.Error("a trial has all the rows")
			}
			return plainTrainer(ctx, data, opts)
		}
		tuning := sure(cf.Tune(t.Context(), d, trainer, cf.TuneOptions{Training: given, SearchAll: true}))
		algorithms, first := map[cf.Algorithm]bool{}, tuning.Trials[0]
		var ranks, alphas, lambdas, exponents bool
		for _, trial := range tuning.Trials {
			algorithms[trial.Algorithm] = true
			ranks = ranks || trial.Rank != first.Rank
			dropped = dropped || trial.Dropped
			if trial.Lambda > 0 {
				alphas = alphas || trial.Alpha != first.Alpha
				lambdas = lambdas || trial.Lambda != first.Lambda
				exponents = exponents || trial.LambdaExponent != first.LambdaExponent
			}
		}
		got := fmt.Sprintf("%d algorithms; ranks %v, α %v, λ %v, ν %v", len(algorithms), ranks, alphas, lambdas, exponents)
		if got != want || warm == 0 || tuning.Best.Dropped || tuning.Best.Error > first.Error {
			t.Errorf("got %s, want %s; %d warm starts, and the best is %+v", got, want, warm, tuning.Best)
		}
	}
	if !dropped {
		t.Error("no trial was dropped")
	}
}

func TestASearchEndsWhenItsTimeHas(t *testing.T) {
	d := build(t, clustered(t))
	opts := cf.TuneOptions{Training: cf.Options{Implicit: true}, SearchAll: true, Time: time.Nanosecond}
	for _, opts.Training.Implicit = range []bool{true, false} {
		tuning := sure(cf.Tune(t.Context(), d, plainTrainer, opts))
		if len(tuning.Trials) != 1 || !tuning.OutOfTime || tuning.Best != tuning.Trials[0] {
			t.Errorf("got %+v", tuning)
		}
	}
}
