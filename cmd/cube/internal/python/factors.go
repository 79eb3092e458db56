package python

// Spark and the library implicit keep a model as its factors alone.

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/cube3d/cube3d/apps/cf"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout/dataset"
)

// WriteModel makes a model of the users' and the items' files of float32 rows. Its ids are the rows' numbers, and it
// has no pairs and no biases. opts gives its path, its rank, and the objective for fitting a new user.
func WriteModel(ctx context.Context, factors [2]string, opts cf.Options) error {
	info := cf.Info{Spread: 1, Settings: opts.Settings(dataset.Info{})}
	at := container.Place{Path: opts.Path}
	f, err := container.Create(ctx, formats.Model, at, func(w *container.Writer) (err error) {
		info.Users, err = writeSide(w, "user.", factors[cf.Users], opts.Rank)
		if err != nil {
			return err
		}
		info.Items, err = writeSide(w, "item.", factors[cf.Items], opts.Rank)
		if err != nil {
			return err
		}
		container.Put(w, "seen.offsets", make([]uint64, info.Users+1))
		container.Put(w, "seen.items", []uint32{})
		container.Put(w, "item.count_sums", make([]uint64, info.Items+1))
		return container.Finish(w, info)
	})
	if err == nil {
		f.Close()
	}
	return err
}

func writeSide(w *container.Writer, prefix, path string, rank int) (rows int, _ error) {
	in, err := os.Open(path)
	if err != nil {
		return 0, container.OpenError(path, err)
	}
	defer in.Close()
	w.Section(prefix + "factors")
	size, err := io.Copy(w, in)
	if err != nil {
		return 0, err
	}
	rowBytes := 4 * int64(rank)
	if size == 0 || size%rowBytes != 0 {
		return 0, fmt.Errorf("the %sfactors are not rows of %d numbers; give at least one, all of that length", prefix, rank)
	}
	rows = int(size / rowBytes)
	ids := dataset.IDs{Offsets: []uint64{0}}
	for row := range rows {
		ids.Text = strconv.AppendInt(ids.Text, int64(row), 10)
		ids.Offsets = append(ids.Offsets, uint64(len(ids.Text)))
	}
	container.Put(w, prefix+"id_offsets", ids.Offsets)
	container.Put(w, prefix+"id_text", ids.Text)
	container.Put(w, prefix+"biases", make([]float32, rows))
	return rows, nil
}
