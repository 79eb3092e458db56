package dataset

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"math"

	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
)

// head is the next thing in one run. Equal keys come in the order of the runs,
// which is the order of the input.
type head struct {
	key uint64
	run int
}

// heads is a binary heap with the least head first. tie, if set, compares two
// runs whose keys are equal.
type heads struct {
	heap []head
	tie  func(a, b int) int
}

func (h *heads) less(a, b head) bool {
	if a.key != b.key {
		return a.key < b.key
	}
	if h.tie != nil {
		return cmp.Or(h.tie(a.run, b.run), a.run-b.run) < 0
	}
	return a.run < b.run
}

func (h *heads) push(next head) {
	h.heap = append(h.heap, next)
	for i := len(h.heap) - 1; i > 0 && h.less(next, h.heap[(i-1)/2]); i = (i - 1) / 2 {
		h.heap[i] = h.heap[(i-1)/2]
		h.heap[(i-1)/2] = next
	}
}

// advance gives the least run its next key, or removes it if it has no more.
func (h *heads) advance(key uint64, more bool) {
	moved, heap := head{key, h.heap[0].run}, h.heap
	if !more {
		moved = heap[len(heap)-1]
		heap = heap[:len(heap)-1]
		h.heap = heap
		if len(heap) == 0 {
			return
		}
	}
	i := 0
	for child := 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && h.less(heap[child+1], heap[child]) {
			child++
		}
		if !h.less(heap[child], moved) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = moved
}

// column collects an array in a scratch file until it can become a section.
type column[T cast.Number] struct {
	file  *safefile.Scratch
	out   *spill.Writer
	batch []T
}

func newColumn[T cast.Number](dir string, failure *error) *column[T] {
	file, err := safefile.NewScratch(dir)
	*failure = cmp.Or(*failure, err)
	return &column[T]{file: file, out: spill.NewWriter(file, 0, spill.BufferSize(16)), batch: make([]T, 0, 1024)}
}

func (c *column[T]) add(v T) {
	c.batch = append(c.batch, v)
	if len(c.batch) == cap(c.batch) {
		c.flush()
	}
}

func (c *column[T]) flush() {
	c.out.Put(cast.Bytes(c.batch))
	c.batch = c.batch[:0]
}

// copyTo writes the column as a section. Its file stays open.
func (c *column[T]) copyTo(w *container.Writer, name string) error {
	c.flush()
	size := c.out.Offset()
	if err := c.out.Close(); err != nil {
		return err
	}
	in := spill.NewReader(c.file, 0, size, spill.BufferSize(1))
	w.Section(name)
	_, err := in.WriteTo(w)
	return cmp.Or(err, in.Close())
}

// idColumns are one side's merged ids.
type idColumns struct {
	offsets *column[uint64]
	text    *column[byte]
}

// at reads one id back, for a message.
func (c idColumns) at(i uint64) []byte {
	var span [2]uint64
	_, _ = c.offsets.file.ReadAt(cast.Bytes(span[:]), 8*int64(i))
	id := make([]byte, span[1]-span[0])
	_, _ = c.text.file.ReadAt(id, int64(span[0]))
	return id
}

// writeMerged writes a dataset whose runs are on disk.
func (b *Builder) writeMerged(ctx context.Context, w *container.Writer, info *Info) error {
	s, err := b.spilled, b.spillRun()
	var ids [2]idColumns
	for _, side := range b.idSides() {
		ids[side] = idColumns{newColumn[uint64](b.opts.TempDir, &err), newColumn[byte](b.opts.TempDir, &err)}
		defer ids[side].offsets.file.Close()
		defer ids[side].text.file.Close()
		if err == nil {
			info.Vertices[side], err = s.mergeIDs(ctx, w, side, ids[side])
		}
	}
	if b.opts.Graph {
		info.Vertices[layout.V] = info.Vertices[layout.U]
		ids[layout.V] = ids[layout.U]
	}
	for side := range s.sorted {
		if err == nil {
			s.sorted[side], err = safefile.NewScratch(b.opts.TempDir)
		}
	}
	for _, r := range s.runs {
		if err == nil {
			err = b.sortRun(ctx, r)
		}
	}
	s.file.Close()
	for _, side := range []layout.Side{layout.V, layout.U} {
		if err == nil {
			err = b.mergeEdges(ctx, w, info, side, ids)
		}
	}
	info.Repeats = s.edges - info.Edges
	return err
}

// cancelStep is how many items are merged between checks for cancellation.
const cancelStep = 1 << 16

