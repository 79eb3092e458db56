package cube

// Out of core, a process's edges go to a scratch file as they arrive. They are then sorted into
// another, by the replica at each end, which the executor streams as it would a dataset.

import (
	"cmp"
	"context"
	"math"

	"github.com/cube3d/cube3d/internal/cluster/replica"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/dataset"
)

// arrivedEdges are in the order in which they came.
type arrivedEdges struct {
	// job ends the reading early.
	job   context.Context
	file  *safefile.Scratch
	bytes int64
}

func (a *arrivedEdges) close() { a.file.Close() }

func (a *arrivedEdges) count() int64 { return a.bytes / (4 * edgeWords) }

// each is an edgeStream.
func (a *arrivedEdges) each(visit func(words []uint32)) error {
	const step = 4 * edgeWords << 12
	r := spill.NewReader(a.file, 0, a.bytes, spill.BufferSize(1))
	for left := a.bytes; !r.Done() && a.job.Err() == nil; left -= step {
		visit(cast.Slice[uint32](r.Next(int(min(left, step)))))
	}
	return cmp.Or(r.Close(), context.Cause(a.job))
}

// distribute sends each edge of this rank's share of the dataset to so many ranks, from one on.
func (e *Engine) distribute(route func(ends [2]uint32) (rank, copies int)) (*arrivedEdges, error) {
	file, err := safefile.NewScratch(e.executor.Options().TempDir)
	if err != nil {
		return nil, err
	}
	w := spill.NewWriter(file, 0, spill.BufferSize(1))
	edges := e.newShuffle(edgeWords, func(words []uint32) error {
		_, err := w.Write(cast.Bytes(words))
		return cmp.Or(err, e.checkEdges([][]uint32{words}))
	})
	values := mapping.NewWindow(container.FileOf(e.data).Region(), e.data.Adjacency(layout.U).Values, container.WalkStep)
	record := make([]uint32, edgeWords)
	lo, hi := layout.Range(int(e.data.Info().Edges), e.Size(), e.Rank())
	e.eachEdge(lo, hi, func(at int, u, v uint32) {
		record = append(record[:0], u, v, math.Float32bits(values.At(at)))
		first, copies := route([2]uint32{u, v})
		for rank := first; rank < first+copies; rank++ {
			edges.send(rank, record)
		}
	})
	err = edges.finish()
	arrived := &arrivedEdges{job: e.mesh.Context(), file: file, bytes: w.Offset()}
	if err := cmp.Or(err, w.Close()); err != nil {
		arrived.close()
		return nil, err
	}
	return arrived, nil
}

// arrangeInFiles builds both forms.
func (e *Engine) arrangeInFiles() error {
	if err := e.arrangeInFile(flat); err != nil || e.Layers() == 1 {
		return err
	}
	return e.arrangeInFile(layered)
}

func (e *Engine) arrangeInFile(f form) error {
	layers := e.planner.layersIn(f)
	edges, err := e.distribute(func(ends [2]uint32) (rank, copies int) {
		return e.partitioner.Edge(int(ends[layout.U]), int(ends[layout.V])) / layers * layers, layers
	})
	if err != nil {
		return err
	}
	defer edges.close()
	a, index, err := e.newArrangement(f, edges.each)
	if err != nil {
		return err
	}
	if err := e.sortIntoFile(a, edges, index, layout.U, layout.V); err != nil {
		return err
	}
	a.describe(e.planner.graph.Bipartite)
	return nil
}

// adjacencyPlace is where one side's three arrays lie in a part's file.
type adjacencyPlace struct{ offsets, neighbors, values, end int64 }

// sortIntoFile gives an arrangement its edges, by the replicas on some sides.
func (e *Engine) sortIntoFile(a *arrangement, edges *arrivedEdges, index [2]*replica.Map, sides ...layout.Side) error {
	file, err := safefile.NewScratch(e.executor.Options().TempDir)
	if err != nil {
		return err
	}
	var places [2]adjacencyPlace
	var size int64
	for _, side := range sides {
		at := &places[side]
		at.offsets = size
		at.neighbors = at.offsets + formats.OffsetBytes*int64(len(a.replicas[side].Vertices)+1)
		at.values = at.neighbors + formats.NeighborBytes*edges.count()
		at.end = at.values + formats.ValueBytes*edges.count()
		size = at.end
	}
	err = file.Allocate(size)
	for i := 0; i < len(sides) && err == nil; i++ {
		side := sides[i]
		err = e.writeRows(file, places[side], edges, index, side, len(a.replicas[side].Vertices))
	}
	if err != nil {
		file.Close()
		return err
	}
	a.file, err = file.Map()
	if err != nil {
		return err
	}
	a.local.File = &a.file
	for _, side := range sides {
		at, data := places[side], a.file.Bytes
		a.local.Edges[side] = dataset.Adjacency{
			Offsets:   cast.Slice[uint64](data[at.offsets:at.neighbors]),
			Neighbors: cast.Slice[uint32](data[at.neighbors:at.values]),
			Values:    cast.Slice[float32](data[at.values:at.end]),
		}
	}
	return nil
}

// writeRows writes the edges by their ends on one side, which has so many replicas.
func (e *Engine) writeRows(
	file *safefile.Scratch, at adjacencyPlace, edges *arrivedEdges, index [2]*replica.Map, side layout.Side, rows int,
) error {
	sorted, err := e.writeOffsets(file, at.offsets, edges, index[side], side, rows)
	if err != nil {
		return err
	}
	defer sorted.close()
	record := make([]uint32, edgeWords)
	err = edges.each(func(words []uint32) {
		for ; len(words) > 0; words = words[edgeWords:] {
			record[rowWord] = index[side].At(words[side])
			record[neighborWord] = index[side.Other()].At(words[side.Other()])
			record[keyWords] = words[2]
			sorted.add(record)
		}
	})
	if err != nil {
		return err
	}
	neighbors := spill.NewWriter(file, at.neighbors, spill.BufferSize(2))
	values := spill.NewWriter(file, at.values, spill.BufferSize(2))
	err = sorted.each(func(record []uint32) {
		neighbors.Put(cast.Bytes(record[neighborWord:keyWords]))
		values.Put(cast.Bytes(record[keyWords:]))
	})
	return cmp.Or(err, neighbors.Close(), values.Close())
}

// writeOffsets counts the edges of each row, and returns a sorter for them.
func (e *Engine) writeOffsets(
	file *safefile.Scratch, at int64, edges *arrivedEdges, index *replica.Map, side layout.Side, rows int,
) (*sorter, error) {
	var mem mapping.Arena
	defer mem.Close()
	offsets := mapping.Make[uint64](&mem, rows+1)
	if err := mem.Err(); err != nil {
		return nil, err
	}
	err := edges.each(func(words []uint32) {
		for end := int(side); end < len(words); end += edgeWords {
			offsets[int(index.At(words[end]))+1]++
		}
	})
	if err != nil {
		return nil, err
	}
	for row := range rows {
		offsets[row+1] += offsets[row]
	}
	if _, err := file.WriteAt(cast.Bytes(offsets), at); err != nil {
		return nil, err
	}
	return e.newSorter(rowSizes{offsets: mapping.NewWindow(nil, offsets, 0), rows: rows, copies: 1}, edgeWords)
}
