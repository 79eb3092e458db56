// Package grid cuts a dataset's edges into P x P blocks, so that a block can be
// worked on with only one chunk of each side's vertices in memory.
//
// A grid is ordered for updating one side, the near side. It is stored as P
// strips. Strip i holds the edges whose far end is in chunk i, in order of near
// vertex, so block (i, j) is one run of strip i. Taking the blocks of a near
// chunk together is column order for Push and row order for Pull.
package grid

import (
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// Grid is some edges in blocks.
type Grid struct {
	near, far int // vertices on each side
	p         int
	edges     dataset.Adjacency // with the offsets of all strips, one after another
	// file holds the edges, unless it is nil. It may be the grid's own.
	file *mapping.Region
	own  mapping.Region
}

// New presents edges, which lie in file or else in memory, as a grid of one chunk. They reach so many far vertices.
func New(edges dataset.Adjacency, far int, file *mapping.Region) *Grid {
	return &Grid{near: len(edges.Offsets) - 1, far: far, p: 1, edges: edges, file: file}
}

// File returns the mapped file that holds the edges, or nil.
func (g *Grid) File() *mapping.Region { return g.file }

// Release takes what has been read through the mapping out of the resident set.
func (g *Grid) Release() {
	if g.file != nil {
		g.file.Release()
	}
}

// P is the number of chunks on each side.
func (g *Grid) P() int { return g.p }

// Near returns the vertices of chunk j of the near side.
func (g *Grid) Near(j int) (lo, hi int) { return layout.Range(g.near, g.p, j) }

// Far returns the vertices of chunk i of the far side.
func (g *Grid) Far(i int) (lo, hi int) { return layout.Range(g.far, g.p, i) }

// Strip returns the edges whose far end is in chunk i, with a row for every
// near vertex. Neighbours count from the start of the chunk. Offsets count
// through the whole grid, so that they can also index properties of its edges.
func (g *Grid) Strip(i int) dataset.Adjacency {
	strip := g.edges
	strip.Offsets = strip.Offsets[i*g.near:][:g.near+1]
	return strip
}

// Edges returns all the strips as one list, in which row i*n + v is vertex v in
// strip i, for n near vertices.
func (g *Grid) Edges() dataset.Adjacency { return g.edges }

// Close frees the scratch file, if there is one.
func (g *Grid) Close() { g.own.Close() }
