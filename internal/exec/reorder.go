package exec

// A property of edges moves from one order to another by a distribution sort.
// The first sweep appends each value, with its new row, to the bucket that holds
// that row. The second puts each bucket in order in memory. In every order a
// vertex meets its neighbours in rising order, so each value goes to the next
// free place in its row, and no permutation has to be stored.

import (
	"cmp"
	"context"
	"encoding/binary"
	"math/bits"
	"sort"

	"github.com/cube3d/cube3d/internal/host/parallel"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/formats"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
	"github.com/cube3d/cube3d/layout/cost"
)

const (
	// rowTag is the size of a record's row, counted within its bucket.
	rowTag = 4
	// usualBuckets keeps each bucket's spill buffer large.
	usualBuckets = 96
	// minBucketBytes is about what the second-level cache holds.
	minBucketBytes = 512 << 10
	// pieceBytes is how many bytes of records are handled at a time.
	pieceBytes = 256 << 10
)

// reorderScratch is the space that the buckets of a property take.
func reorderScratch(at place) int64 { return at.rows() * int64(rowTag+at.layerBytes()[0]) }

// reorderTraffic is what reorder moves for all layers of a property.
func (p *planner) reorderTraffic(to, from place) (t cost.Traffic) {
	for _, size := range to.layerBytes() {
		t.Read += to.rows()*formats.NeighborBytes + (from.order.rows()+2*to.order.rows())*formats.OffsetBytes
		if p.OutOfCore {
			each := int64(rowTag + 2*size)
			t = t.Plus(to.rows(), cost.Traffic{Read: each, Written: each})
		}
	}
	return t
}

// bucket is a run of rows of the new order, through all its strips.
type bucket struct {
	task
	spillAt int
}

type reordering struct {
	x        *Executor
	graph    cost.Graph
	dst, src *column
	to, from order
	threads  int
	record   int // bytes
	size     limits
	buckets  []bucket
	// coarse gives, for a row shifted right by shift, a bucket at or before its own.
	coarse []int32
	shift  int
	spill  *column
}

func (x *Executor) reorder(ctx context.Context, dst *column, to order, src *column, from order) error {
	if dst.rowBytes == 0 {
		return nil
	}
	if to.part.ByTarget != nil {
		return x.permute(ctx, dst, src, to)
	}
	r := &reordering{x: x, graph: to.part.Graph, dst: dst, src: src, to: to, from: from, record: rowTag + dst.rowBytes}
	// The second sweep holds a bucket's values and its rows' offsets for each thread.
	memory := int(x.planner.reorderMemory())
	bytes := min(max(dst.rows*dst.rowBytes/usualBuckets, minBucketBytes), memory/3)
	r.size = limits{rows: max(bytes/2/formats.OffsetBytes, 1), edges: max(bytes/dst.rowBytes, 1)}
	r.threads = min(max(memory/(2*bytes+2*pieceBytes), 1), len(x.workers))
	x.FreeBuffers()
	defer x.FreeBuffers()
	t, err := x.newTable(r.cutBuckets(), x.planner.OutOfCore, 1)
	if err != nil {
		return err
	}
	defer t.close()
	r.spill = t[0]
	if err := r.distribute(ctx); err != nil {
		return err
	}
	return r.gather(ctx)
}

// cutBuckets returns the size of the spill.
func (r *reordering) cutBuckets() (spillBytes int) {
	rows := r.x.newCutter(r.to, limits{rows: min(maxTaskRows, r.size.rows), edges: r.size.edges / 8}, nil)
	total := int(r.to.rows())
	rows.seek(0, Span{Hi: total})
	buf := &taskBuffers{offsets: make([]uint64, maxTaskRows+1)}
	for t := (task{}); rows.next(&t, buf); {
		r.addToBuckets(t)
	}
	for k := range r.buckets {
		b := &r.buckets[k]
		b.spillAt = spillBytes
		spillBytes += pages((b.endEdge - b.edge) * r.record)
	}
	r.shift = max(bits.Len(uint(total))-13, 0)
	for row := 0; row < total; row += 1 << r.shift {
		r.coarse = append(r.coarse, int32(sort.Search(len(r.buckets), func(k int) bool {
			return r.buckets[k].endRow > row
		})))
	}
	return spillBytes
}

