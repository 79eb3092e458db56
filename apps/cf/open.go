package cf

import (
	"cmp"
	"context"
	"sync"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
)

// Open maps the model at path, after checking all of it.
func Open(ctx context.Context, path string) (*Model, error) {
	f, err := container.Open(ctx, path, formats.Model)
	if err != nil {
		return nil, err
	}
	return checked(ctx, f)
}

// Copy returns the model in a nameless file in a folder, by default os.TempDir, after checking all of it. Nothing that
// then happens to the model's own file can harm the copy.
func (m *Model) Copy(ctx context.Context, dir string) (*Model, error) {
	f, err := m.file.Detach(ctx, dir)
	if err != nil {
		return nil, err
	}
	return checked(ctx, f)
}

// checked is fromFile for a file that may have been forged.
func checked(ctx context.Context, f *container.File) (*Model, error) {
	m, err := fromFile(f)
	if err != nil {
		return nil, err
	}
	if err := f.Try(func() error { return m.check(ctx) }); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

func (m *Model) check(ctx context.Context) error {
	f, counted := m.file, uint64(len(m.seenItems))
	if m.info.Settings.Implicit {
		counted = min(counted, m.countSums[m.info.Items]) // Only likes count.
	}
	_, err := container.CheckLists(ctx, f, m.seenOffsets, m.seenItems, m.info.Items)
	return cmp.Or(err,
		container.CheckOffsets(ctx, f, m.sides[Users].ids.Offsets, len(m.sides[Users].ids.Text)),
		container.CheckOffsets(ctx, f, m.sides[Items].ids.Offsets, len(m.sides[Items].ids.Text)),
		container.CheckOffsets(ctx, f, m.countSums, int(counted)))
}

// Map is [Open] for a service that must start at once. It takes a time that does not grow
// with the model, because it checks only the table of contents. Damage elsewhere may then
// give wrong answers or errors, so check a model once, with Open, when it arrives.
func Map(path string) (*Model, error) {
	f, err := container.Map(path, formats.Model)
	if err != nil {
		return nil, err
	}
	return fromFile(f)
}

func (info Info) makesSense() bool {
	s := info.Settings
	ranks := s.Rank >= 1 && s.Rank <= MaxRank && s.SpectralRank >= 0 && s.SpectralRank <= s.Rank
	return ranks && min(info.Users, info.Items) >= 1 && info.Min <= info.Max && info.Spread >= 0
}

// hasValues reports that the model knows those of its training pairs. Version 1 does only if they are all the same.
func (info Info) hasValues() bool { return info.FormatVersion > 1 || info.Min == info.Max }

// fromFile takes over f, and closes it on failure.
func fromFile(f *container.File) (*Model, error) {
	m := &Model{holder: container.Hold(f), file: f, info: container.Meta[Info](f)}
	m.info.FormatVersion = f.Format.Version
	rank := m.info.Settings.Rank
	if !m.info.makesSense() {
		f.Close()
		return nil, cmp.Or(f.Err(), f.Damaged("its description makes no sense"))
	}
	load := func(side layout.Side, n int) modelSide {
		prefix := sidePrefix[side]
		return modelSide{
			side: side,
			ids: dataset.IDs{
				Offsets: container.Get[uint64](f, prefix+"id_offsets", int64(n)+1),
				Text:    f.Text(prefix + "id_text"),
			},
			factors: linalg.Matrix{
				Rows: n, Cols: rank, Stride: rank, Data: container.Get[float32](f, prefix+"factors", int64(n)*int64(rank)),
			},
			biases: container.Get[float32](f, prefix+"biases", int64(n)),
		}
	}
	m.sides = [2]modelSide{load(Users, m.info.Users), load(Items, m.info.Items)}
	m.seenOffsets = container.Get[uint64](f, "seen.offsets", int64(m.info.Users)+1)
	m.seenItems = container.Get[uint32](f, "seen.items", m.info.Edges)
	if m.info.hasValues() && m.info.Min != m.info.Max {
		m.seenValues = container.Get[float32](f, "seen.values", m.info.Edges)
	}
	if m.info.RowWeights.Applies() {
		m.seenWeights = container.Get[float32](f, "seen.weights", m.info.Edges)
	}
	m.countSums = container.Get[uint64](f, "item.count_sums", int64(m.info.Items)+1)
	if err := f.Err(); err != nil {
		f.Close()
		return nil, err
	}
	m.gram = sync.OnceValue(m.itemGram)
	m.standing = &standingLadder{}
	for _, side := range []layout.Side{Users, Items} {
		m.averages[side] = sync.OnceValue(func() entry { return m.average(side) })
	}
	m.mapped = [2]*sideReader{m.newReader(Users, nil, 0), m.newReader(Items, nil, 0)}
	return m, nil
}
