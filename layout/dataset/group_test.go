package dataset_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/testkit/grouptest"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// elsewhere is a member that does not share rank 0's host.
type elsewhere struct{ *grouptest.Member }

func (e elsewhere) Receive(from int, buf []byte) ([]byte, error) {
	packet, err := e.Member.Receive(from, buf)
	return bytes.Replace(packet, []byte(`{"Host":"`), []byte(`{"Host":"not `), 1), err
}

func buildBytes(t *testing.T, opts dataset.Options, room int64, rows []row) (string, error) {
	b := dataset.NewBuilder(opts)
	b.SetRoom(room)
	for _, r := range rows {
		if err := errors.Join(b.Add([]byte(r.u), []byte(r.v), r.value), b.AddVertex(layout.V, []byte(r.u+"!"))); err != nil {
			return "", err
		}
	}
	d, err := b.Build(t.Context())
	if d == nil {
		return "", err
	}
	defer d.Close()
	return string(container.FileOf(d).Region().Bytes), nil
}

func TestAGroupBuildsWhatOneProcessDoes(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 3))
		rows, distinct := make([]row, rng.IntN(1<<rng.IntN(13))), 1+rng.IntN(1<<rng.IntN(13))
		for i := range rows {
			rows[i] = row{randomID(rng, distinct), randomID(rng, distinct), rng.Float32() - 0.5}
		}
		opts := dataset.Options{
			Graph: seed%2 == 0, Undirected: seed%8 == 0, TempDir: t.TempDir(),
			Duplicates: []dataset.Duplicates{dataset.Last, dataset.Sum, dataset.Refuse, dataset.Mean, ""}[seed%5],
		}
		want, wantErr := buildBytes(t, opts, 1<<30, rows)

		size, room := 2+rng.IntN(6), 5000+rng.Int64N(200_000)
		cuts := []int{0, len(rows)}
		for range size - 1 {
			cuts = append(cuts, rng.IntN(len(rows)+1))
		}
		slices.Sort(cuts)
		if seed%3 == 0 {
			opts.Path = filepath.Join(t.TempDir(), "data")
		}
		for _, err := range grouptest.Run(t.Context(), size, func(m *grouptest.Member) error {
			own := opts
			own.Group = m
			if (seed>>m.Rank())%4 != 0 {
				own.Group = elsewhere{m}
			}
			got, err := buildBytes(t, own, room, rows[cuts[m.Rank()]:cuts[m.Rank()+1]])
			want := want
			if opts.Path != "" && m.Rank() > 0 {
				want = ""
			}
			if got != want || fmt.Sprint(err) != fmt.Sprint(wantErr) {
				return fmt.Errorf("rank %d of %d has %d bytes and %w, not %d and %w", m.Rank(), size, len(got), err, len(want), wantErr)
			}
			return nil
		}) {
			if err != nil {
				t.Errorf("seed %d: %v", seed, err)
			}
		}
	}
}
