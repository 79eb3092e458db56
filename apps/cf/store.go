package cf

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
	"github.com/cube3d/cube3d/linalg"
	"github.com/cube3d/cube3d/upps"
)

// sidePrefix starts the names of a side's sections.
var sidePrefix = [2]string{layout.U: "user.", layout.V: "item."}

// store writes the model, on the ratings' own scale, and opens it.
func (p *problem) store(ctx context.Context, e upps.Engine, at container.Place, iterations int) (*Model, error) {
	settings := p.Settings
	settings.Iterations = iterations
	at.Discard = e.Rank() != 0
	data := e.Dataset()
	from, stats := container.FileOf(data), data.Info()
	at.Size = 8<<10 + 4*int(stats.Edges) // the table, and the items that were seen
	for side, n := range stats.Vertices {
		at.Size += len(data.IDs(layout.Side(side)).Text) + n*(8+8+4+4*p.Rank)
	}
	f, err := container.Create(ctx, formats.Model, at, func(w *container.Writer) error {
		for _, side := range []layout.Side{layout.U, layout.V} {
			prefix, ids := sidePrefix[side], data.IDs(side)
			container.Copy(w, prefix+"id_offsets", from, ids.Offsets)
			container.Copy(w, prefix+"id_text", from, ids.Text)
			if err := p.writeParameters(ctx, e, w, side, 1, p.spread); err != nil {
				return err
			}
		}
		container.Copy(w, "seen.offsets", from, data.Adjacency(layout.U).Offsets)
		container.Copy(w, "seen.items", from, data.Adjacency(layout.U).Neighbors)
		container.Copy(w, "item.count_sums", from, data.Adjacency(layout.V).Offsets)
		return container.Finish(w, Info{
			Users: stats.Vertices[layout.U], Items: stats.Vertices[layout.V], Edges: stats.Edges,
			Mean: p.mean, Spread: p.spread, Median: p.median, Min: stats.Min, Max: stats.Max, Settings: settings,
		})
	})
	if f == nil {
		return nil, err
	}
	return fromFile(f)
}

// writeParameters writes a side's factors and biases, for ratings of the given spread.
func (p *problem) writeParameters(
	ctx context.Context, e upps.Engine, w *container.Writer, side layout.Side, biasCols int, spread float64,
) error {
	w.Section(sidePrefix[side] + "factors")
	if err := export(ctx, e, w, side, p.factors, p.Rank, math.Sqrt(spread)); err != nil {
		return err
	}
	w.Section(sidePrefix[side] + "biases")
	return export(ctx, e, w, side, p.bias, biasCols, spread)
}

// export writes the first cols columns of a property, times scale.
func export(
	ctx context.Context, e upps.Engine, w *container.Writer, side layout.Side, prop upps.Prop[float32], cols int,
	scale float64,
) error {
	return e.Scan(ctx, side, upps.Stage{Reads: vars{prop}, Run: func(b *upps.Batch) {
		rows, out := prop.In(b), b.Scratch(b.Len() * cols)[:0]
		for i := range b.Len() {
			for _, v := range rows.Row(i)[:cols] {
				out = append(out, float32(min(max(float64(v)*scale, -math.MaxFloat32), math.MaxFloat32)))
			}
		}
		_, err := w.Write(cast.Bytes(out))
		b.Fail(err)
	}})
}

// Open maps the model at path, after checking all of it.
func Open(ctx context.Context, path string) (*Model, error) {
	f, err := container.Open(ctx, path, formats.Model)
	if err != nil {
		return nil, err
	}
	m, err := fromFile(f)
	if err != nil {
		return nil, err
	}
	_, err = container.CheckLists(ctx, f, m.seenOffsets, m.seenItems, m.info.Items)
	err = cmp.Or(err,
		container.CheckOffsets(ctx, f, m.sides[Users].ids.Offsets, len(m.sides[Users].ids.Text)),
		container.CheckOffsets(ctx, f, m.sides[Items].ids.Offsets, len(m.sides[Items].ids.Text)),
		container.CheckOffsets(ctx, f, m.countSums, len(m.seenItems)))
	if err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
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

// fromFile takes over f, and closes it on failure.
func fromFile(f *container.File) (*Model, error) {
	m := &Model{file: f, info: container.Meta[Info](f)}
	m.info.FormatVersion = f.Format.Version
	rank := m.info.Settings.Rank
	if rank < 1 || rank > MaxRank || min(m.info.Users, m.info.Items) < 1 || m.info.Min > m.info.Max || m.info.Spread < 0 {
		f.Close()
		return nil, cmp.Or(f.Err(), f.Damaged("its description makes no sense"))
	}
	load := func(side layout.Side, n int) modelSide {
		prefix := sidePrefix[side]
		return modelSide{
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
	m.countSums = container.Get[uint64](f, "item.count_sums", int64(m.info.Items)+1)
	if err := f.Err(); err != nil {
		f.Close()
		return nil, err
	}
	m.gram = sync.OnceValue(m.itemGram)
	for _, side := range []layout.Side{Users, Items} {
		m.averages[side] = sync.OnceValue(func() entry { return m.average(side) })
	}
	m.mapped = [2]*sideReader{m.newReader(Users, nil, 0), m.newReader(Items, nil, 0)}
	return m, nil
}

// ModelBytes is about the size of the model file that such data and options give.
func ModelBytes(data dataset.Info, opts Options) int64 {
	const perVertex = 32 // its id, bias and offsets
	return int64(data.Vertices[Users]+data.Vertices[Items])*int64(4*opts.Settings(data).Rank+perVertex) + 4*data.Edges
}