func (r *reordering) addToBuckets(t task) {
	if n := len(r.buckets); n > 0 {
		last := &r.buckets[n-1]
		if t.endEdge-last.edge <= r.size.edges && t.endRow-last.row <= r.size.rows {
			last.endRow = t.endRow
			last.endEdge = t.endEdge
			return
		}
	}
	r.buckets = append(r.buckets, bucket{task: t})
}

// batch is one task's records, grouped by bucket.
type batch struct {
	task
	strip   int
	buffers taskBuffers
	records []byte
	ends    []int32
}

// distribute is the first sweep.
func (r *reordering) distribute(ctx context.Context) (err error) {
	source, n := r.x.grids[r.from], max(pieceBytes/r.record, 1)
	neighbors := gridColumn(r.x, source, source.Edges().Neighbors)
	if neighbors.file == nil {
		r.x.read.Add(int64(len(neighbors.memory)))
	}
	table{neighbors, r.src}.expect(r.src.rows, r.x.planner.aheadBytes())
	writers := make([]*spill.Writer, len(r.buckets))
	for k, b := range r.buckets {
		writers[k] = spill.NewWriter(r.spill, int64(b.spillAt), spill.BufferSize(len(writers)))
		defer func() { err = cmp.Or(err, writers[k].Close()) }()
	}
	batches := make([]batch, 2*r.threads)
	if err := r.x.held.reset(len(batches) * lines(n*r.record)); err != nil {
		return err
	}
	for i := range batches {
		b := &batches[i]
		b.buffers.offsets = make([]uint64, maxTaskRows+1)
		b.records = r.x.held.take(n * r.record)
		b.ends = make([]int32, len(writers))
	}
	rows := r.x.newCutter(r.from, limits{rows: maxTaskRows, edges: n, giant: n}, nil)
	near := r.graph.Vertices[r.from.near]
	next, strip := rows.shared(), -1
	return parallel.Pipeline{
		Threads: r.threads, Window: len(batches),
		Next: func(i int) (bool, error) {
			b := &batches[i%len(batches)]
			for !next(&b.task, &b.buffers) {
				strip++
				if strip == r.from.chunks {
					return false, nil
				}
				rows.seek(strip*near, Span{Hi: near})
			}
			b.strip = strip
			return true, nil
		},
		Work: func(worker, i int) error {
			return r.group(&batches[i%len(batches)], neighbors, &r.x.workers[worker].slab, n)
		},
		Commit: func(i int) error {
			b, start := &batches[i%len(batches)], 0
			for k, end := range b.ends {
				writers[k].Put(b.records[start : int(end)*r.record])
				start = int(end) * r.record
			}
			return nil
		},
	}.Run(ctx)
}

// group makes a task's records. It takes buffers for n edges from mem.
func (r *reordering) group(b *batch, neighborColumn *column, mem *slab, n int) error {
	size := r.src.rowBytes
	if err := mem.reset(3*lines(4*n) + lines(n*size)); err != nil {
		return err
	}
	raw, err := neighborColumn.view(mem.take(4*n), b.edge, b.endEdge)
	if err != nil {
		return err
	}
	values, err := r.src.view(mem.take(n*size), b.edge, b.endEdge)
	if err != nil {
		return err
	}
	neighbors := cast.Slice[uint32](raw)
	bucketOf := cast.Slice[uint32](mem.take(4 * n))[:len(neighbors)]
	tags := cast.Slice[uint32](mem.take(4 * n))
	firstFar, _ := r.x.grids[r.from].Far(b.strip)
	count := r.graph.Vertices
	clear(b.ends)
	for i, e := 0, 0; i < b.endRow-b.row; i++ {
		for end := int(b.offsets[i+1] - b.offsets[0]); e < end; e++ {
			row, far := b.row+i, firstFar+int(neighbors[e])
			if r.from.near != r.to.near {
				row, far = far, row
			}
			if r.to.chunks > 1 {
				row += layout.PartOf(count[r.to.near.Other()], r.to.chunks, far) * count[r.to.near]
			}
			k := r.coarse[row>>r.shift]
			for row >= r.buckets[k].endRow {
				k++
			}
			bucketOf[e] = uint32(k)
			tags[e] = uint32(row - r.buckets[k].row)
			b.ends[k]++
		}
	}
	var start int32
	for k, n := range b.ends {
		b.ends[k], start = start, start+n
	}
	if size == 4 { // the usual case, without a call for each value
		records, words := cast.Slice[uint64](b.records), cast.Slice[uint32](values)
		for e, k := range bucketOf {
			records[b.ends[k]] = uint64(words[e])<<32 | uint64(tags[e])
			b.ends[k]++
		}
		return nil
	}
	for e, k := range bucketOf {
		record := b.records[int(b.ends[k])*r.record:]
		binary.LittleEndian.PutUint32(record, tags[e])
		copy(record[rowTag:r.record], values[e*size:])
		b.ends[k]++
	}
	return nil
}

