package cf

import (
	"context"
	"math"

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

// columns are the first n of a property of vertices, times scale.
type columns struct {
	prop  upps.Prop[float32]
	n     int
	scale float64
}

// store writes the model, on the ratings' own scale, and opens it.
func (p *problem) store(ctx context.Context, at container.Place, iterations int) (*Model, error) {
	info := p.describe(iterations)
	solved := []columns{{p.factors, p.Rank, math.Sqrt(p.spread)}}
	factors := [2][]columns{solved, solved}
	if p.filter != nil {
		var err error
		factors, info.SpectralGain, err = p.filter.joined(ctx)
		if err != nil {
			return nil, err
		}
	}
	data := p.engine.Dataset()
	at.Discard = p.engine.Rank() != 0
	at.Size = 8<<10 + 8*int(info.Edges) // the table, and the items that were seen, with their values
	for side, n := range p.info.Vertices {
		at.Size += len(data.IDs(layout.Side(side)).Text) + n*(8+8+4+4*p.model.Rank)
	}
	f, err := container.Create(ctx, formats.Model, at, func(w *container.Writer) error {
		for _, side := range []layout.Side{Users, Items} {
			if err := p.writeSide(ctx, w, side, factors[side]); err != nil {
				return err
			}
		}
		if err := p.writePairs(ctx, w); err != nil {
			return err
		}
		return container.Finish(w, info)
	})
	if f == nil {
		return nil, err
	}
	return fromFile(f)
}

func (p *problem) describe(iterations int) Info {
	info := Info{
		Users: p.info.Vertices[Users], Items: p.info.Vertices[Items], Edges: p.info.Edges,
		Mean: p.mean, Spread: p.spread, Median: p.median, Min: p.info.Min, Max: p.info.Max, Settings: p.model,
	}
	info.Settings.Iterations = iterations
	info.RowWeights = p.info.RowWeights
	if p.update != nil {
		info.Settings = p.init.info.Settings
		info.FromFeatures = p.init.info.FromFeatures
	}
	if p.chain != nil {
		learned := p.chain.state.Learned
		info.Mean += p.spread * learned.Mean
		info.Settings.Lambda = learned.Lambda
		info.Settings.BiasLambda = learned.BiasLambda
	}
	return info
}

func (p *problem) writeSide(ctx context.Context, w *container.Writer, side layout.Side, factors []columns) error {
	data := p.engine.Dataset()
	container.Copy(w, sidePrefix[side]+"id_offsets", container.FileOf(data), data.IDs(side).Offsets)
	container.Copy(w, sidePrefix[side]+"id_text", container.FileOf(data), data.IDs(side).Text)
	if err := p.writeSection(ctx, w, side, "factors", factors...); err != nil {
		return err
	}
	return p.writeSection(ctx, w, side, "biases", columns{p.bias, 1, p.spread})
}

// writeSection writes a row for each vertex of a side, in which some columns lie side by side.
func (p *problem) writeSection(
	ctx context.Context, w *container.Writer, side layout.Side, name string, parts ...columns,
) error {
	var reads vars
	width := 0
	for _, part := range parts {
		reads = append(reads, part.prop)
		width += part.n
	}
	write := func(b *upps.Batch) {
		out, first := linalg.NewMatrix(b.Len(), width, b.Scratch(b.Len()*width)), 0
		for _, part := range parts {
			part.copyTo(out.ColRange(first, first+part.n), b)
			first += part.n
		}
		_, err := w.Write(cast.Bytes(out.Data))
		b.Fail(err)
	}
	w.Section(sidePrefix[side] + name)
	return p.engine.Scan(ctx, side, upps.Stage{Reads: reads, Run: write})
}

func (c columns) copyTo(out linalg.Matrix, b *upps.Batch) {
	rows := c.prop.In(b)
	for i := range out.Rows {
		to := out.Row(i)
		if c.scale == 1 {
			copy(to, rows.Row(i))
			continue
		}
		for k, v := range rows.Row(i)[:c.n] {
			to[k] = float32(min(max(float64(v)*c.scale, -math.MaxFloat32), math.MaxFloat32))
		}
	}
}

// writePairs writes what each user has seen, and how many have or like each item.
func (p *problem) writePairs(ctx context.Context, w *container.Writer) error {
	data := p.engine.Dataset()
	from, seen := container.FileOf(data), data.Adjacency(Users)
	container.Copy(w, "seen.offsets", from, seen.Offsets)
	container.Copy(w, "seen.items", from, seen.Neighbors)
	if p.info.Min != p.info.Max {
		container.Copy(w, "seen.values", from, seen.Values)
	}
	if p.weighted {
		container.Copy(w, "seen.weights", from, data.Weights())
	}
	if !p.hasNonLikes() {
		container.Copy(w, "item.count_sums", from, data.Adjacency(Items).Offsets)
		return nil
	}
	w.Section("item.count_sums")
	total := []uint64{0}
	if _, err := w.Write(cast.Bytes(total)); err != nil {
		return err
	}
	return p.likes.Scan(ctx, p.engine, Items, func(_ int, likes []uint32) error {
		total[0] += uint64(likes[0])
		_, err := w.Write(cast.Bytes(total))
		return err
	})
}

// ModelBytes is about the size of the model file that such data and options give.
func ModelBytes(data dataset.Info, opts Options) int64 {
	const perVertex = 32 // its id, bias and offsets
	return int64(data.Vertices[Users]+data.Vertices[Items])*int64(4*opts.Settings(data).Rank+perVertex) + 8*data.Edges
}
