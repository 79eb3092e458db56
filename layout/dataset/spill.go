package dataset

// A dataset that does not fit in memory is built from runs that do:
//
//  1. Each run goes to disk with its own sorted ids, and its edges numbered by them.
//  2. The runs' ids are merged. That gives each run a table from its numbers to
//     the final ones, which keeps their order.
//  3. Each run is sorted by target and by source, and renumbered.
//  4. The sorted runs are merged, once for each side.
//
// Every step reads and writes in order, and no step holds more than one run.
//
// In a group, each process has runs of its own. Before steps 2 and 4 the runs are cut at splitters,
// as in a sample sort, and each process is sent one range of all of them to merge. Rank 0 joins the results.

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/mapping"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
)

const (
	// recordBytes is a sorted edge: its row and neighbour as one key, and its value.
	recordBytes = 12
	// spillBytes is the most scratch space that an edge takes at once.
	spillBytes = 3 * recordBytes
)

// spilledRun says where a run's parts are in the scratch files.
type spilledRun struct {
	vertices [2]int
	ids      [2]extent // each side's, with a length before each id
	edges    int
	triples  int64
	// first is the number of edges in earlier runs.
	first int64
}

// spilled is the runs that are on disk.
type spilled struct {
	runs  []spilledRun
	file  *safefile.Scratch
	end   int64
	edges int64
	// idSamples are spread over each run's ids.
	idSamples [2][][]byte
}

func (s *spilled) close() {
	if s != nil {
		s.file.Close()
	}
}

// spillRun is step 1. It empties the builder's run.
func (b *Builder) spillRun() error {
	if b.spilled == nil {
		file, err := safefile.NewScratch(b.opts.TempDir)
		if err != nil {
			return err
		}
		b.spilled = &spilled{file: file}
	}
	s := b.spilled
	if err := b.checkRuns(int64(len(s.runs))); err != nil {
		return err
	}
	var mem mapping.Arena
	defer mem.Close()
	defer b.run.close()
	ids, err := b.run.number(context.Background(), &mem, b.opts.Threads)
	if err != nil {
		return err
	}
	b.run.storeOnes()
	r := spilledRun{edges: b.run.edges, first: s.edges}
	w := spill.NewWriter(s.file, s.end, spill.BufferSize(1))
	var length [idLengthBytes]byte
	for _, side := range b.idSides() {
		start := w.Offset()
		for i := range ids[side].Len() {
			binary.NativeEndian.PutUint32(length[:], uint32(len(ids[side].At(i))))
			w.Put(length[:])
			w.Put(ids[side].At(i))
		}
		r.ids[side] = extent{file: s.file, lo: start, hi: w.Offset()}
		if b.opts.Group.Size() > 1 {
			s.sampleIDs(side, ids[side])
		}
	}
	r.triples = w.Offset()
	for array := range 3 {
		for _, block := range b.run.blocks {
			w.Put(block.arrays()[array])
		}
	}
	s.end = w.Offset()
	for side, table := range ids {
		r.vertices[side] = table.Len()
	}
	s.runs = append(s.runs, r)
	s.edges += int64(r.edges)
	return w.Close()
}

// sampleIDs takes fewer of each run as there are more runs, so that the samples stay small.
func (s *spilled) sampleIDs(side layout.Side, ids IDs) {
	const longest = 256
	samples := min(max(samplesPerRank/(len(s.runs)+1), 1), ids.Len())
	for i := range samples {
		if id := ids.At((2*i + 1) * ids.Len() / (2 * samples)); len(id) <= longest {
			s.idSamples[side] = append(s.idSamples[side], bytes.Clone(id))
		}
	}
}

// idSides lists the sides that have ids of their own.
func (b *Builder) idSides() []layout.Side {
	if b.opts.Graph {
		return []layout.Side{layout.U}
	}
	return []layout.Side{layout.U, layout.V}
}

func (t triples) arrays() [3][]byte {
	return [3][]byte{cast.Bytes(t.ends[0]), cast.Bytes(t.ends[1]), cast.Bytes(t.values)}
}

// sortRun is step 3.
func (b *Builder) sortRun(ctx context.Context, m *merger, run int) error {
	r := m.runs[run]
	var mem mapping.Arena
	defer mem.Close()
	final := [2][]uint32{mapping.Make[uint32](&mem, r.vertices[0]), mapping.Make[uint32](&mem, r.vertices[1])}
	block, err := b.run.newBlock(r.edges)
	err = cmp.Or(err, mem.Err())
	if err != nil {
		return err
	}
	for side, table := range final {
		err = cmp.Or(err, m.ids[side].readTable(run, table))
	}
	for k, array := range block.arrays() {
		err = cmp.Or(err, spill.ReadAll(m.file, array, r.triples+int64(k*len(array))))
	}
	if err != nil {
		return err
	}
	b.run.blocks = []triples{block}
	b.run.edges = r.edges
	b.run.valued = true
	byTarget, err := b.run.byTarget(ctx, r.vertices, b.opts.Threads)
	if err != nil {
		return err
	}
	defer byTarget.mem.Close()
	if err := m.writeSorted(byTarget, r, final); err != nil {
		return err
	}
	bySource, err := byTarget.transpose(ctx, r.vertices[layout.U], b.opts.Threads)
	if err != nil {
		return err
	}
	defer bySource.mem.Close()
	return m.writeSorted(bySource, r, final)
}

func (m *merger) writeSorted(edges *sortedEdges, r spilledRun, final [2][]uint32) error {
	w := spill.NewWriter(m.sorted[edges.side], r.first*recordBytes, spill.BufferSize(1))
	records, far := make([]uint32, 0, 3<<10), final[edges.side.Other()]
	values := cast.Slice[uint32](cast.Bytes(edges.Values))
	for local, row := range final[edges.side] {
		for at := edges.Offsets[local]; at < edges.Offsets[local+1]; at++ {
			// In little-endian order the first two words read as the key.
			records = append(records, far[edges.Neighbors[at]], row, values[at])
			if len(records) == cap(records) {
				w.Put(cast.Bytes(records))
				records = records[:0]
			}
		}
	}
	w.Put(cast.Bytes(records))
	return w.Close()
}
