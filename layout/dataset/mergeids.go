package dataset

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	"github.com/cube3d/cube3d/internal/cluster/collective"
	"github.com/cube3d/cube3d/internal/store/cast"
	"github.com/cube3d/cube3d/internal/store/container"
	"github.com/cube3d/cube3d/internal/store/safefile"
	"github.com/cube3d/cube3d/internal/store/spill"
	"github.com/cube3d/cube3d/layout"
)

// numbering is the final numbers of one side's ids.
type numbering struct {
	// firsts has the first number of each rank's range of ids, and then the count of all.
	firsts []int64
	// ends and text are this process's range.
	ends *column[uint64]
	text *column[byte]
	// tables has, from each rank and for each of this process's runs, the places in that rank's range of the run's ids.
	tables byRank
}

func (n *numbering) count() int { return int(n.firsts[len(n.firsts)-1]) }

// numberIDs is step 2.
func (m *merger) numberIDs(ctx context.Context, w *container.Writer, side layout.Side) (n *numbering, err error) {
	n = &numbering{ends: newColumn[uint64](m.scratch(&err)), text: newColumn[byte](m.scratch(&err))}
	idInbox := m.scratch(&err)
	defer idInbox.Close()
	tableFile := m.scratch(&err)
	tableInbox := m.scratch(&err)
	if err != nil {
		return nil, err
	}
	lists, err := m.exchangeIDs(side, idInbox)
	if err != nil {
		return nil, err
	}
	tables, count, err := n.merge(ctx, slices.Concat(lists...), tableFile)
	if err != nil {
		return nil, err
	}
	n.firsts, err = prefixSums(m.group, count)
	if err != nil {
		return nil, err
	}
	if n.firsts[m.group.Size()] > MaxVertices {
		return nil, errTooManyVertices
	}
	answers := make(byRank, len(lists))
	for rank, asked := range lists {
		answers[rank], tables = tables[:len(asked)], tables[len(asked):]
	}
	n.tables, err = exchange(m.group, answers, tableInbox)
	if err != nil {
		return nil, err
	}
	return n, n.write(m.group, w, side)
}

// exchangeIDs gives each rank one range of every run's ids.
func (m *merger) exchangeIDs(side layout.Side, inbox *safefile.Scratch) (byRank, error) {
	splitters, err := chooseSplitters(m.group, m.idSamples[side], CompareIDs)
	if err != nil {
		return nil, err
	}
	out := make(byRank, m.group.Size())
	for _, r := range m.runs {
		offsets, err := findIDs(r.ids[side], splitters)
		if err != nil {
			return nil, err
		}
		out.cut(r.ids[side], offsets)
	}
	return exchange(m.group, out, inbox)
}

// idLengthBytes is what goes before each id of a list.
const idLengthBytes = 4

func nextID(list *spill.Reader) []byte {
	return list.Next(int(binary.NativeEndian.Uint32(list.Next(idLengthBytes))))
}

// findIDs returns where, in a sorted list, the ids from each splitter on begin.
func findIDs(list extent, splitters [][]byte) (offsets []int64, err error) {
	in := list.reader(spill.BufferSize(1))
	for at := list.lo; len(offsets) < len(splitters); {
		ended := in.Done()
		var id []byte
		if !ended {
			id = nextID(in)
		}
		for len(offsets) < len(splitters) && (ended || CompareIDs(id, splitters[len(offsets)]) >= 0) {
			offsets = append(offsets, at)
		}
		at += idLengthBytes + int64(len(id))
	}
	return offsets, in.Close()
}

// merge adds the distinct ids of some sorted lists to the columns. For each list it writes a table of its ids' places.
func (n *numbering) merge(
	ctx context.Context, lists []extent, file *safefile.Scratch,
) (tables []extent, count int64, err error) {
	size := spill.BufferSize(2 * len(lists))
	readers := make([]*spill.Reader, len(lists))
	writers := make([]*spill.Writer, len(lists))
	current := make([][]byte, len(lists))
	h := heads{tie: func(a, b int) int { return CompareIDs(current[a], current[b]) }}
	next := func(run int) (key uint64, more bool) {
		if readers[run].Done() {
			return 0, false
		}
		current[run] = nextID(readers[run])
		return sortKey(current[run]), true
	}
	var start int64
	for run, list := range lists {
		readers[run] = list.reader(size)
		writers[run] = spill.NewWriter(file, start, size)
		tables = append(tables, extent{file: file, lo: start})
		start += list.size() // A place takes no more room than an id.
		if key, more := next(run); more {
			h.push(head{key, run})
		}
	}
	var last []byte
	var place [4]byte
	for step := 0; len(h.heap) > 0 && err == nil; step++ {
		run := h.heap[0].run
		if id := current[run]; count == 0 || !bytes.Equal(id, last) {
			last = append(last[:0], id...)
			n.text.out.Put(id)
			n.ends.add(uint64(n.text.out.Offset()))
			binary.NativeEndian.PutUint32(place[:], uint32(count))
			count++
		}
		writers[run].Put(place[:])
		h.advance(next(run))
		if step%cancelStep == 0 {
			err = context.Cause(ctx)
		}
	}
	for run := range lists {
		tables[run].hi = writers[run].Offset()
		err = cmp.Or(err, readers[run].Close(), writers[run].Close())
	}
	return tables, count, err
}

func (n *numbering) write(g Group, w *container.Writer, side layout.Side) error {
	textBefore, err := prefixSums(g, n.text.out.Offset())
	if err != nil {
		return err
	}
	if err := writeOffsets(g, w, sectionName(side, "id_offsets"), n.ends, textBefore[g.Rank()]); err != nil {
		return err
	}
	return writeSection(g, w, sectionName(side, "id_text"), n.text)
}

// readTable fills final with the numbers of a run's ids.
func (n *numbering) readTable(run int, final []uint32) error {
	for rank, tables := range n.tables {
		if run >= len(tables) || tables[run].size() > 4*int64(len(final)) {
			return collective.ErrGarbled
		}
		table := tables[run]
		part := final[:table.size()/4]
		if err := spill.ReadAll(table.file, cast.Bytes(part), table.lo); err != nil {
			return err
		}
		for i := range part {
			part[i] += uint32(n.firsts[rank])
		}
		final = final[len(part):]
	}
	return nil
}

// id fetches a vertex's id from the rank that has it, for a message. All ranks ask together.
func (n *numbering) id(g Group, vertex uint32) ([]byte, error) {
	var id []byte
	if place := int64(vertex) - n.firsts[g.Rank()]; place >= 0 && int64(vertex) < n.firsts[g.Rank()+1] {
		var span [2]uint64
		// The first id has no end before it.
		ends := span[max(1-place, 0):]
		if _, err := n.ends.file.ReadAt(cast.Bytes(ends), 8*max(place-1, 0)); err != nil {
			return nil, err
		}
		id = make([]byte, span[1]-span[0])
		if _, err := n.text.file.ReadAt(id, int64(span[0])); err != nil {
			return nil, err
		}
	}
	all, err := collective.Gather(g, id)
	return slices.Concat(all...), err
}
