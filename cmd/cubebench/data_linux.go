package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/upps"
)

func (t *track) path(name string) string { return filepath.Join(t.dir, name) }

// once makes a file unless an earlier race has.
func (t *track) once(name string, create func() error) error {
	if _, err := os.Stat(t.path(name)); err == nil {
		return nil
	}
	return create()
}

// with opens a dataset for the length of use.
func (t *track) with(ctx context.Context, name string, create, use func() error) (err error) {
	if err := t.once(name, create); err != nil {
		return err
	}
	t.shape = name
	t.title = name
	t.data, err = dataset.Open(ctx, t.path(name))
	if err != nil {
		return err
	}
	defer func() { t.data.Close() }()
	return use()
}

func (t *track) onEachShape(ctx context.Context, use func() error) error {
	for _, name := range t.shapes {
		spec, err := shape(name)
		if err == nil {
			err = t.with(ctx, name, func() error { return t.importGenerated(ctx, spec, name) }, use)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// onEachFile is for real ratings. A set without values gets seeded ones from 1 to 5, so that it can be raced as
// ratings too.
func (t *track) onEachFile(ctx context.Context, use func() error) error {
	return t.importEach(ctx, "ratings", t.importRatings, use)
}

// onEachMatrix is for the same files as they are.
func (t *track) onEachMatrix(ctx context.Context, use func() error) error {
	return t.importEach(ctx, "matrix", func(ctx context.Context, file, name string) error {
		data, err := ingest.Load(ctx, ingest.Options{Dataset: dataset.Options{Path: t.path(name), TempDir: t.dir}}, file)
		if err == nil {
			data.Close()
		}
		return err
	}, use)
}

func (t *track) importEach(
	ctx context.Context, prefix string, store func(ctx context.Context, file, name string) error, use func() error,
) error {
	for i, file := range t.files {
		name := fmt.Sprint(prefix, i)
		err := t.with(ctx, name, func() error { return store(ctx, file, name) }, func() error {
			t.title = filepath.Join(filepath.Base(filepath.Dir(file)), filepath.Base(file))
			return use()
		})
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	return nil
}

func (t *track) importRatings(ctx context.Context, file, name string) error {
	data, err := ingest.Load(ctx, ingest.Options{Dataset: dataset.Options{TempDir: t.dir}}, file)
	if err != nil {
		return err
	}
	defer data.Close()
	err = t.writeText("ratings.csv", func(out *bufio.Writer) {
		fmt.Fprintln(out, "user,item,rating")
		for user := range data.Info().Vertices[layout.U] {
			items, values := data.Adjacency(layout.U).Row(user)
			random := upps.NewRandom(1, user)
			for e, item := range items {
				value := values[e]
				if data.Info().Unweighted {
					value = float32(1 + random.IntN(5))
				}
				_, _ = fmt.Fprintf(out, "%d,%d,%g\n", user, item, value) // writeText reports the error.
			}
		}
	})
	if err == nil {
		_, err = t.run(ctx, 0, "import ratings.csv -o "+name)
	}
	return err
}

func (t *track) onGraph(ctx context.Context, use func() error) error {
	return t.with(ctx, "kronecker", func() error {
		_, err := t.run(ctx, 0, fmt.Sprint("gen kronecker -o edges.tsv --scale ", t.scale))
		if err == nil {
			_, err = t.run(ctx, 0, "import edges.tsv --graph --undirected -o kronecker")
		}
		return err
	}, use)
}

// text writes the ratings for which keep holds of a seeded draw from 0 to 1, and returns the file's name.
func (t *track) text(suffix, header, separator string, keep func(draw float64) bool) (string, error) {
	return t.shape + suffix, t.once(t.shape+suffix, func() error {
		f, err := os.Create(t.path(t.shape + suffix))
		if err != nil {
			return err
		}
		out, rng := bufio.NewWriter(f), rand.New(rand.NewPCG(1, 2))
		fmt.Fprint(out, header)
		for user := range t.data.Info().Vertices[layout.U] {
			items, values := t.data.Adjacency(layout.U).Row(user)
			for e, item := range items {
				if keep(rng.Float64()) {
					// Flush reports the error.
					_, _ = fmt.Fprintf(out, "%d%s%d%s%g\n", user, separator, item, separator, values[e])
				}
			}
		}
		return errors.Join(out.Flush(), f.Sync(), f.Close())
	})
}

// split holds out a tenth of the ratings, in LIBMF's format.
func (t *track) split() (train, test string, err error) {
	train, err = t.text("-train.txt", "", " ", func(draw float64) bool { return draw >= 0.1 })
	test, testErr := t.text("-test.txt", "", " ", func(draw float64) bool { return draw < 0.1 })
	return train, test, errors.Join(err, testErr)
}
