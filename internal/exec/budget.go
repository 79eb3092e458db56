package exec

import (
	"github.com/cube3d/cube3d/internal/host/budget"
	"github.com/cube3d/cube3d/internal/store/formats"
)

// A budget has three parts: a fixed reserve for the program, a share for the threads' buffers,
// and the room that is left for data.

// threadShare does not depend on the threads, so neither does the grid, nor any result.
func (p *planner) threadShare() int64 { return max(p.Memory/10, 6<<20) }

func (p *planner) room() int64 { return p.Memory - budget.Reserve - p.threadShare() - p.lent }

// budgetFor is the least budget that leaves so much room.
func (p *planner) budgetFor(room int64) int64 {
	room += p.lent
	return max((room+budget.Reserve)*10/9+10, room+budget.Reserve+p.threadShare())
}

// aheadBytes is how far the streams of a pass, between them, read ahead. In a
// cgroup little larger than the budget, more would be evicted before its turn.
func (p *planner) aheadBytes() int { return int(min(p.Memory/40, 32<<20)) }

// reorderMemory is what putting a table in another order may take.
func (p *planner) reorderMemory() int64 {
	if !p.verticesInFiles {
		return p.threadShare() / 2
	}
	return min(p.room()-p.residentBytes(), 4*p.threadShare()) / 2
}

func (at place) rows() int64 {
	if at.chunks > 0 {
		return at.part.Graph.Edges
	}
	return int64(at.part.Graph.Vertices[at.near])
}

func (at place) bytes() int64 {
	if at.spec.IsSet() {
		return int64(bitmapBytes(int(at.rows())))
	}
	return at.rows() * int64(at.spec.Bytes(at.part.Layers, at.part.Layer))
}

// inFile reports where a table lies.
func (p *planner) inFile(at place) bool {
	if at.chunks > 0 {
		return p.OutOfCore
	}
	return p.verticesInFiles && !at.spec.IsSet()
}

// residentBytes is the size of the tables that are in memory.
func (p *planner) residentBytes() (n int64) {
	for _, at := range p.stored {
		if !p.inFile(at) {
			n += at.bytes()
		}
	}
	return n
}

// scratchBytes is the size of the tables and grids that are in scratch files. A grid of one chunk is the part's own.
func (p *planner) scratchBytes() (n int64) {
	for _, at := range p.stored {
		if p.inFile(at) {
			n += at.bytes()
		}
	}
	for _, o := range p.grids {
		if o.chunks > 1 {
			n += o.bytes()
		}
	}
	return n
}

// mappingSlack covers what the system maps around the ends of a grid's arrays.
const mappingSlack = 4 << 20

// inCoreBytes is the memory that all tables and grids would take.
func (p *planner) inCoreBytes() (n int64) {
	for _, at := range p.stored {
		n += at.bytes()
	}
	for _, o := range p.grids {
		n += o.bytes() + mappingSlack
	}
	return n
}

func (o order) bytes() int64 {
	return o.part.Graph.Edges*(formats.NeighborBytes+formats.ValueBytes) + o.rows()*formats.OffsetBytes
}

// rows counts a vertex once in each strip.
func (o order) rows() int64 { return int64(o.chunks) * int64(o.part.Graph.Vertices[o.near]) }