// gather is the second sweep.
func (r *reordering) gather(ctx context.Context) error {
	target := r.x.grids[r.to]
	offsets := gridColumn(r.x, target, target.Edges().Offsets)
	if offsets.file == nil {
		r.x.read.Add(int64(len(offsets.memory) - formats.OffsetBytes))
	}
	offsets.expect(offsets.rows, 4*r.size.rows*formats.OffsetBytes)
	// Each thread is in its own bucket, so read-ahead must span them all.
	r.spill.expect(r.spill.rows, max(r.x.planner.aheadBytes(), (r.threads+1)*r.size.edges*r.record))
	n := max(pieceBytes/r.record, 1)
	sizes := [3]int{r.size.rows * formats.OffsetBytes, n * r.record, max(r.size.edges, n) * r.dst.rowBytes}
	if err := r.x.held.reset(r.threads * (lines(sizes[0]) + lines(sizes[1]) + lines(sizes[2]))); err != nil {
		return err
	}
	buffers := make([][3][]byte, r.threads)
	for w := range buffers {
		buffers[w] = [3][]byte{r.x.held.take(sizes[0]), r.x.held.take(sizes[1]), r.x.held.take(sizes[2])}
	}
	return parallel.For(ctx, r.threads, len(r.buckets), func(worker, k int) error {
		b, buf := r.buckets[k], buffers[worker]
		cursors := buf[0][:(b.endRow-b.row)*formats.OffsetBytes]
		if err := offsets.read(cursors, b.row); err != nil {
			return err
		}
		// A row too long for a bucket is alone in one, and is in order already.
		for lo := b.edge; lo < b.endEdge; lo += r.size.edges {
			if err := r.place(b, lo, min(lo+r.size.edges, b.endEdge), cast.Slice[uint64](cursors), buf[1],
				buf[2]); err != nil {
				return err
			}
		}
		return nil
	})
}

// place stores the values of a bucket's edges lo up to hi.
func (r *reordering) place(b bucket, lo, hi int, cursors []uint64, in, out []byte) error {
	size := r.dst.rowBytes
	out = out[:(hi-lo)*size]
	if r.dst.file == nil {
		out = r.dst.memory[lo*size : hi*size]
	}
	for at, end := b.spillAt+(lo-b.edge)*r.record, b.spillAt+(hi-b.edge)*r.record; at < end; at += len(in) {
		records, err := r.spill.view(in, at, min(at+len(in), end))
		if err != nil {
			return err
		}
		if size == 4 {
			words := cast.Slice[uint32](out)
			for _, record := range cast.Slice[uint64](records) {
				words[int(cursors[uint32(record)])-lo] = uint32(record >> 32)
				cursors[uint32(record)]++
			}
			continue
		}
		for ; len(records) > 0; records = records[r.record:] {
			row := binary.LittleEndian.Uint32(records)
			copy(out[(int(cursors[row])-lo)*size:], records[rowTag:r.record])
			cursors[row]++
		}
	}
	if r.dst.file == nil {
		return nil
	}
	return r.dst.write(out, lo)
}
