package grid

import (
	"cmp"
	"context"
	"slices"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout/dataset"
)

const (
	windowBytes = 128 << 10
	// maxPiece is the most edges that are handled at a time.
	maxPiece = 4096
)

// Cut returns the one-chunk grid g in p chunks, in a scratch file in tempDir. It reads g twice, in order:
// to size the strips and to fill them.
func (g *Grid) Cut(ctx context.Context, p int, tempDir string) (*Grid, error) {
	out := &Grid{near: g.near, far: g.far, p: p}
	starts := make([]uint32, p+1)
	for i := range p {
		_, hi := out.Far(i)
		starts[i+1] = uint32(hi)
	}
	next := make([]uint64, p+1) // each strip's next edge
	err := g.eachPiece(ctx, starts, func(i, _ int, neighbors []uint32) { next[i+1] += uint64(len(neighbors)) }, func() {})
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
	neighborsAt := 8 * (int64(p)*int64(g.near) + 1)
	valuesAt := neighborsAt + 4*int64(next[p])
	err = file.Allocate(valuesAt + 4*int64(next[p]))
	if err == nil {
		err = g.fill(ctx, file, starts, next, neighborsAt, valuesAt)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	out.own, err = file.Map()
	if err != nil {
		return nil, err
	}
	data := out.own.Bytes
	out.file = &out.own
	out.edges = dataset.Adjacency{
		Offsets:   cast.Slice[uint64](data[:neighborsAt]),
		Neighbors: cast.Slice[uint32](data[neighborsAt:valuesAt]),
		Values:    cast.Slice[float32](data[valuesAt:]),
	}
	return out, nil
}

func (g *Grid) fill(
	ctx context.Context, file *safefile.Scratch, starts []uint32, next []uint64, neighborsAt, valuesAt int64,
) error {
	p := len(starts) - 1
	size := spill.BufferSize(3 * p)
	var offsets, neighbors, values []*spill.Writer
	for i := range p {
		// The first offset is 0; each strip then writes where its rows end.
		offsets = append(offsets, spill.NewWriter(file, 8*(int64(i)*int64(g.near)+1), size))
		neighbors = append(neighbors, spill.NewWriter(file, neighborsAt+4*int64(next[i]), size))
		values = append(values, spill.NewWriter(file, valuesAt+4*int64(next[i]), size))
	}
	source := mapping.NewWindow(g.file, g.edges.Values, windowBytes)
	local := make([]uint32, maxPiece)
	err := g.eachPiece(ctx, starts, func(i, at int, piece []uint32) {
		for k, n := range piece {
			local[k] = n - starts[i]
		}
		neighbors[i].Put(cast.Bytes(local[:len(piece)]))
		values[i].Put(cast.Bytes(source.Slice(at, at+len(piece))))
		next[i] += uint64(len(piece))
	}, func() {
		for i, w := range offsets {
			w.Put(cast.Bytes(next[i : i+1]))
		}
	})
	for _, w := range slices.Concat(offsets, neighbors, values) {
		err = cmp.Or(err, w.Close())
	}
	return err
}

// eachPiece calls piece for each run of a row's edges, from edge at on, that
// lies in one chunk, and endRow after each row. Chunk i begins at starts[i].
func (g *Grid) eachPiece(
	ctx context.Context, starts []uint32, piece func(i, at int, neighbors []uint32), endRow func(),
) error {
	offsets := mapping.NewWindow(g.file, g.edges.Offsets, windowBytes)
	neighbors := mapping.NewWindow(g.file, g.edges.Neighbors, windowBytes)
	return parallel.Guard(func() error {
		for row, at := 0, 0; row < g.near; row++ {
			for i, end := 0, int(offsets.At(row+1)); at < end; {
				rest := neighbors.Slice(at, min(end, at+maxPiece))
				for rest[0] >= starts[i+1] {
					i++
				}
				n := 1
				for n < len(rest) && rest[n] < starts[i+1] {
					n++
				}
				piece(i, at, rest[:n])
				at += n
			}
			endRow()
			if row%1024 == 0 && ctx.Err() != nil {
				break
			}
		}
		return context.Cause(ctx)
	})
}
