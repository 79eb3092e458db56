package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/text/dense"
	"github.com/cube3d/cube3d/internal/text/plural"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/catalog"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
)

var sideNames = [2]string{cf.Users: "user", cf.Items: "item"}

// featureFlags has, for the users and for the items, a file of features and perhaps one of its ids.
type featureFlags struct {
	paths, idPaths [2]string
	loaded         [2]*dataset.Dataset
}

func (f *featureFlags) register(flags *pflag.FlagSet) {
	for _, side := range []layout.Side{cf.Items, cf.Users} {
		name := sideNames[side]
		flags.StringVar(&f.paths[side], name+"-features", "",
			"`file` that describes the "+name+"s, so that those without rows get factors too: a table, or a .npy")
		flags.StringVar(&f.idPaths[side], name+"-feature-ids", "",
			"`file` of the id of each row of that .npy (default: NAME_ids.tsv, NAME.ids or NAME.txt beside it)")
	}
}

func (f *featureFlags) wanted() bool { return f.paths != [2]string{} }

func (f *featureFlags) files() []string { return slices.Concat(f.paths[:], f.idPaths[:]) }

func (f *featureFlags) close() {
	for _, features := range f.loaded {
		closeDataset(features)
	}
}

// loadFeatures comes before training, so that a bad file is found early. Close the flags, even after an error.
func (a *app) loadFeatures(ctx context.Context, f *featureFlags) (err error) {
	for _, side := range []layout.Side{cf.Users, cf.Items} {
		switch path := f.paths[side]; {
		case err != nil || a.follower:
		case dense.IsNumPy(path):
			f.loaded[side], err = a.loadEmbeddings(ctx, f, side)
		case f.idPaths[side] != "":
			err = usagef("--%s-feature-ids goes with a .npy in --%[1]s-features; a table has its own ids", sideNames[side])
		case path != "":
			f.loaded[side], err = catalog.LoadFeatures(ctx, a.tableOptions(), path, side)
		}
	}
	return err
}

func (a *app) loadEmbeddings(ctx context.Context, f *featureFlags, side layout.Side) (*dataset.Dataset, error) {
	path, idPath := f.paths[side], f.idPaths[side]
	for _, ending := range []string{"_ids.tsv", "_ids.txt", "_ids.csv", ".ids", ".txt"} {
		beside := strings.TrimSuffix(path, filepath.Ext(path)) + ending
		if _, err := os.Stat(beside); err == nil && idPath == "" {
			idPath = beside
			a.notef("the ids of %s are taken from %s", path, idPath)
		}
	}
	if idPath == "" {
		return nil, fmt.Errorf("%s has no ids; name a file with one for each row in --%s-feature-ids", path, sideNames[side])
	}
	read := ingest.ReadList
	if side == cf.Users {
		read = ingest.ReadUsers
	}
	ids, err := read(ctx, a.tableOptions(), idPath)
	if err != nil {
		return nil, err
	}
	return catalog.LoadEmbeddings(ctx, a.tableOptions(), path, ids)
}

// check finds features that share no id with the rows, before training has taken its time.
func (f *featureFlags) check(data *dataset.Dataset) error {
	for side, features := range f.loaded {
		if features == nil {
			continue
		}
		described, known := features.IDs(layout.U), data.IDs(layout.Side(side))
		shared := false
		for i := 0; i < described.Len() && !shared; i++ {
			_, shared = known.Find(described.At(i))
		}
		if !shared {
			return fmt.Errorf("%s has %ss such as %.40q, and the rows have only others, such as %.40q; give both the same ids",
				f.paths[side], sideNames[side], described.At(0), known.At(0))
		}
	}
	return nil
}

// addFeatures writes a model that has them to a path, and describes it.
func (a *app) addFeatures(
	ctx context.Context, f *featureFlags, m *cf.Model, path string, forget []string,
) (cf.Info, error) {
	trimHeap()
	widened, err := m.WithFeatures(ctx, cf.FeatureOptions{
		UserFeatures: f.loaded[cf.Users], ItemFeatures: f.loaded[cf.Items], Forget: forget, Path: path,
		Resources: a.resources(),
		OnFit: func(fit cf.FeatureFit) {
			a.notef("%s without rows got factors from %s; those explain %.0f%% of the factors of the %d with rows",
				plural.Count(fit.Cold, sideNames[fit.Side]), plural.Count(fit.Features, "feature"), 100*fit.Explained, fit.Known)
		},
	})
	if err != nil {
		return cf.Info{}, err
	}
	defer widened.Close()
	return widened.Info(), nil
}
