package dataset

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sort"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
)

// rowRange is one process's stretch of an adjacency.
type rowRange struct {
	ends      *column[uint64]
	neighbors *column[uint32]
	values    *column[float32]
	summary   rangeSummary
}

// rangeSummary is what the other processes need to know of a range.
type rangeSummary struct {
	// Info has the count of edges, the bounds of their values, and the greatest degree.
	Info Info
	// Refused is the first pair, by side, to which the rule for duplicates gave no value.
	Refused *[2]uint32
}

// mergeEdges is step 4.
func (m *merger) mergeEdges(ctx context.Context, w *container.Writer, info *Info, side layout.Side) (err error) {
	own := rowRange{
		ends:      newColumn[uint64](m.scratch(&err)),
		neighbors: newColumn[uint32](m.scratch(&err)),
		values:    newColumn[float32](m.scratch(&err)),
	}
	defer own.close()
	inbox := m.scratch(&err)
	if err != nil {
		return err
	}
	lists, bounds, err := m.exchangeEdges(side, inbox)
	if err != nil {
		return err
	}
	rank := m.group.Rank()
	if err := own.merge(ctx, slices.Concat(lists...), side, bounds[rank], bounds[rank+1], info.Duplicates); err != nil {
		return err
	}
	inbox.Close()
	m.sorted[side].Close()

	all, err := collective.Gather(m.group, own.summary)
	if err != nil {
		return err
	}
	var edgesBefore int64
	info.Edges = 0
	for from, summary := range all {
		if summary.Refused != nil {
			return m.refusal(info.Duplicates, *summary.Refused)
		}
		if from == rank {
			edgesBefore = info.Edges
		}
		info.include(summary.Info)
	}
	return own.write(m.group, w, side, edgesBefore)
}

// include takes the edges of a later range into account.
func (info *Info) include(later Info) {
	for side, degree := range later.MaxDegree {
		info.MaxDegree[side] = max(info.MaxDegree[side], degree)
	}
	if later.Edges == 0 {
		return
	}
	edges := info.Edges + later.Edges
	info.count(later.Min)
	info.count(later.Max)
	info.Edges = edges
}

func (m *merger) refusal(rule Duplicates, pair [2]uint32) error {
	var ids [2][]byte
	for side, vertex := range pair {
		id, err := m.ids[side].id(m.group, vertex)
		if err != nil {
			return err
		}
		ids[side] = id
	}
	return rule.refusal(ids[layout.U], ids[layout.V])
}

// exchangeEdges gives each rank the edges of one range of rows, from every run. It also returns the ranges' bounds.
func (m *merger) exchangeEdges(side layout.Side, inbox *safefile.Scratch) (in byRank, bounds []uint32, err error) {
	rowAt := func(edge int64) uint32 {
		var record [recordBytes]byte
		_, readErr := m.sorted[side].ReadAt(record[:], edge*recordBytes)
		err = cmp.Or(err, readErr)
		return uint32(binary.NativeEndian.Uint64(record[:]) >> 32)
	}
	var samples []uint32
	for edge := int64(0); edge < m.edges && m.group.Size() > 1; edge += m.edges/(4*samplesPerRank) + 1 {
		samples = append(samples, rowAt(edge))
	}
	splitters, choiceErr := chooseSplitters(m.group, samples, cmp.Compare)
	out := make(byRank, m.group.Size())
	for _, r := range m.runs {
		offsets := make([]int64, len(out)-1)
		for i, row := range splitters {
			before := sort.Search(r.edges, func(edge int) bool { return rowAt(r.first+int64(edge)) >= row })
			offsets[i] = (r.first + int64(before)) * recordBytes
		}
		out.cut(extent{m.sorted[side], r.first * recordBytes, (r.first + int64(r.edges)) * recordBytes}, offsets)
	}
	if err := cmp.Or(err, choiceErr); err != nil {
		return nil, nil, err
	}
	in, err = exchange(m.group, out, inbox)
	return in, slices.Concat([]uint32{0}, splitters, []uint32{uint32(m.ids[side].count())}), err
}

// merge fills the rows from first up to end. It stops at a pair that is refused.
func (r *rowRange) merge(
	ctx context.Context, lists []extent, side layout.Side, first, end uint32, rule Duplicates,
) error {
	info := &r.summary.Info
	row, rowStart := first, int64(0)
	endRowsBefore := func(next uint32) {
		for ; row < next; row++ {
			info.MaxDegree[side] = max(info.MaxDegree[side], int(info.Edges-rowStart))
			r.ends.add(uint64(info.Edges))
			rowStart = info.Edges
		}
	}
	err := eachPair(ctx, lists, func(vertex, neighbor uint32, same repeats) bool {
		value, ok := rule.merge(same)
		if !ok {
			r.summary.Refused = &[2]uint32{}
			r.summary.Refused[side] = vertex
			r.summary.Refused[side.Other()] = neighbor
			return false
		}
		endRowsBefore(vertex)
		r.neighbors.add(neighbor)
		r.values.add(value)
		info.count(value)
		return true
	})
	endRowsBefore(end)
	return err
}

func (r *rowRange) write(g Group, w *container.Writer, side layout.Side, edgesBefore int64) error {
	if err := writeOffsets(g, w, sectionName(side, "offsets"), r.ends, edgesBefore); err != nil {
		return err
	}
	if err := writeSection(g, w, sectionName(side, "neighbors"), r.neighbors); err != nil {
		return err
	}
	return writeSection(g, w, sectionName(side, "values"), r.values)
}

func (r *rowRange) close() {
	r.ends.file.Close()
	r.neighbors.file.Close()
	r.values.file.Close()
}

// eachPair visits the distinct pairs of some sorted lists, in order, for as long as visit returns true.
func eachPair(ctx context.Context, lists []extent, visit func(vertex, neighbor uint32, same repeats) bool) (err error) {
	readers := make([]*spill.Reader, len(lists))
	current := make([]float32, len(lists))
	var h heads
	next := func(run int) (key uint64, more bool) {
		if readers[run].Done() {
			return 0, false
		}
		record := readers[run].Next(recordBytes)
		current[run] = math.Float32frombits(binary.NativeEndian.Uint32(record[8:]))
		return binary.NativeEndian.Uint64(record), true
	}
	for run, list := range lists {
		readers[run] = list.reader(spill.BufferSize(len(lists)))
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
		if !visit(uint32(key>>32), uint32(key), same) {
			break
		}
		if step%cancelStep == 0 {
			err = context.Cause(ctx)
		}
	}
	for _, r := range readers {
		// A failed read explains whatever else went wrong.
		err = cmp.Or(r.Close(), err)
	}
	return err
}
