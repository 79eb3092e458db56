package dataset

import (
	"cmp"
	"context"

	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
)

const weightsSection = "u.weights"

// Weighting says how much each row counts in training. Package weights reads such rows.
type Weighting struct {
	// Column, if set, has a factor for each row.
	Column string `json:"column,omitempty"`
	// HalfLife, if set, makes another factor 2^((time − Epoch) / HalfLife). Both are in seconds.
	HalfLife float64 `json:"half_life,omitempty"`
	Epoch    float64 `json:"epoch,omitempty"`
}

// Applies reports that rows have weights.
func (w Weighting) Applies() bool { return w.Column != "" || w.HalfLife != 0 }

// Weights returns the edges' row weights, in the order of Adjacency(layout.U), or nil if they have none.
func (d *Dataset) Weights() []float32 { return d.weights }

// WeightedBuilder is a [Builder] for edges that have a weight beside their value. Repeats get the last
// row's weight under the rule Last, and otherwise the mean. It does not take a Group.
type WeightedBuilder struct {
	opts            Options
	how             Weighting
	values, weights *Builder
}

// NewWeightedBuilder returns an empty builder. End it with Build or Discard.
func NewWeightedBuilder(opts Options, how Weighting) *WeightedBuilder {
	half := opts
	half.Path = ""
	half.Group = nil
	half.Memory = max((budget.Resolve(opts.Memory)+budget.Reserve)/2, budget.Minimum)
	b := &WeightedBuilder{opts: opts, how: how, values: NewBuilder(half)}
	if half.Duplicates != Last && (half.Duplicates != "" || half.Unweighted) {
		half.Duplicates = Mean
	}
	b.weights = NewBuilder(half)
	return b
}

// Add adds an edge from u to v. Its weight is finite, and not negative.
func (b *WeightedBuilder) Add(u, v []byte, value, weight float32) error {
	return cmp.Or(b.values.Add(u, v, value), b.weights.Add(u, v, weight))
}

// AddVertex makes sure that a vertex exists, even if no edge touches it.
func (b *WeightedBuilder) AddVertex(side layout.Side, id []byte) error {
	return b.values.AddVertex(side, id)
}

// Discard frees what was added. It does nothing after Build.
func (b *WeightedBuilder) Discard() {
	b.values.Discard()
	b.weights.Discard()
}

// Build writes the dataset, opens it and empties the builder.
func (b *WeightedBuilder) Build(ctx context.Context) (*Dataset, error) {
	defer b.Discard()
	values, err := b.values.Build(ctx)
	if err != nil {
		return nil, err
	}
	defer values.Close()
	// The same pairs come in the same order, whatever other vertices there are.
	weights, err := b.weights.Build(ctx)
	if err != nil {
		return nil, err
	}
	defer weights.Close()
	at := container.Place{Path: b.opts.Path, Scratch: true, TempDir: b.opts.TempDir}
	f, err := container.Create(ctx, formats.Dataset, at, func(w *container.Writer) error {
		values.copySections(w)
		container.Copy(w, weightsSection, container.FileOf(weights), weights.edges[layout.U].Values)
		info := values.info
		info.RowWeights = b.how
		return container.Finish(w, info)
	})
	if err != nil {
		return nil, err
	}
	return fromFile(f)
}

func (d *Dataset) copySections(w *container.Writer) {
	from := container.FileOf(d)
	for _, side := range []layout.Side{layout.U, layout.V} {
		if side == layout.U || d.info.Bipartite {
			container.Copy(w, sectionName(side, "id_offsets"), from, d.ids[side].Offsets)
			container.Copy(w, sectionName(side, "id_text"), from, d.ids[side].Text)
		}
		container.Copy(w, sectionName(side, "offsets"), from, d.edges[side].Offsets)
		container.Copy(w, sectionName(side, "neighbors"), from, d.edges[side].Neighbors)
		container.Copy(w, sectionName(side, "values"), from, d.edges[side].Values)
	}
}
