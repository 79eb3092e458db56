// Package dataset stores a graph in one versioned, checksummed file that is
// used in place through a mapping.
//
// A dataset holds each vertex's id exactly as it was given, and each edge with
// one float32 value. Edges are kept twice, by source and by target, so that
// either side can be streamed in order. Vertices are numbered in the order of
// their ids, so the same edges give the same dataset in whatever order they come.
//
// Make one with a [Builder], or from a text file with package ingest.
package dataset

import (
	"context"
	"math"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/layout"
)

// MaxVertices is the most vertices that a side can have.
const MaxVertices = math.MaxUint32 - 1

// Info describes a dataset.
type Info struct {
	FormatVersion int  `json:"-"`
	Bipartite     bool `json:"bipartite"`
	// Undirected says that each edge is stored in both directions. Edges and Repeats count both.
	Undirected bool `json:"undirected,omitempty"`
	// Vertices counts each side, indexed by layout.Side. In a graph that is not
	// bipartite both counts are of the same vertices.
	Vertices [2]int `json:"vertices"`
	Edges    int64  `json:"edges"`
	// MaxDegree is, for each side, the most edges that one vertex has.
	MaxDegree [2]int `json:"max_degree"`
	// Unweighted says that the input had no values, so each row counted as 1.
	Unweighted bool `json:"unweighted"`
	// Min and Max bound the edges' values.
	Min float32 `json:"min"`
	Max float32 `json:"max"`
	// Repeats counts the rows that were merged into an earlier row with the same
	// two ends, by the rule Duplicates.
	Repeats    int64      `json:"repeats"`
	Duplicates Duplicates `json:"duplicates"`
	// RowWeights is the zero value unless each edge has a weight beside its value.
	RowWeights Weighting `json:"row_weights,omitzero"`
}

// Adjacency lists the edges of each vertex of one side. Those of vertex i are
// at positions Offsets[i] up to Offsets[i+1], in rising order of neighbour.
type Adjacency struct {
	Offsets   []uint64
	Neighbors []uint32
	Values    []float32
}

// Row returns the edges of vertex i.
func (a Adjacency) Row(i int) (neighbors []uint32, values []float32) {
	lo, hi := a.Offsets[i], a.Offsets[i+1]
	return a.Neighbors[lo:hi], a.Values[lo:hi]
}

type holder = container.Holder

// Dataset is an open dataset. It is safe for concurrent use. The slices it
// returns are read-only and are valid until Close.
type Dataset struct {
	holder
	info    Info
	ids     [2]IDs
	edges   [2]Adjacency
	weights []float32
}

// Open maps the dataset at path, after checking all of it.
func Open(ctx context.Context, path string) (*Dataset, error) {
	f, err := container.Open(ctx, path, formats.Dataset)
	if err != nil {
		return nil, err
	}
	d, err := fromFile(f)
	if err != nil {
		return nil, err
	}
	if err := d.check(ctx, f); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// sectionName names one of a side's arrays.
func sectionName(side layout.Side, array string) string {
	return [...]string{"u.", "v."}[side] + array
}

// fromFile takes over f, and closes it on failure.
func fromFile(f *container.File) (*Dataset, error) {
	d := &Dataset{holder: container.Hold(f), info: container.Meta[Info](f)}
	d.info.FormatVersion = f.Format.Version
	for _, side := range []layout.Side{layout.U, layout.V} {
		n, named := int64(d.info.Vertices[side]), side
		if !d.info.Bipartite {
			named = layout.U
		}
		d.ids[side] = IDs{
			Offsets: container.Get[uint64](f, sectionName(named, "id_offsets"), n+1),
			Text:    f.Text(sectionName(named, "id_text")),
		}
		d.edges[side] = Adjacency{
			Offsets:   container.Get[uint64](f, sectionName(side, "offsets"), n+1),
			Neighbors: container.Get[uint32](f, sectionName(side, "neighbors"), d.info.Edges),
			Values:    container.Get[float32](f, sectionName(side, "values"), d.info.Edges),
		}
	}
	if d.info.RowWeights.Applies() {
		d.weights = container.Get[float32](f, weightsSection, d.info.Edges)
	}
	if err := f.Err(); err != nil {
		f.Close()
		return nil, err
	}
	return d, nil
}

// Info describes the dataset.
func (d *Dataset) Info() Info { return d.info }

// IDs returns the ids of one side's vertices.
func (d *Dataset) IDs(side layout.Side) IDs { return d.ids[side] }

// Adjacency returns the edges by source for layout.U, and by target for layout.V.
func (d *Dataset) Adjacency(side layout.Side) Adjacency { return d.edges[side] }

// Save writes the dataset to path atomically. It replaces only another dataset.
func (d *Dataset) Save(ctx context.Context, path string) error {
	return container.FileOf(d).Save(ctx, path)
}

// Close unmaps the dataset.
func (d *Dataset) Close() {
	container.FileOf(d).Close()
	d.ids = [2]IDs{}
	d.edges = [2]Adjacency{}
	d.weights = nil
}
