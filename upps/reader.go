package upps

import (
	"fmt"
	"slices"

	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

const (
	// neighborsAtOnce is the most of a list that a Reader gives at a time.
	neighborsAtOnce = 1 << 15
	// How many bytes are read from the file at a time, for vertices that come in order and for those that do not.
	orderedStep, scatteredStep = 16 << 10, 256
)

// Reader lets a kernel look things up in the whole dataset, by vertex number, on any process and
// within the memory budget. It is for one goroutine, and cheap enough to make for each batch.
// If the file cannot be read, the kernel's operation fails.
type Reader struct {
	data     *dataset.Dataset
	vertices [2]int
	file     *mapping.Region
	// inCore has the edges, if they may be used where they are mapped.
	inCore [2]dataset.Adjacency
	// Each side's windows are made when they are first needed.
	degrees, starts [2]*mapping.Window[uint64]
	neighbors       [2]*mapping.Window[uint32]
	ids             [2]*mapping.Strings
}

// NewReader returns a reader of e's dataset.
func NewReader(e Engine) *Reader {
	r := &Reader{data: e.Dataset(), vertices: e.Dataset().Info().Vertices, file: container.FileOf(e.Dataset()).Region()}
	if budgeted, known := e.(interface{ OutOfCore() bool }); known && !budgeted.OutOfCore() {
		r.inCore = [2]dataset.Adjacency{r.data.Adjacency(layout.U), r.data.Adjacency(layout.V)}
	}
	return r
}

func (r *Reader) check(side layout.Side, vertex int) {
	if uint(vertex) >= uint(r.vertices[side]) {
		r.refuse(side, vertex)
	}
}

func (r *Reader) refuse(side layout.Side, vertex int) {
	panic(fmt.Errorf("there is no vertex %d on the side %v, which has %d", vertex, side, r.vertices[side]))
}

// Degree is the number of edges that have a vertex on one side: on layout.U its out-degree, and on
// layout.V its in-degree. It is quick for a batch's own vertices. To have it at far ends, put it in a property.
func (r *Reader) Degree(side layout.Side, vertex int) int {
	r.check(side, vertex)
	if offsets := r.inCore[side].Offsets; offsets != nil {
		return int(offsets[vertex+1] - offsets[vertex])
	}
	if r.degrees[side] == nil {
		r.degrees[side] = mapping.NewWindow(r.file, r.data.Adjacency(side).Offsets, orderedStep)
	}
	span := r.degrees[side].Slice(vertex, vertex+2)
	return int(span[1] - span[0])
}

// ID returns a vertex's id, which is valid until the next call. Like Degree, it is for a batch's own vertices.
func (r *Reader) ID(side layout.Side, vertex int) []byte {
	r.check(side, vertex)
	if r.ids[side] == nil {
		ids := r.data.IDs(side)
		r.ids[side] = new(mapping.NewStrings(r.file, ids.Offsets, ids.Text, orderedStep))
	}
	return r.ids[side].At(vertex)
}

// Neighbors returns the numbers of a vertex's neighbours in rising order, after the first skip of them.
// A long list comes in pieces, so ask again while there are more. They are valid until the next call.
func (r *Reader) Neighbors(side layout.Side, vertex, skip int) (neighbors []uint32, more bool) {
	r.check(side, vertex)
	if edges := &r.inCore[side]; edges.Offsets != nil {
		lo, hi, more := nextPiece(edges.Offsets[vertex], edges.Offsets[vertex+1], skip)
		return edges.Neighbors[lo:hi], more
	}
	if r.starts[side] == nil {
		edges := r.data.Adjacency(side)
		r.starts[side] = mapping.NewWindow(r.file, edges.Offsets, scatteredStep)
		r.neighbors[side] = mapping.NewWindow(r.file, edges.Neighbors, scatteredStep)
	}
	span := r.starts[side].Slice(vertex, vertex+2)
	lo, hi, more := nextPiece(span[0], span[1], skip)
	return r.neighbors[side].Slice(lo, hi), more
}

// nextPiece is of the list that lies from start up to end.
func nextPiece(start, end uint64, skip int) (lo, hi int, more bool) {
	lo = min(int(start)+max(skip, 0), int(end))
	hi = min(lo+neighborsAtOnce, int(end))
	return lo, hi, hi < int(end)
}

// HasEdge reports whether there is an edge from a source to a target.
func (r *Reader) HasEdge(source, target int) bool {
	for skip := 0; ; skip += neighborsAtOnce {
		targets, more := r.Neighbors(layout.U, source, skip)
		at, found := slices.BinarySearch(targets, uint32(target))
		if at < len(targets) || !more {
			return found
		}
	}
}