// mergeIDs is step 2. It returns the number of distinct ids.
func (s *spilled) mergeIDs(
	ctx context.Context, w *container.Writer, side layout.Side, out idColumns,
) (count int, err error) {
	n, size := len(s.runs), spill.BufferSize(2*len(s.runs))
	readers := make([]*spill.Reader, n)
	tables := make([]*spill.Writer, n)
	current := make([][]byte, n)
	h := heads{tie: func(a, b int) int { return CompareIDs(current[a], current[b]) }}
	next := func(run int) (key uint64, more bool) {
		more = !readers[run].Done()
		if more {
			current[run] = readers[run].Next(int(binary.NativeEndian.Uint32(readers[run].Next(4))))
			key = sortKey(current[run])
		}
		return key, more
	}
	for run, r := range s.runs {
		readers[run] = spill.NewReader(s.file, r.ids[side][0], r.ids[side][1], size)
		tables[run] = spill.NewWriter(s.file, r.tables[side], size)
		if key, more := next(run); more {
			h.push(head{key, run})
		}
	}
	var last []byte
	var number [4]byte
	out.offsets.add(0)
	for step := 0; len(h.heap) > 0 && err == nil; step++ {
		run := h.heap[0].run
		if id := current[run]; count == 0 || !bytes.Equal(id, last) {
			last = append(last[:0], id...)
			out.text.out.Put(id)
			out.offsets.add(uint64(out.text.out.Offset()))
			binary.NativeEndian.PutUint32(number[:], uint32(count))
			count++
			if count > MaxVertices {
				err = errTooManyVertices
			}
		}
		tables[run].Put(number[:])
		h.advance(next(run))
		if step%cancelStep == 0 {
			err = cmp.Or(err, context.Cause(ctx))
		}
	}
	for run := range n {
		err = cmp.Or(err, readers[run].Close(), tables[run].Close())
	}
	return count, cmp.Or(err,
		out.offsets.copyTo(w, sectionName(side, "id_offsets")), out.text.copyTo(w, sectionName(side, "id_text")))
}

// mergeEdges is step 4.
func (b *Builder) mergeEdges(
	ctx context.Context, w *container.Writer, info *Info, side layout.Side, ids [2]idColumns,
) (err error) {
	offsets := newColumn[uint64](b.opts.TempDir, &err)
	neighbors := newColumn[uint32](b.opts.TempDir, &err)
	values := newColumn[float32](b.opts.TempDir, &err)
	defer offsets.file.Close()
	defer neighbors.file.Close()
	defer values.file.Close()
	if err != nil {
		return err
	}
	var rows, rowStart uint64 // the rows that have begun, and where the last one did
	beginRows := func(upTo uint64) {
		for at := uint64(info.Edges); rows <= upTo; rows, rowStart = rows+1, at {
			info.MaxDegree[side] = max(info.MaxDegree[side], int(at-rowStart))
			offsets.add(at)
		}
	}
	info.Edges = 0
	err = b.spilled.eachPair(ctx, side, func(key uint64, same repeats) error {
		value, ok := info.Duplicates.merge(same)
		if !ok {
			var pair [2][]byte
			pair[side] = ids[side].at(key >> 32)
			pair[side.Other()] = ids[side.Other()].at(key & math.MaxUint32)
			return info.Duplicates.refusal(pair[layout.U], pair[layout.V])
		}
		beginRows(key >> 32)
		neighbors.add(uint32(key))
		values.add(value)
		info.count(value)
		return nil
	})
	b.spilled.sorted[side].Close()
	if err != nil {
		return err
	}
	beginRows(uint64(info.Vertices[side]))
	return cmp.Or(offsets.copyTo(w, sectionName(side, "offsets")),
		neighbors.copyTo(w, sectionName(side, "neighbors")), values.copyTo(w, sectionName(side, "values")))
}

// eachPair visits the distinct keys of one side's sorted runs, in order.
func (s *spilled) eachPair(
	ctx context.Context, side layout.Side, visit func(key uint64, same repeats) error,
) (err error) {
	readers := make([]*spill.Reader, len(s.runs))
	current := make([]float32, len(s.runs))
	var h heads
	next := func(run int) (key uint64, more bool) {
		more = !readers[run].Done()
		if more {
			record := readers[run].Next(recordBytes)
			key = binary.NativeEndian.Uint64(record)
			current[run] = math.Float32frombits(binary.NativeEndian.Uint32(record[8:]))
		}
		return key, more
	}
	for run, r := range s.runs {
		readers[run] = spill.NewReader(s.sorted[side], r.first*recordBytes, (r.first+int64(r.edges))*recordBytes,
			spill.BufferSize(len(s.runs)))
		if key, more := next(run); more {
			h.push(head{key, run})
		}
	}
	for step := 0; len(h.heap) > 0 && err == nil; step++ {
		var same repeats
		key := h.heap[0].key
		for len(h.heap) > 0 && h.heap[0].key == key {
			run := h.heap[0].run
			same.add(current[run])
			h.advance(next(run))
		}
		err = visit(key, same)
		if step%cancelStep == 0 {
			err = cmp.Or(err, context.Cause(ctx))
		}
	}
	for _, r := range readers {
		// A failed read explains whatever else went wrong.
		err = cmp.Or(r.Close(), err)
	}
	return err
}
