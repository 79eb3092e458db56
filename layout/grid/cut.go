package grid

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	"github.com/cube3d/cube3d/internal/cast"
	"github.com/cube3d/cube3d/internal/mapping"
	"github.com/cube3d/cube3d/internal/safefile"
	"github.com/cube3d/cube3d/layout/dataset"
)

const (
	// writeBuffers is shared among the writers of all strips.
	writeBuffers = 2 << 20
	// step is how many edges or rows are read between releases of the source.
	step = 1 << 17
)

// cut returns the one-chunk grid g in p chunks. It reads g twice, in order:
// to size the strips and to fill them.
func (g *Grid) cut(ctx context.Context, p int, tempDir string) (*Grid, error) {
	out := &Grid{near: g.near, far: g.far, p: p}
	starts := make([]uint32, p+1)
	for i := range p {
		_, hi := out.Far(i)
		starts[i+1] = uint32(hi)
	}
	next := make([]uint64, p+1) // each strip's next edge
	err := g.eachPiece(ctx, starts, func(i, lo, hi int) { next[i+1] += uint64(hi - lo) }, func() {})
	if err != nil {
		return nil, err
	}
	for i := range p {
		next[i+1] += next[i]
	}

	file, err := safefile.NewScratch(tempDir)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	neighborsAt := 8 * (int64(p)*int64(g.near) + 1)
	valuesAt := neighborsAt + 4*int64(next[p])
	buffer := max(writeBuffers/(3*p), 4096)
	var offsets, neighbors, values []*bufio.Writer
	for i := range p {
		// The first offset is 0; each strip then writes where its rows end.
		offsets = append(offsets, file.Writer(8*(int64(i)*int64(g.near)+1), buffer))
		neighbors = append(neighbors, file.Writer(neighborsAt+4*int64(next[i]), buffer))
		values = append(values, file.Writer(valuesAt+4*int64(next[i]), buffer))
	}
	// A bufio.Writer keeps its first error for Flush.
	var local []uint32
	err = g.eachPiece(ctx, starts, func(i, lo, hi int) {
		local = local[:0]
		for _, n := range g.edges.Neighbors[lo:hi] {
			local = append(local, n-starts[i])
		}
		_, _ = neighbors[i].Write(cast.Bytes(local))
		_, _ = values[i].Write(cast.Bytes(g.edges.Values[lo:hi]))
		next[i] += uint64(hi - lo)
	}, func() {
		for i, w := range offsets {
			_, _ = w.Write(binary.NativeEndian.AppendUint64(w.AvailableBuffer(), next[i]))
		}
	})
	_, first := file.WriteAt(make([]byte, 8), 0)
	err = cmp.Or(err, first)
	for _, w := range slices.Concat(offsets, neighbors, values) {
		err = cmp.Or(err, w.Flush())
	}
	if err != nil {
		return nil, err
	}
	if out.own, err = mapping.File(file.File); err != nil {
		return nil, err
	}
	data := out.own.Bytes
	out.region, out.edges = &out.own, dataset.Adjacency{
		Offsets:   cast.Slice[uint64](data[:neighborsAt]),
		Neighbors: cast.Slice[uint32](data[neighborsAt:valuesAt]),
		Values:    cast.Slice[float32](data[valuesAt:]),
	}
	return out, nil
}

// eachPiece calls piece for each run of a row's edges that lies in one chunk,
// and endRow after each row. Chunk i begins at starts[i].
func (g *Grid) eachPiece(ctx context.Context, starts []uint32, piece func(i, lo, hi int), endRow func()) error {
	offsets, neighbors := g.edges.Offsets, g.edges.Neighbors
	var at, keptRow, keptEdge int
	forget := func(row int) error {
		release(g, offsets[keptRow:row+1])
		release(g, neighbors[keptEdge:at])
		release(g, g.edges.Values[keptEdge:at])
		keptRow, keptEdge = row, at
		return context.Cause(ctx)
	}
	for row := range g.near {
		for i, end := 0, int(offsets[row+1]); ; {
			if at-keptEdge+row-keptRow >= step {
				if err := forget(row); err != nil {
					return err
				}
			}
			if at == end {
				break
			}
			for neighbors[at] >= starts[i+1] {
				i++
			}
			lo := at
			for limit := min(end, lo+step); at < limit && neighbors[at] < starts[i+1]; at++ {
			}
			piece(i, lo, at)
		}
		endRow()
	}
	return forget(g.near)
}
